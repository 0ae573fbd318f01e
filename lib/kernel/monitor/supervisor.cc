// SPDX-License-Identifier: GPL-3.0-or-later
#include "supervisor.h"
#include <numeric>

namespace gr::fdsic::kernel {
namespace {

// Falls in cancellation, from what the taps have shown they can do.
constexpr double suspicious_db = 6, burst_db = 10, burst_over_db = 4;
//! NLMS is judged against its worst frame in the last one or two windows of this length.
constexpr int window_frames = 64;
//! A wrong offset leaves less cancellation than this.
constexpr double misaligned_db = 15;
//! The bound of the sequential test between helping and harming.
constexpr double decisive = 20;
//! Clipping that lasts longer is no burst, and learning has to live with it.
constexpr int longest_clipping = 256;

double decibels(double above, double below)
{
    constexpr double tiny = 1e-60;
    return std::clamp(10 * std::log10((above + tiny) / (below + tiny)), -140.0, 140.0);
}

} // namespace

supervisor::supervisor(const tap_layout& layout,
                       const simd::routines& loops,
                       bool guard,
                       bool hasty)
    : d_loops(loops),
      d_references(layout.references),
      d_guard(guard),
      d_hasty(hasty),
      d_coherence(layout, loops)
{
}

void supervisor::start_over(double expected_db)
{
    d_evidence = 0;
    d_effect = effect::unknown;
    d_depth_db = 0;
    d_expected_db = d_best_db = expected_db;
    d_worst_db = { expected_db, expected_db };
    d_frames = 0;
    d_loudest = -1;
    d_disturbed = d_stale = false;
    d_coherence.reset();
}

void supervisor::note_freeze()
{
    if (!d_disturbed) {
        if (d_hasty)
            d_expected_db = std::min(d_expected_db, misaligned_db);
        d_frames = 0;
    }
    d_disturbed = false;
}

void supervisor::note_training()
{
    d_expected_db = 0;
    d_worst_db = {};
    d_disturbed = d_stale = false;
}

void supervisor::inherit(const supervisor& other, bool learning)
{
    start_over(learning ? 0 : other.d_expected_db);
    d_levels = other.d_levels;
    d_loudest = other.d_loudest;
}

// NLMS may owe its depth to following a narrow-band signal, and then held taps would
// never show that the burst is over. So, ever more rarely, one frame adapts on trial.
bool supervisor::may_adapt() const
{
    const bool trial =
        (d_held_frames & (d_held_frames - 1)) == 0 || d_held_frames % 256 == 0;
    return !d_quiet && (!d_disturbed || trial);
}

bool supervisor::is_useless() const
{
    return is_harmful() || (d_effect == effect::unknown && d_frames >= 16);
}

supervisor::verdict supervisor::judge(const frame& f, bool learning, bool searching)
{
    verdict v;
    if (has_come_on(f) && !is_proven()) {
        v.collapsed = true;
        if (d_guard && learning) {
            v.restart = true;
            d_levels = {};
            d_quiet = false;
            return v;
        }
    }
    if (is_quiet(f))
        return v;
    if (f.antenna_moments.power() == 0) { // a dropout filled with zeros
        v.undo = d_guard;
        return v;
    }

    const double depth = decibels(f.antenna_moments.variance, f.error_moments.variance);
    const double fall = d_expected_db - depth;
    const bool suspicious = fall > suspicious_db;
    weigh_effect(f, depth);
    v.clipped = count_clipped(f, suspicious);
    d_clipped_frames = v.clipped ? std::min(d_clipped_frames + 1, longest_clipping) : 0;
    if (d_guard && v.clipped && d_clipped_frames < longest_clipping) {
        v.undo = true;
        return v;
    }

    v.collapsed |= depth < std::min({ misaligned_db, d_depth_db / 2, d_depth_db - 2 });
    if (d_guard && d_hasty && learning && !d_disturbed && fall > burst_db &&
        d_expected_db > proven_db) {
        d_disturbed = true;
        d_held_frames = 0;
        d_coherence.reset();
    } else if (d_disturbed && fall < burst_over_db) {
        d_disturbed = false;
        d_depth_db = depth;
    }
    d_depth_db +=
        (depth - d_depth_db) / static_cast<double>(std::min<int64_t>(++d_frames, 8));
    d_best_db = std::max(d_best_db, d_depth_db);

    if (learning && !d_disturbed) {
        // What NLMS leaves comes in spikes, as at the edges of OFDM symbols. Those are no
        // bursts: they are what it has yet to learn.
        if (d_window_frames++ % window_frames == 0)
            d_worst_db = { d_worst_db[1], depth };
        d_worst_db[1] = std::min(d_worst_db[1], depth);
        d_expected_db = d_hasty ? std::min(d_worst_db[0], d_worst_db[1]) : d_depth_db;
        v.learn = true;
        return v;
    }
    v.undo = d_disturbed;
    d_held_frames++;
    const bool moved = has_channel_moved(f, suspicious);
    if (!learning) {
        d_expected_db = std::max(d_expected_db, d_depth_db);
        v.collapsed |= moved && !d_stale;
        d_stale = moved || (d_stale && d_coherence.is_significant());
    } else if (moved && !searching) {
        note_training();
    }
    return v;
}

bool supervisor::has_come_on(const frame& f)
{
    if (d_loudest < 0) { // the very first frame is compared with its own beginning
        d_loudest = 0;
        for (int n = 0; n < d_references; n++)
            d_loudest +=
                d_loops.measure(f.references[n] + f.begin, frame::shortest_stretch)
                    .power();
    }
    const bool risen = f.reference_power > 100 * d_loudest;
    d_loudest = std::max(d_loudest, f.reference_power);
    return risen;
}

bool supervisor::is_quiet(const frame& f)
{
    const double usual = std::accumulate(d_levels.begin(), d_levels.end(), 0.0);
    const bool quiet = f.reference_power <= quiet_ratio * usual;
    if (quiet != d_quiet)
        d_coherence.reset();
    d_quiet = quiet;
    if (quiet && f.reference_power > 0) {
        // References that the antenna still follows were turned down, not off.
        d_coherence.add(f, f.antenna(), f.antenna_moments);
        if (d_coherence.is_significant() && d_coherence.share() > 0.1)
            for (int n = 0; n < d_references; n++)
                d_levels[n] = f.reference_moments[n].variance;
    }
    return quiet;
}

// Without a known full scale, clipping shows as several samples at exactly one new peak.
int supervisor::count_clipped(const frame& f, bool suspicious)
{
    if (!suspicious && d_frames % 32 != 0)
        return 0;
    int clipped = 0;
    for (int s = 0; s <= d_references; s++) {
        const auto rail =
            d_loops.find_rail((s ? f.references[s - 1] : f.antenna()) + f.begin, f.count);
        if (!suspicious)
            d_peaks[s] = rail.peak;
        if (rail.hits >= 4 && rail.peak > 0 && d_peaks[s] > 0 && rail.peak != d_peaks[s])
            clipped += rail.hits;
    }
    return clipped;
}

void supervisor::weigh_effect(const frame& f, double depth_db)
{
    const double likelihood = f.count * depth_db * (M_LN10 / 10);
    d_evidence = std::clamp(d_evidence + likelihood, -decisive, decisive);
    if (d_evidence <= -decisive)
        d_effect = effect::harms;
    if (d_evidence < decisive)
        return;
    d_effect = effect::helps;
    // Only references that cancel set the level, so a burst of garbage cannot raise it.
    for (int n = 0; n < d_references; n++)
        d_levels[n] +=
            (f.reference_moments[n].variance - d_levels[n]) / (d_levels[n] > 0 ? 16 : 1);
}

bool supervisor::has_channel_moved(const frame& f, bool suspicious)
{
    if (!suspicious) {
        d_calm_frames = std::min(d_calm_frames + 1, 8);
        if (d_calm_frames == 8)
            d_coherence.reset();
        return false;
    }
    d_calm_frames = 0;
    d_coherence.add(f, f.error(), f.error_moments);
    return d_coherence.is_significant() &&
           decibels(d_coherence.share(), 1) - d_depth_db > suspicious_db - d_expected_db;
}

} // namespace gr::fdsic::kernel
