// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/simd/rows.h"
#include "kernel/tuning.h"
#include <optional>

namespace gr::fdsic::kernel {

/*!
 * A Kalman filter on the gain that all echoes share: its phase, its slope and its level.
 *
 * It starts certain of a gain of one, and so does nothing. Like the tracker, it raises
 * its uncertainty when the innovations show that it is wrong. It then fits a straight
 * line to the phases that follow.
 */
class gain_loop
{
public:
    //! Radians at the present frame's first sample, and radians per sample.
    double phase = 0, slope = 0;

    //! One frame's antenna, fitted by the regenerated interference times one gain.
    struct measurement {
        cd gain;
        //! The variance of that gain's phase, if the rest is white noise.
        double variance;
        //! Samples from the frame's start to the middle of what was fitted.
        double time;
        //! Whether the gain's error is most of what the frame has left.
        bool dominates = false;
    };
    //! What the loop may do about it.
    struct freedom {

        //! Take a step of the phase, and of the level too.
        bool phase_step = false, level_step = false;
        //! The share of this frame's error that may be the gain's, and not the room's.
        double share = 1;
    };

    struct finding {
        //! The factor by which the level has changed, which the taps must take.
        double level = 1;

        bool has_stepped = false;
        //! Whether phase noise has shown for the first time, and is hidden from the room
        //! from now on.
        bool has_met_phase_noise = false;
    };
    finding update(const measurement& m, const freedom& may);
    //! Go on to the next frame. \param phase_noise the variance that the phase gains
    void predict(int samples, double phase_noise);
    //! The slope may be wrong by as much as the search leaves.
    void doubt_slope();

    //! The phase noise is this many times what the slope's variance has allowed for.
    void scale_noise(double ratio)
    {
        d_phase_variance *= ratio;
        d_cross *= ratio;
        d_slope_variance *= ratio;
    }
    //! Go back to this slope, unless the phases have plainly shown another.
    void prefer_slope(double given)
    {
        if (std::pow(slope - given, 2) < tuning::significant_nats * d_slope_variance)
            slope = given;
    }
    double phase_variance() const { return d_phase_variance; }

private:
    bool confirms_step(const measurement& m);
    bool is_at_rest() const { return slope == 0 && d_slope_variance == 0; }
    void test(cd innovation, double variance);

    //! The covariance. The level is independent of the other two.
    double d_phase_variance = 0, d_cross = 0, d_slope_variance = 0, d_level_variance = 0;
    //! Leaky sums over the innovations of level and phase, with their inverse variances
    //! as weights: of themselves, of the weights, and of what chance gives the first.
    cd d_sum;
    double d_weight = 0, d_chance = 0;
    //! The innovation at the start, or after the last abrupt change.
    std::optional<cd> d_origin;
    //! The last phase innovation, and the innovations' noise over white noise.
    double d_last = 0, d_noise_ratio = 1;
    //! Frames in a row that have looked like one step, and the gain of the last.
    int d_step_frames = 0;
    cd d_step_gain;

    //! How far the level has drifted. An echo that moves changes it as much as the phase.
    double d_level_drift = 0;
};

} // namespace gr::fdsic::kernel
