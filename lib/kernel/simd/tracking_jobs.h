// SPDX-License-Identifier: GPL-3.0-or-later
// What the tracker's vector loops take.
#pragma once

#include "rows.h"

namespace gr::fdsic::kernel::simd {

/*!
 * A triangular matrix in strips of max_lanes rows. Each strip has only the columns that
 * are not all zero, and each column its real parts and then its imaginary parts.
 */
struct triangle {
    const float* strips;
    int size;
    bool lower;

    int first_column(int top) const { return lower ? 0 : top; }
    int end_column(int top) const
    {
        return lower && top + max_lanes < size ? top + max_lanes : size;
    }
};

//! The taps as they were given, a still channel, and then ever faster motion.
constexpr int given_model = 0, still_model = 1, first_moving_model = 2, models = 8;

//! One update of a bank of Kalman filters in each of many independent directions.
struct bank_job {
    struct model {
        //! Its value less the mixture's, its slope a sample, and its probability.
        row offset, slope;
        float* weight;
        //! Its prediction's variance over the measurement's, and its Kalman gains.
        float uncertainty, gain, slope_gain;
    };
    model bank[models];
    int directions;
    //! What the mixture's prediction missed by, and one over that measurement's variance.
    const_row innovation;
    float precision;
    //! Samples that the slopes were followed for.
    float elapsed;
    //! Each direction's noise over that of white noise, how fast it adapts, and its
    //! least.
    float* noise_ratio;
    float noise_rate, least_noise_ratio;
    float start_chance, faster_chance, slower_chance;
    //! Gets the mixture's correction, and keeps its slope.
    row step, slope;
};

} // namespace gr::fdsic::kernel::simd
