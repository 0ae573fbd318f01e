// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/monitor/change_detector.h"
#include "kernel/monitor/depth_monitor.h"

namespace gr::fdsic::kernel {

//! Keeps double-talk away from NLMS, whose taps every sample moves.
class burst_gate
{
public:
    enum class state { open, closed, channel_changed };

    burst_gate(const tap_layout& layout, const simd::routines& loops)
        : d_change(layout, loops)
    {
    }

    //! Expect nothing of the taps.
    void reset()
    {
        d_worst_db = d_loudest = {};
        d_closed_frames.reset();
    }

    //! Call for each good frame. Only an open gate lets it be learnt from.
    state add(const frame& f, bool offset_in_doubt)
    {
        using namespace tuning::nlms;
        // When we only transmit less, the cancellation falls but the error does not rise.
        const double usual_db = std::min(d_worst_db[0], d_worst_db[1]),
                     error = f.error_moments.variance,
                     fall_db =
                         std::min(usual_db - f.depth_db,
                                  decibels(error, std::max(d_loudest[0], d_loudest[1])));
        if (fall_db < burst_over_db) {
            d_closed_frames.reset();
        } else if (!is_closed() && fall_db > burst_db &&
                   usual_db > tuning::depth::proven_db) {
            d_closed_frames = 0;
            d_change.expect(usual_db);
            d_depth = depth_monitor();
        }
        if (!is_closed()) {
            if (d_open_frames++ % worst_window_frames == 0) {
                d_worst_db = { d_worst_db[1], f.depth_db };
                d_loudest = { d_loudest[1], error };
            }
            d_loudest[1] = std::max(d_loudest[1], error);
            d_worst_db[1] = std::min(d_worst_db[1], f.depth_db);
            return state::open;
        }
        ++*d_closed_frames;
        d_depth.add(f.depth_db, f.count);
        d_change.add(f, d_depth.depth_db());
        if (!d_change.has_changed() || offset_in_doubt)
            return state::closed;
        reset();
        return state::channel_changed;
    }

    bool is_closed() const { return d_closed_frames.has_value(); }

    //! NLMS may owe its depth to following a narrow-band signal, and then held taps would
    //! never show that the burst is over. So, ever more rarely, one frame adapts on
    //! trial.
    bool may_adapt() const
    {
        const int64_t frames = d_closed_frames.value_or(0);
        return (frames & (frames - 1)) == 0 ||
               frames % tuning::nlms::trial_interval_frames == 0;
    }

private:
    change_detector d_change;
    depth_monitor d_depth;
    //! The worst cancellation and the loudest error of the last window, and of the
    //! present one.
    std::array<double, 2> d_worst_db{}, d_loudest{};
    int64_t d_open_frames = 0;
    std::optional<int64_t> d_closed_frames;
};

} // namespace gr::fdsic::kernel
