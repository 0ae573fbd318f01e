// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/stream/planes.h"
#include <array>

namespace gr::fdsic::kernel {

/*!
 * Follows many independent complex values, each as fast as it moves.
 *
 * Every value has a bank of Kalman filters: one keeps what was given, one takes it for
 * constant, and the rest follow value and slope with ever wider loops. They are mixed by
 * how well each has predicted. All values are measured alike, so the gains are shared.
 *
 * Information is one over a variance, and its rate is that of one sample.
 */
class model_bank
{
public:
    //! \param values the most that it will follow
    //! \param memory samples' worth of evidence that the still model keeps
    model_bank(const simd::routines& loops, int values, double memory);

    /*!
     * \param estimate, given each value by the evidence so far, and as it was given, less
     *                        the one in force; null for zero
     * \param given_weight    how much likelier the given values are than the estimate
     */
    void start(int values,
               const simd::const_row* estimate,
               const simd::const_row* given,
               float given_weight,
               double information,
               double rate);

    //! Move no faster than one of the first values of \p leader does; with none, only
    //! drift.
    void keep_behind(const model_bank* leader);

    struct measurement {
        //! Each value less its prediction.
        simd::const_row innovation;
        double information, rate;
        //! Samples since the last one, and those for which the slope was followed.
        double elapsed, followed;
    };
    //! Returns the innovation's power, as far as no model foresaw it.
    double update(const measurement& m);

    //! The correction to the prediction, and the new slope.
    simd::const_row step() const { return d_rows[step_row]; }
    simd::const_row slope() const { return d_rows[slope_row]; }

    int64_t updates() const { return d_updates; }
    //! The mean information rate of the latest updates.
    double usual_rate() const { return d_usual_rate; }
    //! The natural frequency of the loops that the slope comes from, in radians a sample.
    double bandwidth() const;

private:
    enum { step_row = 3 * simd::models, slope_row, noise_row, rows };
    //! Of a moving model: the covariance of its value and its slope.
    struct uncertainty {
        double value, cross, slope;
    };

    void predict_and_gain(const measurement& m);

    const simd::routines& d_loops;
    const double d_memory;
    planes d_rows;
    simd::bank_job d_job{};
    std::array<uncertainty, simd::models> d_moving{};
    double d_still_information = 0, d_usual_rate = 0;
    int64_t d_updates = 0;
};

} // namespace gr::fdsic::kernel
