// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/stream/planes.h"

namespace gr::fdsic::kernel {

//! A phase that turns steadily, and depends on the sample count alone.
class rotation
{
public:
    //! From sample \p now on, with no jump.
    void set_rate(double cycles_per_sample, uint64_t now)
    {
        d_phase = std::remainder(phase_at(now), 2 * M_PI);
        d_step = 2 * M_PI * cycles_per_sample;
        d_since = now;
    }

    //! Write the phasors of up to a frame. Returns false, instead, if they are all 1.
    bool
    write(const simd::routines& loops, uint64_t first, size_t count, simd::row out) const
    {
        if (d_step == 0 && d_phase == 0)
            return false;
        std::array<double, frame_size> phases{};
        const double start = static_cast<double>(first - d_since);
        for (int i = 0; i < static_cast<int>(count); i++)
            phases[i] = d_phase + d_step * (start + i);
        loops.phasors(phases.data(), count, out);
        return true;
    }

private:
    double phase_at(uint64_t sample) const
    {
        return d_phase + d_step * static_cast<double>(sample - d_since);
    }

    double d_phase = 0, d_step = 0;
    uint64_t d_since = 0;
};

} // namespace gr::fdsic::kernel
