// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "coherence.h"
#include "kernel/tuning.h"

namespace gr::fdsic::kernel {

/*!
 * Tells a change of channel from double-talk, for taps that stand still. Both lower the
 * cancellation, but only a change leaves a residual that follows the references.
 */
class change_detector
{
public:
    change_detector(const tap_layout& layout, const simd::routines& loops)
        : d_coherence(layout, loops)
    {
    }

    //! Begin anew, with taps that should cancel so much.
    void expect(double depth_db)
    {
        d_expected_db = depth_db;
        d_changed = false;
        d_coherence.reset();
    }

    //! \param depth_db the cancellation of the last few frames
    void add(const frame& f, double depth_db)
    {
        using namespace tuning::coherence;
        constexpr double fall_db = tuning::depth::fall_db;
        d_expected_db = std::max(d_expected_db, depth_db);
        if (f.depth_db < d_expected_db - fall_db) {
            d_calm = 0;
            d_coherence.add(f, f.error(), f.error_moments);
        } else if (d_calm < calm_frames && ++d_calm == calm_frames) {
            d_coherence.reset();
        }
        if (!d_coherence.is_significant()) {
            d_changed = false;
        } else if (d_calm == 0 && !d_changed) {
            const double share = d_coherence.share();
            d_changed = share > least_change_share && d_coherence.is_uniform() &&
                        depth_db - decibels(share, 1) < d_expected_db - fall_db;
        }
    }

    bool has_changed() const { return d_changed; }
    double expected_db() const { return d_expected_db; }

private:
    coherence d_coherence;
    double d_expected_db = 0;
    int d_calm = 0;
    bool d_changed = false;
};

} // namespace gr::fdsic::kernel
