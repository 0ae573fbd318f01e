// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/stream/planes.h"
#include <array>
#include <optional>
#include <utility>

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

    //! The step seldom changes, so its phasors are kept, and turned on to the phase.
    void write(const simd::routines& loops, simd::row out)
    {
        if (std::exchange(d_kept_step, step) != step) {
            d_mean_count = 0;
            std::array<double, block> phases;
            for (int i = 0; i < block; i++)
                phases[i] = step * i;
            loops.phasors(phases.data(), block, d_rows[kept_row]);
            const cd increment = std::polar(1.0, step * block);
            cd turn = increment;
            for (int at = block; at <= frame_size;
                 at += block, turn = times(turn, increment))
                loops.add_multiple(d_rows[zero_row], d_rows[kept_row], cf(turn), block,
                                   d_rows[kept_row] + at);
        }
        loops.add_multiple(d_rows[zero_row], d_rows[kept_row], cf(std::polar(1.0, phase)),
                           frame_size + block, out);
    }

    //! The mean of so many of the phasors, which are a geometric series.
    cf mean(simd::const_row phasors, int count)
    {
        if (std::exchange(d_mean_count, count) != count)
            d_mean = step == 0
                         ? 1
                         : std::sin(step * count / 2) / (count * std::sin(step / 2)) *
                               std::polar(1.0, step * (count - 1) / 2);
        return times(get(phasors, 0), cf(d_mean));
    }

private:
    enum { kept_row, zero_row, rows };
    planes d_rows{ rows, 0, frame_size + block };
    std::optional<double> d_kept_step;
    //! The mean of the first so many kept phasors.
    int d_mean_count = 0;
    cd d_mean;
};

} // namespace gr::fdsic::kernel
