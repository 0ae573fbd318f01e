// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "batch.h"
#include "tap_selector.h"

namespace gr::fdsic::kernel {

/*!
 * Exact weighted least squares over batches, from the first few hundred samples on.
 *
 * When a batch disagrees with those before it, they are discounted until the error they
 * would cause is that of noise.
 */
class acquisition
{
public:
    acquisition(const tap_layout& layout, solver& shared, tap_selector& selector);

    void restart();

    //! Take a finished batch in, and better the taps. Returns whether it disagreed.
    //! \param may_disagree needs batch::fit_alone() to have set its weight
    bool absorb(const batch& next, bool may_disagree, filter_bank& taps);

    //! The same only if one fit explains it and all before; the batch is used up either
    //! way.
    bool absorb_if_explained(batch& next, filter_bank& taps);

    //! Make a solution of the taps that matter, whatever the taps were.
    void thin_out(filter_bank& taps);

    //! Whether the taps are a solution, rather than zero or given.
    bool is_adopted() const { return d_adopted; }
    //! Since restart(), and since a batch last disagreed.
    int64_t samples() const { return d_samples; }
    int64_t agreeing_samples() const { return d_agreeing; }
    bool is_still() const { return d_agreeing == d_samples; }
    double information() const { return d_information; }
    const Eigen::MatrixXcd& gram() const { return d_gram; }
    //! The references' correlation with what the taps in force leave, and the constant's.
    const Eigen::VectorXcd& gradient() const { return d_gradient; }

private:
    double ridge() const;
    void count(const batch& next, double residual, filter_bank& taps);
    double residual_of(filter_bank& taps);
    void adopt(double residual, filter_bank& taps);
    void take_solution(filter_bank& taps);

    const tap_layout& d_layout;
    solver& d_solver;
    tap_selector& d_selector;
    const int d_unknowns;
    Eigen::MatrixXcd d_gram;
    Eigen::VectorXcd d_taps, d_gradient;
    //! d_residual is the sum of squares that the solution of d_gram leaves.
    double d_information = 0, d_residual = 0;
    //! Samples, less what has been discounted.
    double d_effective = 0;
    int64_t d_samples = 0, d_agreeing = 0;
    bool d_adopted = false;
};

} // namespace gr::fdsic::kernel
