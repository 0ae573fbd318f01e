// SPDX-License-Identifier: GPL-3.0-or-later
#include "frame_store.h"
#include "amplifier_model.h"
#include "kernel/tuning.h"
#include <tuple>
#include <utility>

namespace gr::fdsic::kernel {

stored_frame::stored_frame(const tap_layout& layout)
    : inputs(layout.references, layout.history, frame_size + amplifier_model::lookahead),
      room(layout)
{
}

// A wide signal, such as unshaped symbols, has peaks between its samples.
bool has_constant_envelope(const frame& f, float peak, const simd::routines& loops)
{
    return peak * peak < tuning::amplifier::flat_ratio *
                             loops.measure(f.input(0) + f.begin, f.count).power() &&
           waveform_signature(f, loops).is_narrow();
}

frame_store::frame_store(const tap_layout& layout, const simd::routines& loops)
    : d_layout(layout), d_loops(loops)
{
    for (int k = 0; k < capacity; k++)
        d_slots.emplace_back(layout);
    d_ranks.reserve(capacity);
    clear();
}

void frame_store::clear()
{
    for (slot& s : d_slots)
        s.is_kept = s.has_peak = false;
    d_rare.fill(INFINITY);
}

bool frame_store::is_rare(const peaks_t& peaks) const
{
    for (int n = 0; n < d_layout.references; n++)
        if (peaks[n] > d_rare[n])
            return true;
    return false;
}

void frame_store::add(const frame& f, const peaks_t& peaks, const filter_bank& room)
{
    slot& s = *std::min_element(
        d_slots.begin(), d_slots.end(), [](const slot& a, const slot& b) {
            return std::tie(a.is_lent, a.is_kept, a.has_peak, a.start) <
                   std::tie(b.is_lent, b.is_kept, b.has_peak, b.start);
        });
    if (s.is_lent)
        return;
    s.is_kept = true;
    s.has_peak = is_rare(peaks);
    for (int n = 0; n < d_layout.references; n++)
        d_rare[n] = std::max(
            d_rare[n], std::min(peaks[n], tuning::amplifier::outlier_ratio * d_rare[n]) /
                           tuning::amplifier::headroom);
    s.start = f.start;
    s.size = f.count;
    s.peaks = peaks;
    s.signature = waveform_signature(f, d_loops);
    s.is_flat = has_constant_envelope(f, peaks[0], d_loops);
    s.room.assign(room);

    copy(f.target() + f.begin, f.count, s.antenna[0]);
    const int past = f.has_long_history ? d_layout.history : d_layout.usual_history;
    for (int n = 0; n < d_layout.references; n++)
        copy(f.input(n) + (f.begin - past), past + f.count + amplifier_model::lookahead,
             s.inputs[n] + -past);
}

// Peaks far above those of the newer half belong to a drive that is gone. They would
// only make the curve coarse.
void frame_store::rank_peaks(int transmitter)
{
    const auto peak = [&](const slot* s) { return s->peaks[transmitter]; };
    const auto higher = [&](const slot* a, const slot* b) {
        return peak(a) > peak(b) || (peak(a) == peak(b) && a->start > b->start);
    };
    std::sort(d_ranks.begin(), d_ranks.end(),
              [](const slot* a, const slot* b) { return a->start > b->start; });
    const float recent = peak(
        *std::min_element(d_ranks.begin(), d_ranks.end() - d_ranks.size() / 2, higher));
    for (slot* s : d_ranks)
        s->is_kept &= peak(s) <= tuning::amplifier::former_ratio * recent || recent == 0;
    d_ranks.erase(std::remove_if(d_ranks.begin(), d_ranks.end(),
                                 [](const slot* s) { return !s->is_kept; }),
                  d_ranks.end());

    std::sort(d_ranks.begin(), d_ranks.end(), higher);
    const size_t highest = d_ranks.size() / 4 / d_layout.references;
    for (size_t k = 0; k < highest; k++)
        d_ranks[k]->has_peak = true;
    d_rare[transmitter] = 1.01f * peak(d_ranks[highest / 8]);
}

void frame_store::lend(std::vector<const stored_frame*>& frames)
{
    d_ranks.clear();
    for (slot& s : d_slots) {
        s.has_peak = false;
        if (s.is_kept)
            d_ranks.push_back(&s);
    }
    for (int n = 0; n < d_layout.references && !d_ranks.empty(); n++)
        rank_peaks(n);
    for (slot* s : d_ranks)
        s->is_lent = true;
    d_has_lent = true;
    frames.assign(d_ranks.begin(), d_ranks.end());
    std::sort(frames.begin(), frames.end(),
              [](const auto* a, const auto* b) { return a->start < b->start; });
}

void frame_store::correct(const std::vector<cf>& correction)
{
    for (slot& s : d_slots)
        if (s.is_kept)
            s.room.add(correction);
}

void frame_store::take_back()
{
    if (std::exchange(d_has_lent, false))
        for (slot& s : d_slots)
            s.is_lent = false;
}

} // namespace gr::fdsic::kernel
