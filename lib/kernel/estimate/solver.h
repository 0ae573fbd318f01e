// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "hermitian.h"
#include <optional>

namespace gr::fdsic::kernel {

/*!
 * Solves normal equations by Cholesky's method, in double precision.
 *
 * A Gram matrix is a lower triangle of the taps' regressors, a constant, and the signal
 * to explain. A ridge is the share of itself that is added to each diagonal entry, which
 * makes the regularisation blind to every column's scale.
 */
class solver
{
public:
    //! The least regularisation that rounding in double precision calls for.
    static constexpr double least_ridge = 1e-12;

    solver(int unknowns, const simd::routines& loops);

    //! Returns the residual sum of squares, or nothing if the matrix is not positive
    //! definite.
    std::optional<double> fit(const hermitian& gram, double ridge);
    const std::vector<cd>& solution() const { return d_solution; }

    //! The same with only the first \p count unknowns of an order; the others are zero.
    std::optional<double>
    fit(const hermitian& gram, double ridge, const std::vector<int>& order, int count);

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
    int factorise_greedily(const hermitian& gram,
                           double ridge,
                           double least_gain,
                           const selection& choice);

    //! After that: what the unknown at a place explains of the signal, beyond those
    //! before.
    double explained(int place) const { return std::norm(d_factor(d_unknowns, place)); }

    //! The energy of the regressor at a place that those before it do not explain.
    double pivot(int place) const { return d_factor.pivot(place); }

    //! The unknown at each place of the greedy factorisation. The signal comes last.
    const std::vector<int>& order() const { return d_order; }

private:
    //! One column of the greedy factorisation. Returns false if the matrix is not
    //! positive definite.
    bool eliminate(const hermitian& gram, double ridge, int place);

    const int d_unknowns;
    hermitian d_factor;
    column d_step;
    std::vector<int> d_natural, d_order;
    std::vector<cd> d_solution;
    //! What the unknowns placed so far leave of each other one's energy, and of its
    //! correlation with the signal.
    std::vector<double> d_energies;
    std::vector<cd> d_correlations;
    //! Whether an unknown was placed for what it explains.
    std::vector<char> d_explains;
};

} // namespace gr::fdsic::kernel
