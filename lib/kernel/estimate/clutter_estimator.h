// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "covariance.h"
#include "estimator.h"
#include "kernel/jobs/worker.h"

namespace gr::fdsic::kernel {

/*!
 * The tracker with a fixed bandwidth: least squares with a forgetting factor.
 *
 * Each tap follows the room through a low-pass filter of the first order. So what moves
 * faster stays in the output. It has no slopes and no alarms, which a target would set
 * off.
 */
class clutter_estimator final : public estimator
{
public:
    clutter_estimator(const tap_layout& layout,
                      const simd::routines& loops,
                      const canceller_settings& settings,
                      worker& jobs);

    finding learn(const frame& f, bool offset_in_doubt) override;
    void skip(const frame&, verdict) override {}
    void restart(int64_t period) override;
    void correct(const std::vector<cf>& change, double doubt) override;
    void drop_frames() override;
    void conclude() override;

private:
    cd value(int unknown) const;
    void absorb(int64_t now);
    void weigh_prior();
    void renew_factor();
    void drop_anchor();
    void take_step();
    double hand_over_rotation(bool has_carrier);

    const int d_constant;
    //! In samples: one over the bandwidth in radians, and the longest batch.
    const double d_time_constant, d_longest_batch;
    const bool d_hands_over;
    covariance d_batch;
    //! The normal equations of all batches, for the error that the present taps leave.
    hermitian J;
    column r, d_zeros, d_step, d_product;
    //! The prior's information.
    std::vector<double> Lambda;

    //! Whether it fits the mean channel of a training, and so forgets nothing.
    bool d_averages = false;
    //! The input count at the end of the last frame, and of the last batch.
    int64_t d_now = 0, d_time = 0;
    //! Samples since the start, and those at the last factorisation.
    double d_samples = 0, d_factorised_at = 0;
    //! The usual powers of the error and of the antenna.
    double d_noise = 0, d_antenna = 0;
    //! The taps as they were at an input count, to see how far they have turned since.
    column d_anchor;
    std::optional<int64_t> d_anchored_at;

    //! The Cholesky factor of J + Lambda as they once were, and the next one.
    hermitian d_factor, d_next_factor;
    bool d_has_factor = false, d_has_next = false;
    job d_job;
};

} // namespace gr::fdsic::kernel
