// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/stream/frame.h"

namespace gr::fdsic::kernel {

//! The estimate that is in force: a value for each unknown, as a function of time.
class trajectory
{
public:
    trajectory(const tap_layout& layout, const simd::routines& loops);

    //! Stand still at these taps.
    void hold(const filter_bank& taps);
    //! Begin anew with zeros, which set() then replaces.
    //! \param time    the input count that the values belong to
    //! \param horizon for how many samples the slopes are followed
    void begin(double time, double horizon);
    void set(int unknown, cf value, cf slope);
    //! Say whether the motion within one frame matters.
    void set_ramps(bool ramps);

    bool moves() const { return d_moves; }
    cd at(int unknown, double now) const;
    //! Write the taps for an input count.
    void write(double now, filter_bank& taps) const;
    //! Subtract the motion within a frame, if it matters, from \p begin on.
    void subtract_ramp(
        const frame& f, int length, int begin, int count, simd::row error) const;

private:
    double followed(double now) const { return std::min(now - d_time, d_horizon); }

    const tap_layout& d_layout;
    const simd::routines& d_loops;
    filter_bank d_values, d_slopes;
    double d_time = 0, d_horizon = 0;
    bool d_moves = false, d_ramps = false;
    //! Zeros, each sample's time from the frame's middle, and room for the slopes'
    //! output.
    mutable planes d_rows;
};

} // namespace gr::fdsic::kernel
