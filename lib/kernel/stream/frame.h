// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/filter/filter_bank.h"
#include <array>
#include <bitset>

namespace gr::fdsic::kernel {

//! The aligned samples being worked on, and what is known of them once complete.
struct frame {
    explicit frame(const tap_layout& layout)
        : references(layout.make_planes()), d_signals(2), d_count(layout.references)
    {
    }

    planes references;
    simd::row antenna() { return d_signals[0]; }
    simd::const_row antenna() const { return d_signals[0]; }
    simd::row error() { return d_signals[1]; }
    simd::const_row error() const { return d_signals[1]; }

    //! Samples so far.
    int size = 0;
    //! 1 where the antenna and the whole regressor are real, sound samples; else 0.
    std::array<float, frame_size> usable{};
    //! Whether any of usable may be 0.
    bool spoilt = true;
    //! Where, among the samples taken last, the antenna has none: the output is zero.
    std::bitset<frame_size> blank;

    //! Where to put the moments of all of a stream's samples; 0 is the antenna.
    simd::moments* measured_whole(int stream)
    {
        d_measured.set(stream);
        return stream == 0 ? &antenna_moments : &reference_moments[stream - 1];
    }

    //! Measure the longest usable stretch. Returns false if that is too short to judge.
    bool summarise(const simd::routines& loops);

    //! The stretch, and its place in the stream.
    int begin = 0, count = 0;
    int64_t position = 0;
    simd::moments antenna_moments{}, error_moments{};
    std::array<simd::moments, max_references> reference_moments{};
    //! Summed over the references, without their DC.
    double reference_power = 0;
    //! The first reference that is not dead.
    int primary = 0;

    static constexpr int shortest_stretch = 16;

private:
    planes d_signals;
    int d_count;
    std::bitset<max_references + 1> d_measured;
};

} // namespace gr::fdsic::kernel
