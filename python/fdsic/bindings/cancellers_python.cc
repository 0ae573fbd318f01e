// SPDX-License-Identifier: GPL-3.0-or-later
#include "arrays.h"
#include "common/status_fields.h"
#include "delay_equaliser.h"
#include "kernel/align/score_rows.h"
#include "kernel/checks.h"
#include "kernel/stream/input_ring.h"
#include <gnuradio/fdsic/canceller.h>
#include <pybind11/functional.h>

namespace {

using namespace gr::fdsic;
using control = kernel::canceller_control;

const std::string shared_help = R"(
mask: one row per reference, one real weight per lag; see make_mask().
digital_delay: samples by which the antenna is delayed.
train_samples: usable samples to learn from before freezing; 0 goes on learning.
iq_imbalance: also use each reference's conjugate, to cancel the receivers' images.
max_offset: largest bulk offset to search for, either way; 0 for no search.
guard: keep bursts and jitter out of the taps; pass the antenna on if the filter harms it.
retrain: train again when frozen taps go stale.
full_scale: size of I or Q at which a receiver clips; 0 if unknown.
longest_mask: lags of the longest mask to keep room for, from 512 to 1024.
amplifier_level: the one reference is the digital transmit signal, of about this size (0
    measures it), and the mask's rows are its terms; see nonlinear_expander.candidates().
track_phase: follow the phase between the references' oscillator and the antenna's.
undo_phase_noise: make virtual delay lines from two or more references.
nonlinear: model the compression of amplifiers and receivers.
real_time: never wait for a search or a fit; the output then depends on the clock.
auto: use iq_imbalance, nonlinear, track_phase and a longer mask as far as they help.
keep_doppler: in cycles per sample; what changes faster stays in the output.)";
const std::string nlms_help =
    "Multi-reference canceller by masked NLMS.\n\nstep_size: at least 0 and below 2." +
    shared_help;
const std::string ls_help = "Multi-reference canceller that acquires by least squares, "
                            "and then tracks.\n\nmemory: samples' "
                            "worth of evidence kept while the channel stands still." +
                            shared_help;

//! \param parameter the one argument that differs between the methods
template <typename Parameter, typename Class>
void bind_constructor(Class& bound, const py::arg_v& parameter)
{
    const kernel::canceller_settings usual;
    bound.def(
        py::init([](const py::object& mask, whole<int> digital_delay, Parameter value,
                    whole<int64_t> train_samples, bool iq_imbalance,
                    whole<int> max_offset, bool guard, bool retrain, double full_scale,
                    whole<int> longest_mask, std::optional<double> amplifier_level,
                    bool track_phase, bool undo_phase_noise, bool nonlinear,
                    bool real_time, bool automatic, double keep_doppler) {
            return Class::type::make({ to_rows<float>("mask", mask), digital_delay,
                                       train_samples, iq_imbalance, max_offset, guard,
                                       retrain, full_scale, longest_mask, amplifier_level,
                                       track_phase, undo_phase_noise, nonlinear,
                                       real_time, automatic, keep_doppler },
                                     value);
        }),
        "mask"_a, "digital_delay"_a = usual.digital_delay, parameter, py::kw_only(),
        "train_samples"_a = usual.train_samples, "iq_imbalance"_a = usual.iq_imbalance,
        "max_offset"_a = usual.max_offset, "guard"_a = usual.guard,
        "retrain"_a = usual.retrain, "full_scale"_a = usual.full_scale,
        "longest_mask"_a = usual.longest_mask, "amplifier_level"_a = py::none(),
        "track_phase"_a = false, "undo_phase_noise"_a = false, "nonlinear"_a = false,
        "real_time"_a = false, "auto"_a = false, "keep_doppler"_a = 0.0);
}

template <typename Class>
void bind_nlms(Class bound)
{
    bind_constructor<double>(bound, "step_size"_a = 0.5);
    bound
        .def("set_step_size", &Class::type::set_step_size, "step_size"_a,
             py::call_guard<waiting<typename Class::type>>(),
             "Change the step size from the next sample on.")
        .def("step_size", &Class::type::step_size, "The step size.");
}

template <typename Class>
void bind_least_squares(Class bound)
{
    bind_constructor<whole<int64_t>>(bound, "memory"_a = kernel::default_memory);
}

py::dict to_dict(const kernel::canceller_status& status)
{
    py::dict fields;
    for_each_field(status, [&](const char* key, auto value) { fields[key] = value; });
    return fields;
}

