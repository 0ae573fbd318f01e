// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "rows.h"
#include <array>
#include <vector>

namespace gr::fdsic::kernel::simd {

//! The most samples in one run of the NLMS loop.
constexpr int nlms_most_samples = 256;
constexpr int span_levels = 5, longest_span = 1 << (span_levels - 1);

//! The masked regressor u, described the ways that the NLMS loops need it.
struct nlms_plan {
    //! u is packed into vectors. The first are gathered: each is a sum of pieces.
    struct piece {
        int offset;
        std::array<float, max_lanes> weights;
    };
    std::vector<std::vector<piece>> gathered;
    int gathered_lanes = 0;
    //! The others are read where they lie, and the last has only so many lanes.
    std::vector<int> plain;
    int last_lanes = 0;
    //! Whether any weight is other than 0 or 1.
    bool weighted = false;
    size_t vectors() const { return gathered.size() + plain.size(); }

    //! For products of u with itself, the taps are cut into spans of 2^level neighbours
    //! with one weight. A term has its span's newest tap, and that weight squared.
    std::array<std::vector<term>, span_levels> spans;
};

//! The loop applies an update up to so many samples late.
constexpr int most_lag = 2;

//! What the loop has worked out of a frame. Side by side, the rows need one pointer; the
//! loop has few registers to spare.
struct nlms_rows {
    static constexpr int width = nlms_most_samples + max_lanes;
    alignas(64) float at[1 + 2 * most_lag][width], pairs[2 * width];
    //! The updates that the checkpoint's taps lack, newest first.
    float late_gains[most_lag][2];

    //! The step size over u^H u: zero for no update.
    float* steps() { return at[0]; }
    //! u[n - j]^H u[n], for j from 1.
    row lags(int j) { return { at[2 * j - 1], at[2 * j] }; }
    //! First the antenna less the DC offset, and then the error; in pairs, not planar.
    float* errors(ptrdiff_t n) { return pairs + 2 * n; }
};

//! An unfinished frame goes on from here when more samples come.
constexpr int nlms_checkpoint(int count) { return count / max_lanes * max_lanes; }

struct nlms_job {
    const_row references, antenna;
    //! No update where this is 0, or where u^H u is at most the threshold.
    const float* usable;
    float threshold, step_size;
    cf dc;
    //! The checkpoint of the last run on this frame, or 0; and the frame's samples.
    int begin, count;
    //! Packed like u: a vector of real parts, then one of imaginary parts, and so on.
    float* taps;
    //! Zeroed once, and as large as the taps.
    float* scratch;
    //! The taps at the checkpoint.
    float* saved;
    row error;
};

struct nlms_result {
    //! Over the samples that updated the taps.
    cf error_sum;
    bool finite;
};

} // namespace gr::fdsic::kernel::simd
