// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/stream/planes.h"
#include <array>
#include <optional>
#include <utility>

namespace gr::fdsic::kernel {

//! The phasors exp(j (phase + step i)) of one frame, and of a few samples after it.
class carrier_oscillator
{
public:
    static constexpr int block = 32;

    //! The step seldom changes, so its phasors are kept, and turned on to the phase.
    void write(const simd::routines& loops, double phase, double step)
    {
        if (std::exchange(d_step, step) != step) {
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
                           frame_size + block, d_rows[phasor_row]);
    }

    simd::const_row phasors() const { return d_rows[phasor_row]; }

private:
    enum { phasor_row, kept_row, zero_row, rows };
    planes d_rows{ rows, 0, frame_size + block };
    std::optional<double> d_step;
};

} // namespace gr::fdsic::kernel
