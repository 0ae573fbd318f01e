// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "information_filter.h"
#include "innovation_test.h"
#include "residual_whitener.h"

namespace gr::fdsic::kernel {

//! Chooses the taps that the data call for, and then watches the others.
class tap_selector
{
public:
    tap_selector(const tap_layout& layout,
                 const simd::routines& loops,
                 int digital_delay);

    void select_all();
    //! All but those of optional streams that \p taps does not use.
    void select_plain(const filter_bank& taps);
    //! Those that are not optional, and those that \p taps has.
    void select_sparse(const filter_bank& taps);
    /*!
     * Leave out the optional taps that explain nothing. False if that fails.
     * \param filter  with all unknowns in use
     * \param samples that it has learnt from
     */
    bool select_for_fitting(const information_filter& filter, double samples);
    //! Tracking costs by the tap, so this also spares the lags that another reference
    //! has, but for \p copy_lags either side of the digital delay.
    //! \param is_wide whether the signal has told the lags apart all along. Optional
    //! images then keep only the lags that show, and their neighbours.
    bool select_for_tracking(const information_filter& filter,
                             double samples,
                             int strongest_reference,
                             int copy_lags,
                             bool is_wide);

    //! Leave the optional streams out, if they explain next to nothing. Returns whether
    //! it has.
    bool drop_idle_streams(const information_filter& filter, double samples);
    //! select_for_tracking() from normal equations of all taps. Returns the energy that
    //! the chosen ones leave.
    std::optional<double> select_from(const hermitian& gram,
                                      const std::vector<solver::use>& uses,
                                      double samples,
                                      int strongest_reference);
    //! Take over the choice of another.
    void assign(const tap_selector& other);

    //! Whether all references are copies of the strongest, and not all at its delay, as
    //! the transmitters of a beam would be.
    bool sees_delay_lines(const information_filter& filter, int strongest_reference);

    //! The unknowns in rising order. The constant is always among them.
    const std::vector<int>& chosen() const { return d_chosen; }
    //! An unknown's value in the fit that has only those.
    cd value(int unknown) const { return d_solver.solution()[unknown]; }
    //! The streams that select_for_tracking() has found to be copies of another.
    const stream_set& copies() const { return d_copies; }
    //! Make the filter use those taps. Nothing else may change which it uses.
    void apply(filter_bank& taps);

    //! The innovation test for the taps that were left out, on one more frame.
    bool misses_tap(const frame& f, residual_whitener& whitened, double noise_ratio);

private:
    void load(const information_filter& filter, double samples);
    void find_copies(int strongest_reference, int copy_lags);
    std::optional<double>
    select(double judged_samples, bool keep_neighbours, bool fits_all = true);
    bool is_near_chosen(int tap) const;
    bool is_copy(int stream, int original);
    void list_chosen();

    const tap_layout& d_layout;
    const simd::routines& d_loops;
    const int d_taps, d_digital_delay;
    solver d_solver;
    hermitian d_gram;
    column d_correlations;
    std::vector<solver::use> d_candidates;
    std::vector<char> d_is_chosen;
    std::vector<int> d_chosen, d_order;
    bool d_is_applied = false;
    stream_set d_copies;
    simd::tap_groups d_all;
    std::vector<cd> d_products;
    innovation_test d_test;
};

} // namespace gr::fdsic::kernel
