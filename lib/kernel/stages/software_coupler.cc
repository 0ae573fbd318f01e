// SPDX-License-Identifier: GPL-3.0-or-later
#include "software_coupler.h"
#include "kernel/checks.h"
#include "kernel/tuning.h"
#include <utility>

namespace gr::fdsic::kernel {
namespace {

using namespace tuning::amplifier;

constexpr const char* antenna_key = "antenna_receiver";

std::string key_of(const char* name, size_t transmitter)
{
    return name + std::to_string(transmitter);
}

} // namespace

software_coupler::software_coupler(int transmitters,
                                   const simd::routines& loops,
                                   worker& jobs,
                                   bool seeks_echoes)
    : d_loops(loops),
      d_is_real_time(jobs.is_real_time()),
      d_seeks_echoes(seeks_echoes),
      d_model(loops),
      d_amplifiers(transmitters + 1),
      d_receiver(loops),
      d_misfit(loops),
      d_job(jobs, "fitting the amplifier", [this] { d_fit->run(*d_layout, d_loops); })
{
}

void software_coupler::extend(filter_plan& plan, int)
{
    plan.replaces_references = true;
    plan.memory = amplifier_model::memory + 2 * amplifier_model::layout().length;
    plan.rare_memory = amplifier_terms::memory - amplifier_terms::fast_memory;
}

void software_coupler::attach(const tap_layout& layout)
{
    detach();
    d_layout = &layout;
    d_store.emplace(layout, d_loops);
    d_fit.emplace(layout);
    d_fit->seeks_echoes = d_seeks_echoes;
    begin_schedule();
}

void software_coupler::replace(planes& samples, int begin, int end)
{
    for (int n = 0; n < d_layout->references; n++)
        d_model.radiate(d_amplifiers[n], samples[d_layout->input_row(n)] + begin,
                        end - begin, samples[n] + begin);
}

void software_coupler::bend(frame& f, const filter_bank& taps, int begin, int end)
{
    if (d_amplifiers.back().peak == 0)
        return;
    const simd::const_row received = d_receiver.receive(taps, f.input(0), begin, end);
    d_model.radiate(d_amplifiers.back(), received + begin, end - begin, d_rows[0]);
    d_loops.accumulate(d_rows[0], -1, end - begin, f.error() + begin);
}

// Only the end of a training can take a slow term.
bool software_coupler::needs_long_history(const review& r) const
{
    return (r.learning && r.will_freeze) ||
           std::any_of(d_amplifiers.begin(), d_amplifiers.end(),
                       std::mem_fn(&amplifier_model::parameters::has_slow_terms));
}

// A tracker keeps each frame with the taps that it went through. A training fits one room
// to all its frames, so none may come from an earlier room.
void software_coupler::restart(const kept_parts& kept)
{
    if (!kept.taps)
        for (auto& amplifier : d_amplifiers)
            amplifier.clear();
    if (kept.evidence && !d_trains)
        return;
    d_job.discard();
    d_store->clear();
    d_concludes = false;
    begin_schedule();
}

void software_coupler::begin_schedule()
{
    d_frames = d_due = 0;
    d_next_fit = first_frames;
    d_beyond = d_uneven_frames = 0;
    d_was_flat = false;
    d_known = {};
    d_misfit.restart();
}

// What no model can take keeps showing, so each false alarm lengthens the wait.
void software_coupler::watch_misfit(const frame& f)
{
    if (d_trains || d_frames < d_patience || d_frames % misfit_interval_frames != 0 ||
        !d_job.is_free() || !d_misfit.add(f))
        return;
    d_patience = std::min(4 * d_patience, longest_frames);
    if (!d_fit->is_changing)
        return forget_frames();
    // The misfit may be that of a new frequency. A model of one hop would spoil the
    // others.
    begin_schedule();
    d_next_fit = 4 * first_frames;
}

void software_coupler::watch_envelope(const frame& f, float peak)
{
    if (!d_was_flat || d_trains || !d_job.is_free())
        return;
    d_uneven_frames = has_constant_envelope(f, peak, d_loops) ? 0 : d_uneven_frames + 1;
    if (d_uneven_frames > rise_memory_frames)
        forget_frames();
}

void software_coupler::forget_frames()
{
    d_store->take_back();
    d_store->clear();
    begin_schedule();
}

// A training keeps every frame. Otherwise they are spread over the time to the next fit.
void software_coupler::keep(const frame& f, const peaks_t& peaks, const review& r)
{
    if (d_job.is_free())
        d_store->take_back();
    d_trains = r.will_freeze;
    const int64_t spacing =
        d_trains ? 1 : std::min(d_next_fit, longest_frames) / frame_store::capacity;
    // In real time the schedule waits for each job, so that the first ones stay short.
    const bool counts = d_job.is_free() || !d_is_real_time;
    if (d_trains || (counts && d_frames % std::max<int64_t>(spacing, 1) == 0) ||
        d_store->is_rare(peaks))
        d_store->add(f, peaks, r.taps);
    if (counts && ++d_frames == 1)
        d_power = f.reference_moments[0].power();
}

stage::request software_coupler::finish(const frame& f, const review& r)
{
    if (f.count == 0)
        return run_jobs(r);
    peaks_t peaks{};
    bool is_beyond = false, is_far = false;
    for (int n = 0; n < d_layout->references; n++) {
        peaks[n] = std::sqrt(d_loops.highest_power(f.input(n) + f.begin, f.count));
        is_beyond |= d_known[n] > 0 && peaks[n] > headroom * d_known[n];
        is_far |= d_known[n] > 0 && peaks[n] > far_ratio * d_known[n];
    }
    const bool is_good = r.judged == verdict::good && f.count >= frame_size / 4;
    if (is_good)
        d_beyond += is_beyond - d_beyond / rise_memory_frames;
    const bool has_risen = d_beyond > rise_frames;
    if (has_risen && r.learning) {
        begin_schedule();
        d_next_fit = 1; // the frames that have shown the rise are in the store
    }
    if (is_good && r.learning) {
        watch_misfit(f);
        watch_envelope(f, peaks[0]);
        keep(f, peaks, r);
    }
    request asked = run_jobs(r);
    // The peak stays in the filter for a part of the next frame.
    asked.is_out_of_range =
        (std::exchange(d_was_far, is_far) || is_far) && d_beyond < 2 * rise_frames;
    asked.is_outgrown = has_risen && !r.learning;
    return asked;
}

stage::request software_coupler::conclude(const review& r)
{
    d_job.discard();
    d_concludes = std::exchange(d_trains, false);
    d_next_fit = INT64_MAX;
    return run_jobs(r);
}

stage::request software_coupler::run_jobs(const review& r)
{
    if (d_job.is_free() && (d_concludes || d_frames >= d_next_fit))
        start_fit(r);
    if (d_job.collect(d_frames >= d_due) != job::outcome::proposal)
        return {};
    d_has_settled = d_fit->gained_share < settled_share;
    d_sees_copies = d_fit->has_receivers;
    d_was_flat = d_fit->is_flat;
    if (d_fit->is_better && d_fit->gained_share > large_share)
        d_patience = frame_store::capacity;
    request asked = d_fit->is_better ? adopt() : request();
    // In a sweep, motion can pass for a late echo, but hardly twice for the same one.
    const int lag = d_fit->late_echo, former = std::exchange(d_late_echo, lag);
    if (former > 0 && std::abs(lag - former) < lag / 4)
        asked.late_echo = lag;
    return asked;
}

void software_coupler::start_fit(const review& r)
{
    using purpose = amplifier_fit::purpose;
    const bool is_final = std::exchange(d_concludes, false);
    if (r.taps.is_clear(d_loops))
        return;
    d_store->take_back();
    d_store->lend(d_fit->frames);
    if (d_fit->frames.size() < first_frames)
        return;
    for (int n = 0; n < d_layout->references; n++)
        d_known[n] = d_fit->highest_peak(n);
    d_fit->new_frames = std::min<size_t>(d_frames, d_fit->frames.size());
    d_fit->amplifiers = d_amplifiers;
    d_fit->room.assign(r.taps);
    // A model that has long been good enough can wait while the stream goes on. All terms
    // are then searched only if the last fit has found much to mend.
    const bool can_wait = d_frames > frame_store::capacity && !is_final;
    const bool has_new_frames =
        d_frames >=
        std::clamp<int64_t>(d_fit->frames.size() / 2, 2 * first_frames, search_frames);
    d_fit->aim = is_final ? purpose::final
                 : can_wait && d_has_settled
                     ? (d_frames > doubling_frames ? purpose::check : purpose::quick)
                 : has_new_frames ? purpose::search
                                  : purpose::quick;
    d_due = d_frames + (can_wait ? d_frames / 4 : 0);
    if (!is_final)
        d_next_fit =
            d_frames + std::min(d_frames < doubling_frames ? d_frames : 3 * d_frames,
                                longest_frames);
    d_job.start();
}

stage::request software_coupler::adopt()
{
    d_amplifiers = d_fit->amplifiers;
    request asked;
    asked.correction = &d_fit->correction;
    d_store->take_back();
    d_store->correct(d_fit->correction);
    asked.left_before = d_fit->left_before;
    asked.left = d_fit->left;
    return asked;
}

void software_coupler::save(stage_state& state) const
{
    for (size_t n = 0; n < d_amplifiers.size(); n++) {
        const auto& p = d_amplifiers[n];
        const bool is_antenna = n + 1 == d_amplifiers.size();
        if (is_antenna && p.peak == 0)
            continue;
        auto& values = state[is_antenna ? antenna_key : key_of("amplifier", n)] = {
            p.peak, p.tangent.real(), p.tangent.imag()
        };
        const auto& taps = amplifier_model::layout().taps;
        for (size_t k = 0; k < taps.size(); k++)
            if (p.peak > 0 && p.c[k] != cf())
                values.insert(values.end(), { double(taps[k].stream), double(taps[k].lag),
                                              p.c[k].real(), p.c[k].imag() });
        if (is_antenna)
            continue;
        auto& curve = state[key_of("gain_curve", n)];
        for (int k = 1; k <= 32 && p.peak > 0; k++) {
            const float size = p.peak / headroom * static_cast<float>(k) / 32;
            const cf gain = d_model.gain_at(p, size);
            curve.insert(curve.end(), { size, gain.real(), gain.imag() });
        }
    }
}

void software_coupler::load(const stage_state& state)
{
    for (size_t n = 0; n < d_amplifiers.size(); n++) {
        const bool is_antenna = n + 1 == d_amplifiers.size();
        const std::string key = is_antenna ? antenna_key : key_of("amplifier", n);
        if (is_antenna && state.count(key_of("amplifier", 0)))
            d_amplifiers[n].clear();
        if (!state.count(key))
            continue;
        const auto& values = state.at(key);
        require(values.size() % 4 == 3, key,
                " must have three values, and then four per term");
        for (const double value : values)
            require_within(key.c_str(), value, -largest_sample, largest_sample);
        require(values[0] == 0 || values[0] > 1 / largest_sample, key,
                " must begin with a peak above 0");
        amplifier_model::parameters p;
        p.peak = static_cast<float>(values[0]);
        if (p.peak > 0)
            std::fill(p.c.begin(), p.c.end(), cf());
        p.tangent = cf(cd(values[1], values[2]));
        const auto& taps = amplifier_model::layout().taps;
        for (size_t at = 3; at < values.size(); at += 4) {
            const auto tap = std::find_if(taps.begin(), taps.end(), [&](const auto& t) {
                return t.stream == values[at] && t.lag == values[at + 1];
            });
            require(tap != taps.end(), key, " has no term ", values[at], " at lag ",
                    values[at + 1]);
            p.c[tap - taps.begin()] = cf(cd(values[at + 2], values[at + 3]));
        }
        d_job.discard();
        d_amplifiers[n] = p;
        if (!is_antenna)
            d_known[n] = p.peak / headroom;
    }
}

bool software_coupler::pass_linearly(const frame& f, planes& plain) const
{
    if (std::none_of(d_amplifiers.begin(), d_amplifiers.end(),
                     [](const auto& model) { return model.peak > 0; }))
        return false;
    const int past = d_layout->length;
    for (int n = 0; n < d_layout->references; n++)
        d_model.pass_linearly(d_amplifiers[n], f.input(n) + -past, past + f.size,
                              plain[n] + -past);
    return true;
}

void software_coupler::report(canceller_status& status) const
{
    status.amplifier_level = std::sqrt(d_power);
}

} // namespace gr::fdsic::kernel
