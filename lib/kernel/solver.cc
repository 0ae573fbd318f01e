// SPDX-License-Identifier: GPL-3.0-or-later
#include "solver.h"
#include <Eigen/Cholesky>

namespace gr::fdsic::kernel {

using Eigen::Index;

solver::solver(int unknowns) : d_factor(unknowns, unknowns), d_solution(unknowns)
{
    d_factor.setZero();
}

// Cholesky in tiles so small that Eigen keeps their workspace on the stack.
bool solver::factorise()
{
    constexpr Index tile = 16, strip = 128;
    const Index size = d_factor.rows();
    for (Index j = 0; j < size; j += tile) {
        const Index width = std::min(tile, size - j);
        for (Index k = 0; k < j; k += 2 * tile) {
            const Index depth = std::min(2 * tile, j - k);
            for (Index i = j; i < size; i += strip) {
                const Index height = std::min(strip, size - i);
                d_factor.block(i, j, height, width).noalias() -=
                    d_factor.block(i, k, height, depth) *
                    d_factor.block(j, k, width, depth).adjoint();
            }
        }
        Eigen::Ref<Eigen::MatrixXcd> corner = d_factor.block(j, j, width, width);
        if (Eigen::LLT<Eigen::Ref<Eigen::MatrixXcd>>(corner).info() != Eigen::Success)
            return false;
        for (Index i = j + width; i < size; i += strip)
            corner.adjoint()
                .triangularView<Eigen::Upper>()
                .solveInPlace<Eigen::OnTheRight>(
                    d_factor.block(i, j, std::min(strip, size - i), width));
    }
    return true;
}

std::optional<double> solver::fit(const Eigen::MatrixXcd& gram, double ridge)
{
    const Index size = d_factor.rows();
    for (int attempt = 0; attempt < 3; attempt++, ridge *= 100) {
        d_factor.triangularView<Eigen::Lower>() = gram.topLeftCorner(size, size);
        d_factor.triangularView<Eigen::StrictlyUpper>().setZero();
        for (Index k = 0; k < size; k++) {
            const double energy = gram(k, k).real();
            d_factor(k, k) = energy > 0 ? energy * (1 + ridge) : 1; // 1: a silent column
        }
        if (!factorise())
            continue;

        const auto lower = d_factor.triangularView<Eigen::Lower>();
        d_solution = gram.row(size).head(size).adjoint();
        lower.solveInPlace(d_solution);
        const double whole = gram(size, size).real();
        double left = whole - d_solution.squaredNorm();
        lower.adjoint().solveInPlace(d_solution);
        for (Index k = 0; k < size; k++)
            left -= ridge * gram(k, k).real() * std::norm(d_solution[k]);
        if (std::isfinite(left))
            return std::max(left, least_ridge * whole);
    }
    return std::nullopt;
}

} // namespace gr::fdsic::kernel
