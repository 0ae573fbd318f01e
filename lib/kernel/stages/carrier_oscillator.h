// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/stream/planes.h"
#include <array>

namespace gr::fdsic::kernel {

//! The phasors of a carrier offset, one frame at a time.
class carrier_oscillator
{
public:
    //! Samples beyond the frame that have phasors too.
    static constexpr int block = 32;

    //! Radians at the frame's first sample, and radians per sample.
    double phase = 0, step = 0;

    void advance(int samples)
    {
        phase = std::remainder(phase + step * samples, 2 * M_PI);
    }

    //! The first phasors, turned on, give all the others.
    void write(const simd::routines& loops, simd::row out) const
    {
        std::array<double, block> phases;
        for (int i = 0; i < block; i++)
            phases[i] = phase + step * i;
        loops.phasors(phases.data(), block, out);
        fill_zero(out + block, frame_size);
        const cd increment = std::polar(1.0, step * block);
        cd turn = increment;
        for (int at = block; at <= frame_size; at += block, turn = times(turn, increment))
            loops.accumulate(out, cf(turn), block, out + at);
    }
};

} // namespace gr::fdsic::kernel
