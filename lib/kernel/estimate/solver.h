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

    //! The same with only the first \p count unknowns of an order; the others are zero.
    std::optional<double> fit(const Eigen::MatrixXcd& gram,
                              double ridge,
                              const std::vector<int>& order,
                              int count);

    //! `if_distinct` is also taken if it is unlike those before.
    enum class use : char { always, if_significant, if_distinct, never };
    struct selection {
        //! For each unknown.
        const std::vector<use>& uses;
        //! Needed only for if_significant: the samples, and what all unknowns leave.
        double samples = 0, least_residual = 0;
    };
    /*!
     * Factorise in an order of its own: the constant, then whichever explains most of the
     * signal for as long as that exceeds \p least_gain, then any between two of those,
     * which an echo needs at the band's edges, and then whichever is most unlike
     * those before. Returns how many unknowns it has placed; 0 if that fails.
     */
    int factorise_greedily(const Eigen::MatrixXcd& gram,
                           double ridge,
                           double least_gain,
                           const selection& choice);

    //! What the unknowns at some places explain of the signal, beyond those before.
    double explained(int first, int end) const;

    //! The energy of the regressor at a place that those before it do not explain.
    double pivot(int place) const { return d_diagonal[place] * d_diagonal[place]; }

    //! The unknown at each place of the factor. The signal follows those in use.
    const std::vector<int>& order() const { return d_order; }

private:
    //! Begin a factorisation of so many unknowns in a given order.
    void begin(const std::vector<int>& order, int count);
    //! One column of the factor. Returns false if the matrix is unsound.
    bool eliminate(const Eigen::MatrixXcd& gram, double ridge, int place);
    //! Returns the sum of squares that the solution explains, its penalty aside.
    double substitute();

    const int d_unknowns;
    //! The unknowns in the present factorisation.
    int d_count = 0;
    const simd::routines& d_loops;
    //! A row for each unknown, and then the signal's.
    basic_planes<double> d_factor;
    Eigen::VectorXd d_diagonal;
    std::vector<int> d_natural, d_order, d_offsets;
    Eigen::VectorXcd d_products, d_solution;
    //! What the unknowns placed so far leave of each other one's energy, and of its
    //! correlation with the signal.
    Eigen::VectorXd d_energies;
    Eigen::VectorXcd d_correlations;
    //! Whether an unknown was placed for what it explains.
    std::vector<char> d_explains;
};

} // namespace gr::fdsic::kernel
