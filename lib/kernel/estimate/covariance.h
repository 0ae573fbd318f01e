// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "hermitian.h"
#include "kernel/filter/filter_bank.h"
#include <Eigen/Core>

namespace gr::fdsic::kernel {

/*!
 * Accumulates the Gram matrix of the taps' regressors, a constant and the antenna, in
 * that order and in double precision.
 *
 * Within a run each regressor is its neighbour moved by one sample. So only the row of
 * each run's first tap is correlated; the other entries follow along the diagonals from
 * the samples at the two ends of each stretch.
 */
class covariance
{
public:
    covariance(const tap_layout& layout, const simd::routines& loops);

    //! Use only some of the layout's taps, in rising order. It starts with all of them.
    void select(const std::vector<int>& taps);

    //! \param position of sample \p begin in the stream, to join adjoining stretches
    //! \param constant the value of the constant regressor
    void add(const planes& references,
             simd::const_row antenna,
             int begin,
             int count,
             double weight,
             int64_t position,
             cd constant = 1);

    /*!
     * Give the stretch that was just added one more unknown of its own, and eliminate it.
     * \param prior its information before the data
     * \param column gets that unknown's column of the Gram matrix added to it
     */
    void eliminate(const planes& references,
                   simd::const_row regressor,
                   simd::const_row antenna,
                   int count,
                   double weight,
                   double prior,
                   std::vector<cd>& column);

    //! The sum so far of the antenna's correlation with a tap, by its place in select().
    cd correlation(int place) const { return d_rows(place, d_runs + 1); }

    //! Whether frames are correlated in single precision, which is twice as fast.
    //! finish() then raises the diagonal by more than the rounding can take away.
    bool is_rough = false;

    const simd::tap_groups& groups() const { return d_groups; }
    int slot(size_t place) const { return d_slots[place]; }
    int samples() const { return d_samples; }

    //! Complete the matrix. clear() must come before the next add().
    const hermitian& finish();
    void clear();

private:
    //! The regressors at ends of stretches, which wait to be applied in one pass.
    struct edges {
        static constexpr int most = 8;
        basic_planes<double> vectors;
        bool subtracts;
        int count = 0;
    };

    void add_edge(edges& list, double weight);
    void apply(edges& list);
    void apply_eliminated();
    cd correlate(simd::const_row values, simd::const_row x, int count);
    cd
    add_row(int row, simd::const_row values, simd::const_row x, int count, double weight);

    const tap_layout& d_layout;
    const simd::routines& d_loops;
    int d_taps = 0;
    std::vector<int> d_offsets, d_slots;
    stream_set d_streams;
    simd::tap_groups d_groups;
    //! For each tap, its run if it is the first of one, and otherwise -1.
    std::vector<int> d_leads;
    //! The first tap of each run.
    std::vector<int> d_firsts;
    int d_runs = 0;
    basic_planes<double> d_references, d_operand;
    //! A column for each run's first tap, the constant, and the antenna.
    Eigen::MatrixXcd d_rows;
    hermitian d_gram;
    std::vector<cd> d_products, d_edge;
    edges d_heads, d_tails;
    //! For each unknown that was eliminated, a vector v whose v v^H leaves the matrix.
    std::vector<cd> d_eliminated;
    //! The end of the last stretch, whose tail is in d_edge.
    int64_t d_end = 0;
    double d_tail_weight = 0;
    int d_samples = 0;
};

} // namespace gr::fdsic::kernel
