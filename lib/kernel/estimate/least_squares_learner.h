// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "covariance.h"
#include "kernel/monitor/coherence.h"
#include "learner.h"
#include "solver.h"

namespace gr::fdsic::kernel {

/*!
 * Weighted least squares over batches of frames.
 *
 * A frame counts by the inverse of its residual power, so a loud far station adds little
 * and displaces nothing. Old evidence goes only as better evidence comes in, or when a
 * test shows that the channel has changed; then it is discounted until the error it
 * would cause is that of noise.
 */
class least_squares_learner final : public learner
{
public:
    least_squares_learner(const tap_layout& layout,
                          const simd::routines& loops,
                          double memory);

    void learn(const frame& f) override;
    void forget() override;
    void set_calibrating(bool calibrating) override { d_calibrating = calibrating; }
    void conclude() override { absorb_batch(); }
    bool is_hasty() const override { return false; }

private:
    void watch_for_change(const frame& f);
    bool wants_frame();
    void absorb_batch();
    void drop_batch();
    void discount_to(double information);
    void adopt_solution(double left);
    double ridge() const;

    const int d_unknowns;
    const double d_memory;
    //! Samples in the smallest and in the largest batch.
    const double d_least, d_most;
    //! What a batch's two solves cost, in samples learnt from.
    const double d_solve_cost;

    covariance d_batch;
    solver d_solver;
    coherence d_coherence;
    Eigen::MatrixXcd d_gram;
    Eigen::VectorXcd d_taps;

    //! Information is reference energy over noise power.
    double d_information = 0, d_batch_information = 0;
    //! The sum of squares that the solution of d_gram leaves.
    double d_left = 0;
    //! How many samples like the latest d_gram is worth.
    double d_worth = 0;
    //! Samples learnt from since a batch last bettered the taps by far.
    double d_since_surprise = 0;
    //! The weighted sum of squares that the taps in force left of the batch.
    double d_batch_error = 0;
    double d_noise = 0;
    //! Samples that may be learnt from now, beyond the idle share.
    double d_credit;
    int64_t d_frames = 0, d_next_probe = 0;
    bool d_in_group = false, d_probing = false, d_calibrating = false;
    //! Whether the taps are a solution, rather than zero or given.
    bool d_solved = false;
};

} // namespace gr::fdsic::kernel
