// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "covariance.h"
#include "kernel/stream/frame.h"
#include "solver.h"

namespace gr::fdsic::kernel {

/*!
 * Weights each frame, and each frequency in it, by the inverse of the residual's power.
 *
 * A narrow-band signal of interest would spoil the taps over the whole band. Where that
 * gains enough, the antenna and the references pass the residual's prediction-error
 * filter before they are learnt from. The output itself is never filtered.
 */
class residual_whitener
{
public:
    residual_whitener(const tap_layout& layout, const simd::routines& loops);

    void restart();
    //! Take the next good frame. The rest describes that frame as whitened.
    //! \param may_fit whether there is time to work on the predictor
    void take(const frame& f, bool may_fit);

    //! Whether the frame's error is a short glitch, as at a peak that an amplifier's
    //! model gets wrong. Its noise() is then the power within the glitch.
    bool weigh_glitch();

    int samples() const { return d_frame->count - d_skipped; }
    bool is_notching() const { return d_skipped > 0; }
    double noise() const { return d_noise; }
    double reference_power() const { return d_reference_power; }
    //! What whitening does to the power of a constant.
    double dc_gain() const { return is_notching() ? std::norm(d_dc_gain) : 1; }

    //! What gives the gradient when correlated with the frame's own references, over its
    //! stretch. Zeros follow.
    simd::const_row weighted_error();
    //! Add the regressors and the error to the normal equations.
    void add_to(covariance& sums, double weight);

private:
    void fit_predictor(const frame& f);
    void try_predictor(const frame& f);
    //! The prediction error of all samples but the first `order`.
    void filter(simd::const_row in, int count, simd::row out) const;

    const tap_layout& d_layout;
    const simd::routines& d_loops;
    const tap_layout d_lags;
    filter_bank d_predictor, d_reversed;
    covariance d_sums;
    solver d_solver;
    planes d_error, d_signals, d_references;

    const frame* d_frame = nullptr;
    //! Frames since restart(), and the one at which the present or the next fit begins.
    int64_t d_frames = 0, d_fit_from = 0, d_fitted_at = 0;
    //! What the filter does to the references' power and to a constant; 0 if it is
    //! unused.
    double d_reference_gain = 0;
    cd d_dc_gain;
    int d_skipped = 0;
    double d_noise = 0, d_reference_power = 0, d_fitted_noise = 0;
};

} // namespace gr::fdsic::kernel
