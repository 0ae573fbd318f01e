// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/estimate/covariance.h"
#include "kernel/estimate/solver.h"

namespace gr::fdsic::kernel {

//! How one reference follows from another: its delay, and the filter that makes it.
class reference_pair
{
public:
    //! The filter's lags either side, and the largest delay that they can hold.
    static constexpr int reach = 20, longest_delay = 12;

    explicit reference_pair(const simd::routines& loops);

    void restart() { d_samples = 0; }
    //! Gather evidence from so many frames. The rows must reach beyond them both ways.
    void observe(simd::const_row from, simd::const_row to, int frames);
    //! Fit, and keep a share of the evidence for the next time.
    void fit(double kept_share);

    //! Whether the references are copies of one signal. The rest is known only if so.
    bool is_copy() const { return d_is_copy; }
    //! In samples.
    double delay() const { return d_delay; }
    //! The signal's correlation coefficient at a lag.
    double likeness(int lag) const
    {
        return std::abs(d_gram(lag, 0)) / d_gram(0, 0).real();
    }
    //! What the filter leaves of \p to: phase noise.
    void
    subtract(simd::const_row from, simd::const_row to, int count, simd::row out) const
    {
        d_filter.subtract(d_loops, from + reach, to, count, out);
    }

private:
    static constexpr int taps = 2 * reach + 1;

    cd correlation_at(double delay) const;

    const simd::routines& d_loops;
    const tap_layout d_layout;
    planes d_from;
    covariance d_sums;
    solver d_solver;
    hermitian d_gram, d_trial;
    filter_bank d_filter;
    double d_samples = 0, d_delay = 0;
    bool d_is_copy = false;
};

} // namespace gr::fdsic::kernel
