// SPDX-License-Identifier: GPL-3.0-or-later
// Masks, and the references made from the digital transmit signal.
#include "arrays.h"
#include "kernel/stages/virtual_lines.h"
#include <gnuradio/fdsic/mask_generator.h>
#include <gnuradio/fdsic/nonlinear_expander.h>

using namespace gr::fdsic;

void bind_references(py::module_& blocks, py::module_& kernels)
{
    const auto with_mask_arguments = [](auto&& define) {
        define("sample_rate"_a, "ref_delays_ns"_a, "length"_a = 32,
               "digital_delay"_a = 12, "kind"_a = "nearest");
    };
    py::class_<mask_generator, gr::block, gr::basic_block, mask_generator::sptr>
        generator(
            blocks, "mask_generator",
            "Sends a canceller a new mask whenever a setting changes; see make_mask().");
    with_mask_arguments([&](auto... arguments) {
        blocks.def(
            "make_mask",
            [](double rate, const numbers& delays, whole<int> length, whole<int> delay,
               const std::string& kind) {
                return to_array(kernel::make_mask(rate, delays, length, delay, kind));
            },
            arguments...,
            "Decide which lags of which reference a canceller uses.\n\n"
            "Lag l of reference n stands for the delay ref_delays_ns[n] +\n"
            "(l - digital_delay) / sample_rate. 'nearest' gives each delay to the\n"
            "nearest reference, 'paper' is the mask as printed, 'full' keeps all.");
        generator
            .def(py::init([](double rate, const numbers& delays, whole<int> length,
                             whole<int> delay, const std::string& kind) {
                     return mask_generator::make(rate, delays, length, delay, kind);
                 }),
                 arguments...)
            .def("configure", &mask_generator::configure, arguments...,
                 "Change the settings and send the new mask.");
    });
    generator.def(
        "mask", [](const mask_generator& self) { return to_array(self.mask()); },
        "The mask as last sent.");

    const char* expander_help =
        "Expands the digital transmit signal into 16 references that model the\n"
        "transmitter. level is the signal's root mean square, roughly; 0 measures it.";
    const char* level_help =
        "The level in use. Taps fit only the level they were learnt at.";
    py::class_<nonlinear_expander, gr::sync_block, gr::block, gr::basic_block,
               nonlinear_expander::sptr>
        expander(blocks, "nonlinear_expander", expander_help);
    expander.def(py::init(&nonlinear_expander::make), "level"_a = 0.0)
        .def("level", &nonlinear_expander::level, waits_for_work(), level_help)
        .def_static(
            "mask", [] { return to_array(kernel::expander::mask()); },
            "The canceller mask that suits the outputs.")
        .def_static(
            "candidates", [] { return to_array(kernel::expander::candidates()); },
            "The mask of all the terms that a canceller with an amplifier_level can "
            "make.");
    expander.attr("DIGITAL_DELAY") = kernel::expander::digital_delay;

    blocks.def("count_virtual_lines", &kernel::virtual_lines::count_for, "references"_a);
    blocks.def(
        "virtual_lines",
        [](const py::object& references) {
            const auto in = as_matrix<sample>("references", references);
            const size_t real = in.shape(0), count = in.shape(1);
            const size_t made = kernel::virtual_lines::count_for(static_cast<int>(real));
            kernel::virtual_lines lines(static_cast<int>(real));
            auto inputs = row_pointers(in.data(), real, count);
            inputs.insert(inputs.begin(), in.data());
            array_of<sample> out({ made, count });
            for (size_t done = 0, n; done < count; done += n) {
                n = lines.process(inputs.data(), done, count - done);
                for (size_t k = 0; k < made; k++)
                    std::copy_n(lines.outputs()[1 + real + k], n,
                                out.mutable_data(k, done));
            }
            return out;
        },
        "references"_a, "The references that undo_phase_noise adds, with its delay.");

    py::class_<kernel::expander>(kernels, "expander", expander_help)
        .def(py::init<double>(), "level"_a = 0.0)
        .def("level", &kernel::expander::level, level_help)
        .def(
            "process",
            [](kernel::expander& self, const array_of<sample>& transmit) {
                require_vector("transmit", transmit);
                const size_t rows = kernel::expander::outputs, count = transmit.size();
                array_of<sample> terms({ rows, count });
                self.process(transmit.data(),
                             row_pointers(terms.mutable_data(), rows, count).data(),
                             count);
                return terms;
            },
            "transmit"_a, "The terms of the next samples, one a row.");
}
