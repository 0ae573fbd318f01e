// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "rows.h"
#include <array>

namespace gr::fdsic::kernel::simd {

//! out = the product of the factors, times the envelope's size to a power.
struct product_job {
    struct factor {
        const_row samples;
        bool conjugated;
    };
    factor factors[3];
    int factor_count;
    const_row envelope;
    //! Odd only with one factor.
    int power;
    //! Multiplies all but the first factor, and the envelope.
    float scale;
};

//! The coefficients of the powers from 1 to 6.
using polynomial = std::array<cf, 6>;

//! out = (in - before) * the phasors, or their conjugates, - after
struct turn_job {
    const_row in, phasors;
    bool backward;
    cf before, after;
    row out;
};

//! Samples that the phase smoother looks ahead, and that its recursion steps by.
constexpr int phase_reach = 32;

//! The phase smoother's rows; see phase_tracker.
struct phase_job {
    const_row antenna;
    //! The antenna's own, and what the interference lacks.
    cf dc, turning_dc;
    //! The regenerated interference with its sign changed, and the carrier offset's turn.
    const_row negated, carrier;
    //! The antenna times the conjugate of both, and in `re` the interference's power.
    row products, powers;
    //! The weighted sums of phase_reach products up to each sample, and after it.
    const_row before, after;
    //! The weighted sum of all products up to each sample, which keeps so much of the sum
    //! phase_reach samples earlier.
    row past;
    float keep;
    row turns, error, output;
};

} // namespace gr::fdsic::kernel::simd
