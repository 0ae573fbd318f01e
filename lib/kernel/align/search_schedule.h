// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "lag_scan.h"

namespace gr::fdsic::kernel {

//! Decides when an offset search, which takes milliseconds, is worth its cost.
//! Times are counts of antenna samples.
class search_schedule
{
public:
    explicit search_schedule(int max_offset) : d_max_offset(max_offset) {}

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
        }
        d_phase = phase::searching;
        d_due = due;
        d_began = now;
        d_failures = 0;
    }

    //! Call for every frame, with the powers in it.
    bool is_due(int64_t now, double antenna_power, double reference_power)
    {
        const bool antenna_on = d_antenna.is_on(antenna_power);
        const bool reference_on = d_reference.is_on(reference_power);
        if (d_phase == phase::settled || now < d_due)
            return false;
        // Bursts shorter than the offset are on one side at a time: wait for each in
        // turn.
        return (is_searching() && d_failures == 0) ||
               (d_failures % 4 < 2 ? antenna_on : reference_on) ||
               now - d_due > 2 * int64_t(d_max_offset);
    }

    void succeeded(int64_t now, bool moved)
    {
        d_failures = 0;
        d_last = now;
        d_rest = moved ? shortest_rest : std::min(2 * d_rest, longest_rest);
        // A periodic signal matches at a wrong offset before the right one can be seen.
        d_unsettled = (d_unsettled || moved) && now < all_visible();
        d_phase = d_unsettled ? phase::confirming : phase::settled;
        d_due = std::min(now + 3 * (now - d_began), all_visible());
    }

    void failed(int64_t now)
    {
        if (d_phase == phase::confirming)
            return succeeded(now, false);
        // Until the largest offset has had time to show, a failure means little.
        d_due = now + std::clamp<int64_t>(now - all_visible(), 2 * lag_scan::window,
                                          longest_rest);
        d_last = now;
        d_failures++;
    }

    //! Whether the present offset is in doubt.
    bool is_searching() const { return d_phase == phase::searching; }
    bool is_settled() const { return d_phase == phase::settled; }
    int64_t failures() const { return d_failures; }

private:
    static constexpr int64_t shortest_rest = lag_scan::window, longest_rest = 1 << 20;

    int64_t all_visible() const { return d_began + d_max_offset + 2 * lag_scan::window; }

    struct activity {
        double power = 0, peak = 0;
        bool is_on(double latest)
        {
            power += (latest - power) / 8;
            peak = std::max(power, peak * 0.999);
            return power >= peak / 2 && latest >= power / 2;
        }
    };

    int d_max_offset;
    enum class phase { searching, confirming, settled } d_phase = phase::searching;
    //! Whether an offset that is found now must be confirmed later.
    bool d_unsettled = true;
    int64_t d_due = lag_scan::window, d_began = 0, d_last = 0, d_rest = shortest_rest;
    int64_t d_failures = 0;
    activity d_antenna, d_reference;
};

} // namespace gr::fdsic::kernel
