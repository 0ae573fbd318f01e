// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/stream/frame.h"
#include "kernel/tuning.h"

namespace gr::fdsic::kernel {

//! Finds clipping at an unknown full scale: several samples at exactly one new peak.
class clipping_detector
{
public:
    explicit clipping_detector(const simd::routines& loops) : d_loops(loops) {}

    //! Samples on a rail. Only frames whose cancellation has \p fallen are suspected.
    int count(const frame& f, bool fallen)
    {
        using namespace tuning::clipping;
        int clipped = 0;
        if (d_frames++ % peak_interval_frames == 0 || fallen)
            for (int s = 0; s <= f.reference_count(); s++) {
                const auto rail = d_loops.find_rail(
                    (s ? f.references[s - 1] : f.antenna()) + f.begin, f.count);
                if (!fallen)
                    d_peaks[s] = rail.peak;
                if (rail.hits >= rail_hits && rail.peak > 0 && d_peaks[s] > 0 &&
                    rail.peak != d_peaks[s])
                    clipped += rail.hits;
            }
        d_run = clipped ? std::min(d_run + 1, longest_frames) : 0;
        return clipped;
    }

    //! Whether the last frame clipped, and the clipping may yet pass.
    bool is_burst() const
    {
        return d_run > 0 && d_run < tuning::clipping::longest_frames;
    }

private:
    const simd::routines& d_loops;
    //! Of the antenna and the references, in a recent, ordinary frame.
    std::array<float, max_references + 1> d_peaks{};
    int64_t d_frames = 0;
    int d_run = 0;
};

} // namespace gr::fdsic::kernel
