// SPDX-License-Identifier: GPL-3.0-or-later
// Seeded noise, drawn a frame at a time so that it does not depend on the stream's cuts.
#pragma once

#include "kernel/stream/planes.h"
#include "synthesiser.h"
#include <array>

namespace gr::fdsic::kernel {

class gaussian_source
{
public:
    //! Sources with one seed and different \p purpose are independent.
    gaussian_source(const simd::routines& loops, uint64_t seed, uint32_t purpose);

    //! Unit variance in each part; \p count is a multiple of simd::max_lanes.
    void draw(size_t count, simd::row out) { d_loops.gaussian(d_state, count, out); }

private:
    const simd::routines& d_loops;
    simd::random_state d_state;
};

//! A Wiener or Ornstein-Uhlenbeck phase, or one with a tabulated spectrum.
class phase_walk
{
public:
    phase_walk(const simd::routines& loops, uint64_t seed, uint32_t purpose);

    void configure(double sample_rate,
                   double phase_noise,
                   double loop_bandwidth,
                   const phase_noise_table& table = {});

    //! Fill the rows with the next phasors, dealt out in turn: one frame to each.
    void next_frame(planes& out);

    static constexpr int most_rows = 4;

private:
    const simd::routines& d_loops;
    gaussian_source d_source;
    planes d_steps;
    synthesiser d_synthesiser;
    std::array<double, most_rows * frame_size> d_phases;
    double d_phase = 0, d_keep = 1, d_deviation = 0;
};

} // namespace gr::fdsic::kernel
