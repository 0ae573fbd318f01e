// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "residual_whitener.h"

namespace gr::fdsic::kernel {

//! Chooses the taps that the data call for, and then watches the others.
class tap_selector
{
public:
    tap_selector(const tap_layout& layout, const simd::routines& loops);

    /*!
     * Leave the solver with a fit that has only the taps that matter. False if that
     * fails.
     * \param least_residual what a fit with all taps leaves
     */
    bool select(solver& s,
                const Eigen::MatrixXcd& gram,
                double ridge,
                double samples,
                double least_residual);
    void select_all();
    //! Tracking costs by the tap, and so spares more of them than an exact fit does.
    //! \param digital_delay where the references' phase noise lines up
    void prepare_for_tracking(int strongest_reference, int digital_delay);
    void prepare_for_fitting();
    //! What was left out is missed: from now on keep more around each chosen tap.
    void widen();
    //! Forget that.
    void restart() { std::fill(d_kept.begin(), d_kept.end(), false); }
    void apply(filter_bank& taps) const;
    int count() const
    {
        return static_cast<int>(
            std::count(d_chosen.begin(), d_chosen.end(), solver::use::always));
    }
    //! `always` or `never`, for each tap and the constant.
    const std::vector<solver::use>& chosen() const { return d_chosen; }

    //! Look at a few of the late taps that were left out. True if an echo has come there.
    bool finds_new_echo(const frame& f, residual_whitener& whitened);

private:
    struct scout {
        cd sum;
        double squares = 0, usual = 0;
        int looks = 0, sudden = 0;
    };

    bool is_near_chosen(int tap, int lags) const;

    const tap_layout& d_layout;
    const simd::routines& d_loops;
    std::vector<solver::use> d_candidates, d_chosen;
    std::vector<char> d_kept;
    std::vector<int> d_order, d_offsets;
    std::vector<scout> d_scouts;
    size_t d_next = 0;
    bool d_tracking = false;
};

} // namespace gr::fdsic::kernel
