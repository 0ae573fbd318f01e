// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <Eigen/Core>
#include <optional>

namespace gr::fdsic::kernel {

//! Solves normal equations without allocating.
class solver
{
public:
    //! The least regularisation that rounding in double precision calls for.
    static constexpr double least_ridge = 1e-12;

    explicit solver(int unknowns);

    /*!
     * \param gram  lower triangle; the last row is the signal to explain
     * \param ridge share of itself that is added to each diagonal entry, which makes
     *              the regularisation blind to every column's scale
     * \return the sum of squares left, or nothing if the matrix is unsound
     */
    std::optional<double> fit(const Eigen::MatrixXcd& gram, double ridge);

    const Eigen::VectorXcd& solution() const { return d_solution; }

private:
    bool factorise();

    Eigen::MatrixXcd d_factor;
    Eigen::VectorXcd d_solution;
};

} // namespace gr::fdsic::kernel
