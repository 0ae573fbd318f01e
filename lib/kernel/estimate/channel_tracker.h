// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "acquisition.h"
#include "blind_spot.h"
#include "dc_tracker.h"

namespace gr::fdsic::kernel {

/*!
 * Keeps the taps and their slope, and corrects both from the correlation of the error
 * with the references. That costs about as much as the filter, so every sample is used.
 */
class channel_tracker
{
public:
    enum class finding {
        none,
        //! The references explain a rise of the residual that no motion model foresaw.
        jump,
        //! The basis does not suit the references any more.
        wrong_basis,
    };

    channel_tracker(const tap_layout& layout,
                    const simd::routines& loops,
                    reference_basis& basis,
                    double memory);

    //! Take over, after the frame \p f.
    void start(const acquisition& fit, const filter_bank& taps, const frame& f);
    //! \param taps must use every tap of the basis
    finding add(const frame& f, residual_whitener& whitened, const filter_bank& taps);
    //! Set the taps for the frame that starts at \p now.
    void predict(int64_t now, filter_bank& taps);

    //! Take a batch that refreshes the basis, and mend what it shows once that is done.
    void review(const batch& errors, double share) { d_unseen.add(errors, share); }
    void finish_review();

    double doppler() const;

private:
    //! The frames since the last update.
    struct sums {
        double samples = 0, information = 0;
        //! Weighted by information: the time, and how long the slope had been followed.
        double time = 0, followed = 0;
    };

    finding update(bool notched);
    void correct_taps(double followed);

    const tap_layout& d_layout;
    const simd::routines& d_loops;
    reference_basis& d_basis;
    model_bank d_models;
    dc_tracker d_dc;
    blind_spot d_unseen;
    int d_interval = 0;
    //! In the basis's order, without the constant.
    std::vector<int> d_slots, d_streams;
    Eigen::VectorXcd d_products, d_gradient;
    //! The innovation, the taps' step and slope, and what the next step gets besides.
    planes d_vectors;
    sums d_sums;

    //! At the input count d_time. In single precision, small steps would be lost.
    Eigen::VectorXcd d_taps, d_slope;
    filter_bank d_rounded_taps, d_rounded_slope;
    double d_time = 0;
    //! For how many samples the taps in force have followed the slope, and may.
    double d_followed = 0;
    std::optional<double> d_coast_limit;
    //! The information rate that is the models' unit.
    double d_unit = 1;
    double d_impossible = 0;
    //! Averages of the slope's power and of the interference's, in the models' unit.
    double d_slope_power = 0, d_power = 0;
};

} // namespace gr::fdsic::kernel
