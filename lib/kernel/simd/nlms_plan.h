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

struct nlms_job {
    const_row references, antenna;
    //! No update where this is 0, or where u^H u is at most the threshold.
    const float* usable;
    float threshold, step_size;
    cf dc;
    int count;
    //! Packed like u: a vector of real parts, then one of imaginary parts, and so on.
    float* taps;
    //! Zeroed once, and as large as the taps.
    float* scratch;
    row error;
};

struct nlms_result {
    //! Over the samples that updated the taps.
    cf error_sum;
    bool finite;
};

} // namespace gr::fdsic::kernel::simd