template <typename Class>
void bind_control(Class& bound)
{
    using T = typename Class::type;
    const py::call_guard<waiting<T>> waits;
    bound
        .def(
            "train",
            [](T& self, std::optional<whole<int64_t>> samples) { self.train(samples); },
            "samples"_a = py::none(), waits,
            "Learn afresh for so many samples (0: for ever; default: train_samples).")
        .def("freeze", &control::freeze, waits, "Stop learning and keep the taps.")
        .def("reset", &control::reset, waits,
             "Forget all that was learnt or found, and start again.")
        .def(
            "set_taps",
            [](T& self, const py::object& taps, sample dc, double expected_db) {
                const auto rows = to_rows<sample>("taps", taps);
                [[maybe_unused]] const waiting<T> for_work{};
                return self.set_taps(rows, dc, expected_db);
            },
            "taps"_a, "dc"_a = sample(), "expected_db"_a = kernel::default_expected_db,
            "Replace the taps, and return the first output sample that they shape.\n\n"
            "They count as stale once they fall 6 dB short of expected_db.")
        .def(
            "set_mask",
            [](T& self, const py::object& mask, std::optional<whole<int>> digital_delay) {
                const auto rows = to_rows<float>("mask", mask);
                [[maybe_unused]] const waiting<T> for_work{};
                self.set_mask(rows,
                              digital_delay ? *digital_delay : self.digital_delay());
            },
            "mask"_a, "digital_delay"_a = py::none(),
            "Change the mask, keeping the taps that both masks have.")
        .def(
            "set_offset",
            [](T& self, whole<int> offset, whole<int> reserve) {
                self.set_offset(offset, reserve);
            },
            "offset"_a, "reserve"_a = 0, waits,
            "Start from a known offset, holding the antenna back by reserve samples.")
        .def("save_state", &control::save_state, waits,
             "What the taps rest on besides the offset, such as the carrier offset.")
        .def("load_state", &control::load_state, "state"_a, waits,
             "Take up what save_state() gave. Call it after set_taps() and set_offset().")
        .def(
            "taps", [](const T& self) { return to_array(self.taps()); },
            "h, such that the interference is dc + sum(h[n, l] * reference_n[k - l]).")
        .def("dc", &control::dc, "The constant that is subtracted.")
        .def(
            "mask", [](const T& self) { return to_array(self.mask()); }, "The mask.")
        .def("digital_delay", &control::digital_delay, "The digital delay in samples.")
        .def(
            "_snapshot",
            [](T& self) {
                const auto s = [&] {
                    [[maybe_unused]] const waiting<T> for_work{};
                    return self.snapshot();
                }();
                return py::dict("mask"_a = to_array(s.mask),
                                "digital_delay"_a = s.digital_delay,
                                "taps"_a = to_array(s.taps), "dc"_a = s.dc,
                                "state"_a = s.state, "status"_a = to_dict(s.status));
            },
            "What the getters give, all for one moment.")
        .def(
            "status", [](const T& self) { return to_dict(self.status()); },
            "State, powers, cancellation, alignment and counts, as on the status port.");
}

array_of<sample> process(kernel::canceller& self,
                         const array_of<sample>& antenna,
                         const py::object& references)
{
    require_vector("antenna", antenna);
    const auto rows = as_matrix<sample>("references", references);
    const size_t wanted = self.references(), count = antenna.size();
    if (size_t(rows.shape(0)) != wanted || size_t(rows.shape(1)) != count)
        throw py::value_error("references must be " + std::to_string(wanted) +
                              " rows, each as long as antenna");
    auto inputs = row_pointers(rows.data(), wanted, count);
    inputs.insert(inputs.begin(), antenna.data());
    array_of<sample> cleaned(count);
    self.process(inputs.data(), cleaned.mutable_data(), nullptr, count);
    return cleaned;
}

array_of<sample> input_ring(const py::object& owner, py::ssize_t block)
{
    auto& core = owner.cast<kernel::canceller&>();
    const auto ring = dynamic_cast<kernel::ring_owner&>(core).share_ring(block);
    const auto rows = static_cast<py::ssize_t>(core.references() + 1);
    return ring.samples
               ? array_of<sample>({ rows, py::ssize_t(ring.length) }, ring.samples, owner)
               : array_of<sample>({ rows, kernel::input_ring::open_blocks * block });
}

double score_rows(const py::object& mask,
                  int digital_delay,
                  const py::object& rows,
                  double carrier_offset,
                  bool iq_swapped)
{
    const auto weights = to_rows<float>("mask", mask);
    const auto samples = as_matrix<sample>("rows", rows);
    if (size_t(samples.shape(0)) != weights.size() + 1)
        throw py::value_error(
            "rows must be the antenna and a reference for each row of mask");
    return kernel::score_rows(
        weights, digital_delay, { 0, {}, iq_swapped, 2 * M_PI * carrier_offset },
        row_pointers(samples.data(), weights.size() + 1, samples.shape(1)).data(),
        samples.shape(1));
}

} // namespace

