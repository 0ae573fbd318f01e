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

//! A complex gain as a function of the envelope's place: a quadratic spline, plus powers
//! from the third to the sixth. The knots are at 1, and at the even places up to 12.
struct gain_table {
    static constexpr int pieces = 8, most_power = 6;
    //! The gain stays as it is from here on.
    static constexpr float end = 16;
    static constexpr int piece_at(int place) { return std::min(place, place / 2 + 1); }

    //! By power and piece, with room for a whole vector.
    alignas(64) float re[3][max_lanes] = {}, im[3][max_lanes] = {};
    //! By power. Only those above the square are in use.
    cf higher[most_power + 1];
    bool has_higher = false;
    //! Whether it has only the square and the fourth power, as a receiver's has. That
    //! needs no root and no look-up.
    bool is_even = true;
};

//! out = in, limited to a size
struct limit_job {
    const_row in;
    float most;
    //! Whether I and Q are limited apart, in place of the envelope.
    bool of_parts;

    row out;
};

//! out = (in - before) * the conjugates of the phasors - after
struct turn_job {
    const_row in, phasors;
    cf before, after;
    row out;
};

//! out = in + b conj(in), where b = own conj(phasor)^2 + turning; or the inverse of that.
struct mirror_job {
    const_row in, phasors;
    cf own, turning;
    bool inverse;
    row out;
};

//! Samples that the phase smoother looks ahead, and that its recursion steps by.
constexpr int phase_reach = 32;

//! The phase smoother's rows.
struct phase_job {
    //! The antenna is the sum of these two, and the interference that sum less the error.
    const_row target;
    cf leakage;
    //! The error, which loses the phase noise, and a copy of it that does not.
    row error, plain;
    //! The antenna times the conjugate of the interference, and the latter's power.
    row products;
    float* powers;
    //! The weighted sums of phase_reach products up to each sample, and after it.
    const_row before, after;
    //! The weighted sum of all products up to each sample, which keeps so much of the sum
    //! phase_reach samples earlier.
    row past;
    float keep;
    //! Added to each sum. Where that is no larger, the phase is taken for zero.
    float prior;
    //! The carrier offset's phasors, and their products with those of the phase noise.
    const_row carrier;
    row turns;
};

} // namespace gr::fdsic::kernel::simd
