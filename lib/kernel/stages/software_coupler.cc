// SPDX-License-Identifier: GPL-3.0-or-later
#include "software_coupler.h"
#include "kernel/checks.h"
#include "kernel/tuning.h"

namespace gr::fdsic::kernel {
namespace {

using namespace tuning::amplifier;

std::string key_of(const char* name, size_t transmitter)
{
    return name + std::to_string(transmitter);
}

} // namespace

software_coupler::software_coupler(int transmitters, const simd::routines& loops)
    : d_loops(loops), d_model(loops), d_amplifiers(transmitters)
{
}

void software_coupler::extend(filter_plan& plan, int)
{
    plan.replaces_references = true;
    plan.memory = amplifier_model::memory + 2 * amplifier_model::layout().length;
}

void software_coupler::attach(const tap_layout& layout)
{
    d_layout = &layout;
    d_fit.emplace(layout, d_loops, d_model);
    d_room.emplace(layout);
    begin_schedule();
}

void software_coupler::derive(planes& samples, int begin, int end, const stream_set&)
{
    for (int n = 0; n < d_layout->references; n++)
        d_model.radiate(d_amplifiers[n], samples[d_layout->input_row(n)] + begin,
                        end - begin, samples[n] + begin);
}

// A tracker keeps each frame with the taps that it went through. A training fits one room
// to all its frames, so none may come from an earlier room.
void software_coupler::restart(const kept_parts& kept)
{
    if (!kept.taps)
        for (auto& amplifier : d_amplifiers) {
            amplifier.peak = 0;
            amplifier.tangent = 1;
        }
    if (!kept.evidence)
        begin_schedule();
    else if (d_trains)
        d_fit->clear();
}

void software_coupler::begin_schedule()
{
    d_fit->clear();
    d_frames = d_higher_frames = d_louder_frames = 0;
    d_due = first_frames;
    d_peaks = {};
}

//! The frame's peak over the highest that the last fit had, for the worst transmitter.
float software_coupler::highest_ratio(const frame& f) const
{
    float ratio = 0;
    for (int n = 0; n < d_layout->references; n++) {
        const simd::const_row x = f.input(n) + f.begin;
        ratio = std::max(ratio, highest_envelope(x, f.count) / (d_peaks[n] + 1e-30f));
    }
    return ratio;
}

stage::request software_coupler::finish(const frame& f, const review& r)
{
    const float ratio = d_due > first_frames && f.count > 0 ? highest_ratio(f) : 0;
    request asked;
    asked.is_out_of_range = ratio > headroom && !(r.learning && r.will_freeze);
    if (!r.learning || r.judged != verdict::good || f.count < frame_size / 4)
        return asked;
    d_trains = r.will_freeze;
    d_higher_frames += ratio > higher_ratio;
    d_louder_frames += ratio > louder_ratio;
    if (d_louder_frames >= rise_frames && !d_trains)
        begin_schedule();
    // A training keeps every frame. Otherwise they are spread over the time to the next
    // fit.
    if (d_trains || ratio > 1 ||
        d_frames % std::max<int64_t>(d_due / amplifier_fit::capacity, 1) == 0)
        d_fit->add(f, r.taps);
    if (++d_frames == 1)
        d_power = f.reference_moments[0].power();
    if (d_frames >= d_due || (d_higher_frames >= 4 * rise_frames && !d_trains))
        asked.taps = fit(r, false);
    return asked;
}

stage::request software_coupler::conclude(const review& r)
{
    return { d_trains ? fit(r, true) : nullptr };
}

const filter_bank* software_coupler::fit(const review& r, bool is_final)
{
    const bool is_early = d_frames <= early_frames;
    const bool is_due = d_frames >= d_due;
    if (is_due)
        d_due = d_frames + std::min(is_early ? 3 * d_frames : d_frames, longest_frames);
    d_higher_frames = d_louder_frames = 0;
    for (int n = 0; n < d_layout->references; n++)
        d_peaks[n] = std::max(d_peaks[n], d_fit->peak(n));
    if ((d_trains && !is_early && !is_final) || r.taps.is_clear(d_loops) ||
        (d_trains && d_fit->count() < first_frames / 2))
        return nullptr;
    using purpose = amplifier_fit::purpose;
    const purpose aim = is_final              ? purpose::final
                        : r.has_steady_signal ? purpose::tracking
                                              : purpose::tracking_changes;
    const bool is_settled = d_frames > settled_frames && !is_final;
    if (is_settled && is_due && !d_fit->finds_error(d_amplifiers, aim))
        return nullptr;
    if (is_final || is_due)
        d_fit->search_terms();
    const bool stands_still = is_final || d_trains || (is_early && !r.room_moves);
    if (!stands_still) {
        d_fit->fit(d_amplifiers,
                   aim == purpose::tracking ? amplifier_fit::capacity : tracking_frames,
                   nullptr, aim);
    } else {
        d_room->assign(r.taps);
        d_room->use_all();
        d_fit->fit(d_amplifiers, amplifier_fit::capacity, &*d_room, aim);
    }
    // The taps that the first frames went through had not met the distortion.
    if (!d_trains && d_frames > first_frames && d_frames <= 16 * first_frames)
        d_fit->clear();
    return stands_still ? &*d_room : nullptr;
}

void software_coupler::save(stage_state& state) const
{
    for (size_t n = 0; n < d_amplifiers.size(); n++) {
        const auto& p = d_amplifiers[n];
        auto& values = state[key_of("amplifier", n)] = { p.peak, p.tangent.real(),
                                                         p.tangent.imag() };
        for (const auto& tap : amplifier_model::layout().taps)
            if (const cf c = get(p.c.coefficients(), tap.slot); p.peak > 0 && c != cf())
                values.insert(values.end(), { double(tap.stream), double(tap.lag),
                                              c.real(), c.imag() });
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
        const std::string key = key_of("amplifier", n);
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
        p.tangent = cf(cd(values[1], values[2]));
        const auto& taps = amplifier_model::layout().taps;
        for (size_t at = 3; at < values.size(); at += 4) {
            const auto tap = std::find_if(taps.begin(), taps.end(), [&](const auto& t) {
                return t.stream == values[at] && t.lag == values[at + 1];
            });
            require(tap != taps.end(), key, " has no term ", values[at], " at lag ",
                    values[at + 1]);
            put(p.c.coefficients(), tap->slot, cf(cd(values[at + 2], values[at + 3])));
        }
        d_amplifiers[n].assign(p);
    }
}

void software_coupler::report(canceller_status& status) const
{
    status.amplifier_level = std::sqrt(d_power);
}

} // namespace gr::fdsic::kernel
