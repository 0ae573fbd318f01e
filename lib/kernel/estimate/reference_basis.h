// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "solver.h"

namespace gr::fdsic::kernel {

/*!
 * Orthonormal directions for the taps, from a factorisation of the references'
 * covariance.
 *
 * The constant comes first, and then the taps that explain most. A moving echo then shows
 * in a few directions, and the others can stand still. But for that order nothing here
 * depends on an antenna, so several could share one basis.
 */
class reference_basis
{
public:
    reference_basis(int unknowns, const simd::routines& loops, solver& shared);

    int capacity() const { return static_cast<int>(d_scales.size()); }
    //! The directions in use.
    int size() const { return d_size; }
    //! For each direction, the tap that it adds; the constant comes after the last tap.
    const std::vector<int>& order() const { return d_order; }

    //! Start from a Gram matrix that holds so much information; the basis is for one unit
    //! of it. Returns false if the matrix is unsound.
    bool start(const Eigen::MatrixXcd& gram,
               double information,
               const std::vector<solver::use>& uses);
    //! The same, but keep the order, and replace only a share of the covariance.
    //! The old basis serves until enough calls of work() have finished the new one.
    void refresh(const Eigen::MatrixXcd& gram, double information, double share);
    enum class progress { unfinished, finished, failed };
    //! A slice of a refresh. Nothing else may use the solver between two.
    progress work();
    //! Then: the share of the refreshing batch's signal that the unknowns not in use
    //! explain.
    double left_out() const
    {
        return d_solver.explained(size(), capacity()) /
               d_covariance(capacity(), capacity()).real();
    }
    //! The mean of a direction's own regressor.
    cd mean(int k) const { return d_means[k]; }

    //! The share of that regressor's power that those before it do not explain.
    double own_share(int k) const
    {
        return std::norm(d_scales[k] / get(d_inverse[k], k));
    }

    //! From correlations with the regressors, in order(), to the directions.
    void project(const Eigen::VectorXcd& gradient, double gain, simd::row out);
    //! From two vectors of directions to the taps, in order(), but for a factor of
    //! scale().
    void to_taps(const simd::const_row* in, const simd::row* out) const;
    double scale(int k) const { return d_scales[k]; }

private:
    void finish();
    void invert(int column);
    void pack(bool lower, float* strips);

    const simd::routines& d_loops;
    solver& d_solver;
    std::vector<int> d_order, d_offsets;
    int d_size = 0, d_steps_done = 0;
    Eigen::MatrixXcd d_covariance;
    //! One over each regressor's root mean square, which keeps single precision in range.
    Eigen::VectorXd d_scales;
    //! The conjugate transpose of the factor's inverse.
    basic_planes<double> d_inverse;
    Eigen::VectorXcd d_products, d_means;
    //! The inverse and its conjugate transpose, as simd::triangle has them.
    planes d_strips;
    planes d_scaled;
};

} // namespace gr::fdsic::kernel
