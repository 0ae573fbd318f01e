// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/tuning.h"
#include "lag_scan.h"
#include "scorer.h"

namespace gr::fdsic::kernel {

//! Decides when an offset search, which takes milliseconds, is due.
//! Times are counts of antenna samples.
class search_schedule
{
public:
    search_schedule(int max_offset, int64_t now)
        : d_max_offset(max_offset),
          d_due(now + lag_scan::window),
          d_doubted(now),
          d_unsettled(now),
          d_began(now),
          d_last(now),
          d_jumped(now)
    {
    }

    //! Something suggests that the offset has moved.
    void request(int64_t now)
    {
        if (d_phase == phase::searching && d_failures == 0)
            return;
        if (now - d_last > 4 * d_rest)
            d_rest = shortest_rest;
        // The window must lie wholly after the event.
        const int64_t due = std::max(now + lag_scan::window, d_last + d_rest);
        if (d_phase == phase::searching) {
            if (due >= d_due)
                return;
            d_rest = std::min(2 * d_rest, longest_rest); // it keeps failing: rest longer
        } else {
            d_doubted = now;
            if (!d_is_provisional)
                d_unsettled = now;
        }
        d_due = d_phase == phase::confirming
                    ? std::min(due, std::max(d_due, now + lag_scan::window))
                    : due;
        d_phase = phase::searching;
        d_began = now;
        d_failures = 0;
    }

    //! Taps that cancelled have failed, which double-talk does not cause: there is no
    //! rest.
    void alarm(int64_t now)
    {
        request(now);
        if (d_alarmed <= d_last) { // once for each search
            d_failures = 0;
            d_alarmed = now;
            d_due = now + 3 * lag_scan::window / 4;
            d_coarse_due = d_is_provisional ? never : now + lag_scan::short_window;
        }
    }

    //! The channel has jumped. After a calm, that is no fault of the alignment, and no
    //! fit should reach back across it.
    void note_jump(int64_t now)
    {
        if (now - std::exchange(d_jumped, now) > tuning::search::calm_samples) {
            d_unsettled = now;
            d_is_provisional = false;
        }
    }

    //! Whether a coarse search for a slip is due. They follow alarm() for a while.
    bool is_coarse_search_due(int64_t now)
    {
        if (d_phase != phase::searching || now < d_coarse_due)
            return false;
        d_coarse_due =
            now < d_alarmed + 2 * lag_scan::window ? now + lag_scan::short_window : never;
        return true;
    }

    //! No window before \p start shows the present offset.
    void wait_for(int64_t start) { d_due = std::max(d_due, start + lag_scan::window); }

    //! Call for every frame, with the powers in it.
    bool is_due(int64_t now, double antenna_power, double reference_power)
    {
        const bool antenna_on = d_antenna.is_on(antenna_power);
        const bool reference_on = d_reference.is_on(reference_power);
        if (reference_on)
            d_active = now;
        // A far station that hid the interference may have stopped, or ours may have
        // begun.
        if (constexpr double ratio = tuning::search::new_level_ratio;
            d_failures > 0 && (d_antenna.power * ratio < d_quietest ||
                               d_antenna.power > ratio * d_loudest)) {
            d_due = std::min(d_due, now + lag_scan::window);
            d_antenna.peak = d_antenna.power;
        }
        if (d_phase == phase::settled || now < d_due)
            return false;
        // Bursts shorter than the offset are on one side at a time: wait for each in
        // turn.
        return (d_phase == phase::searching && d_failures == 0) ||
               (d_failures % 4 < 2 ? antenna_on : reference_on) ||
               now - d_due > d_max_offset / 2;
    }

    void succeeded(int64_t now, bool moved, bool provisional, bool certain)
    {
        d_coarse_due = never;
        d_failures = 0;
        d_last = now;
        if (moved)
            d_jumped = now;
        if (moved && !d_is_provisional)
            d_unsettled = std::max(d_unsettled, d_doubted);
        d_is_provisional = provisional;
        if (moved || d_phase == phase::searching)
            d_rest = moved ? shortest_rest : std::min(2 * d_rest, longest_rest);
        // A periodic signal matches at a wrong offset before the right one can be seen.
        d_needs_confirming = provisional || ((d_needs_confirming || moved) && !certain &&
                                             now < all_visible());
        d_phase = d_needs_confirming ? phase::confirming : phase::settled;
        const int64_t wait =
            provisional ? std::max<int64_t>((now - d_unsettled) / 2, 2 * lag_scan::window)
                        : 3 * (now - d_began);
        d_due =
            provisional || now + 2 * wait < all_visible() ? now + wait : all_visible();
    }

    void failed(int64_t now)
    {
        if (d_phase == phase::confirming)
            return succeeded(now, false, false, false);
        // Until the largest offset has had time to show, a failure means little.
        d_due = now + std::clamp<int64_t>(now - all_visible(), 2 * lag_scan::window,
                                          longest_rest);
        d_last = now;
        d_quietest =
            d_failures > 0 ? std::min(d_quietest, d_antenna.power) : d_antenna.power;
        d_loudest =
            d_failures > 0 ? std::max(d_loudest, d_antenna.power) : d_antenna.power;
        d_failures++;
    }

    //! Whether a search may yet explain a fault. One that has seen all offsets has not.
    bool is_in_doubt() const
    {
        return d_phase == phase::searching &&
               d_last < d_doubted + d_max_offset + 2 * lag_scan::window;
    }
    bool is_settled() const { return d_phase == phase::settled; }
    //! When the offset was first doubted, since it was last found.
    int64_t doubted_at() const { return d_doubted; }
    //! The samples to search: those since the last slip, up to the transmitter's last
    //! pause.
    stretch samples(int64_t now) const
    {
        const bool pauses =
            d_failures == 0 && d_active > d_began + lag_scan::short_window;
        return { d_unsettled, pauses ? d_active : now };
    }
    int64_t failures() const { return d_failures; }

private:
    static constexpr int64_t shortest_rest = lag_scan::window, never = INT64_MAX,
                             longest_rest = tuning::search::longest_rest;

    int64_t all_visible() const { return d_began + d_max_offset + 2 * lag_scan::window; }

    //! Whether a stream is within 3 dB of its loudest.
    struct activity {
        double power = 0, peak = 0;
        bool is_on(double latest)
        {
            power += (latest - power) / tuning::depth::memory_frames;
            peak = std::max(power, peak * tuning::levels::peak_decay);
            return power >= peak / 2 && latest >= power / 2;
        }
    };

    int d_max_offset;
    enum class phase { searching, confirming, settled } d_phase = phase::searching;
    //! Whether an offset that is found now must be confirmed later.
    bool d_needs_confirming = true;
    //! Whether the last one may only mimic the true one, as a coarse search would too.
    bool d_is_provisional = false;
    int64_t d_due, d_doubted, d_unsettled, d_began, d_last, d_jumped,
        d_active = 0, d_alarmed = 0, d_rest = shortest_rest;
    //! The antenna's least and greatest power in the searches that have failed.
    double d_quietest = 0, d_loudest = 0;
    int64_t d_coarse_due = never, d_failures = 0;
    activity d_antenna, d_reference;
};

} // namespace gr::fdsic::kernel
