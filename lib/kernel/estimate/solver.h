// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/stream/planes.h"
#include <Eigen/Core>
#include <optional>

namespace gr::fdsic::kernel {

/*!
 * Solves normal equations by Cholesky's method, in double precision.
 *
 * A Gram matrix is a lower triangle of the taps' regressors, a constant, and the signal
 * to explain. A ridge is the share of itself that is added to each diagonal entry, which
 * makes the regularisation blind to every column's scale.
 *
 * Eigen's own factorisation picks its instruction set when compiling and may allocate.
 * On the vector loops it takes a fraction of the time, inside a call to work().
 */
class solver
{
public:
    //! The least regularisation that rounding in double precision calls for.
    static constexpr double least_ridge = 1e-12;

    solver(int unknowns, const simd::routines& loops);

    //! Returns the residual sum of squares, or nothing if the matrix is unsound.
    std::optional<double> fit(const Eigen::MatrixXcd& gram, double ridge);
    const Eigen::VectorXcd& solution() const { return d_solution; }

    //! Factorise with the unknowns in a given order. Returns false if that fails.
    bool
    factorise(const Eigen::MatrixXcd& gram, double ridge, const std::vector<int>& order);
    /*!
     * The same in an order of its own: the constant, then whichever explains most of the
     * signal for as long as that exceeds \p least_gain, then whichever is most unlike
     * those before.
     */
    bool
    factorise_greedily(const Eigen::MatrixXcd& gram, double ridge, double least_gain);

    //! The unknown at each place of the factor. The signal comes last.
    const std::vector<int>& order() const { return d_order; }
    //! The factor's row at a place, with a vector of zeros from its diagonal on.
    simd::planar<const double> factor_row(int place) const
    {
        return d_factor[d_order[place]];
    }
    double factor_diagonal(int place) const { return d_diagonal[place]; }

private:
    void begin();
    bool eliminate(const Eigen::MatrixXcd& gram, double ridge, int place);
    //! Returns the sum of squares that the solution explains, its penalty aside.
    double substitute();

    const int d_unknowns;
    const simd::routines& d_loops;
    //! A row for each unknown, and then the signal's.
    basic_planes<double> d_factor;
    Eigen::VectorXd d_diagonal;
    std::vector<int> d_order, d_offsets;
    Eigen::VectorXcd d_products, d_solution;
    //! What the unknowns placed so far leave of each other one's energy, and of its
    //! correlation with the signal.
    Eigen::VectorXd d_energies;
    Eigen::VectorXcd d_correlations;
};

} // namespace gr::fdsic::kernel