void bind_cancellers(py::module_& blocks, py::module_& kernels)
{
    blocks.def("score_rows", &score_rows, "mask"_a, "digital_delay"_a, "rows"_a,
               "carrier_offset"_a = 0.0, "iq_swapped"_a = false,
               "The share of the antenna, which is the first row, that a fit to the "
               "others leaves.");
    blocks.def(
        "require_taps_interval",
        [](whole<int64_t> samples) { kernel::require_taps_interval(samples); },
        "samples"_a, "Refuse what the blocks refuse.");
    blocks.attr("OPEN_BLOCKS") = kernel::input_ring::open_blocks;
    py::class_<kernel::canceller> core(kernels, "canceller", "What both kernels share.");
    bind_control(core);
    core.def(
        "process", &process, "antenna"_a, "references"_a,
        "Clean the next samples. Output k + status()['delay'] belongs to antenna k.");
    core.def(
        "process_into",
        [](kernel::canceller& self, const std::vector<array_of<sample>>& inputs,
           py::array_t<sample, py::array::c_style> cleaned) {
            std::vector<const sample*> rows;
            for (const auto& row : inputs)
                if (row.size() == cleaned.size())
                    rows.push_back(row.data());
            if (rows.size() != inputs.size() || rows.size() != self.references() + 1)
                throw py::value_error(
                    "the antenna and each reference must be as long as cleaned");
            sample* const out = cleaned.mutable_data();
            const size_t count = cleaned.size();
            for (const sample* row : rows)
                if (std::less<>()(row, out + count) && std::less<>()(out, row + count))
                    throw py::value_error("cleaned must not overlap an input");
            const py::gil_scoped_release others;
            self.process(rows.data(), out, nullptr, count);
        },
        "inputs"_a, "cleaned"_a.noconvert(),
        "process() for a list of the antenna and the references, with no copy. Other\n"
        "threads run meanwhile, and must leave this kernel alone.");
    core.def("_input_ring", &input_ring, "block"_a,
             "A row for each input, whole blocks long. Filled block by block, round and "
             "round,\n"
             "it spares process_into() a copy.");
    bind_nlms(
        py::class_<kernel::nlms, kernel::canceller>(kernels, "nlms", nlms_help.c_str()));
    bind_least_squares(py::class_<kernel::least_squares, kernel::canceller>(
        kernels, "least_squares", ls_help.c_str()));

    py::class_<canceller, gr::sync_block, gr::block, gr::basic_block,
               std::shared_ptr<canceller>>
        block(blocks, "canceller_block",
              "Input 0 is the antenna and the rest are references. Output 0 is the "
              "cleaned\n"
              "signal and the optional output 1 the regenerated interference.");
    bind_control(block);
    block.def("on_save_calibration", &canceller::on_save_calibration, "save"_a,
              "Have save(path) write the file that a save_calibration command names.");
    block.def(
        "set_taps_interval",
        [](canceller& self, whole<int64_t> samples) { self.set_taps_interval(samples); },
        "samples"_a, py::call_guard<waiting<canceller>>(),
        "Send the taps to the taps port every so many samples; 0 sends none.");
    block.def(
        "_save_calibration_with",
        [](const std::shared_ptr<canceller>& self,
           std::function<void(std::shared_ptr<canceller>, const std::string&)> save) {
            // A strong pointer would make the block own itself.
            self->on_save_calibration([weak = std::weak_ptr(self), save](
                                          const auto& path) { save(weak.lock(), path); });
        },
        "save"_a,
        "The same with save(block, path), which needs no reference of its own.");
    bind_nlms(py::class_<nlms_canceller, canceller, nlms_canceller::sptr>(
        blocks, "nlms_canceller", nlms_help.c_str()));
    bind_least_squares(py::class_<ls_canceller, canceller, ls_canceller::sptr>(
        blocks, "ls_canceller", ls_help.c_str()));

    py::class_<delay_equaliser, gr::sync_block, gr::block, gr::basic_block,
               std::shared_ptr<delay_equaliser>>(blocks, "delay_equaliser")
        .def(py::init([](const std::vector<std::shared_ptr<canceller>>& members,
                         int max_offset) {
                 return gnuradio::make_block_sptr<delay_equaliser>(members, max_offset);
             }),
             "members"_a, "max_offset"_a);
}
