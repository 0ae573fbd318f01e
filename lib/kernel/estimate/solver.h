// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/stream/planes.h"
#include <Eigen/Core>
#include <optional>

namespace gr::fdsic::kernel {

/*!
 * Solves normal equations by Cholesky's method, in double precision.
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

    /*!
     * \param gram  lower triangle; the last row is the signal to explain
     * \param ridge share of itself that is added to each diagonal entry, which makes
     *              the regularisation blind to every column's scale
     * \return the sum of squares left, or nothing if the matrix is unsound
     */
    std::optional<double> fit(const Eigen::MatrixXcd& gram, double ridge);

    const Eigen::VectorXcd& solution() const { return d_solution; }

private:
    bool factorise(const Eigen::MatrixXcd& gram, double ridge);
    //! Returns the sum of squares that the solution explains, its penalty aside.
    double substitute();

    const int d_unknowns;
    const simd::routines& d_loops;
    //! The factor's rows without their diagonal, and then the signal's.
    basic_planes<double> d_factor;
    Eigen::VectorXd d_diagonal;
    std::vector<int> d_offsets;
    Eigen::VectorXcd d_products, d_solution;
};

} // namespace gr::fdsic::kernel
