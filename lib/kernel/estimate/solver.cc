// SPDX-License-Identifier: GPL-3.0-or-later
#include "solver.h"

namespace gr::fdsic::kernel {

solver::solver(int unknowns, const simd::routines& loops)
    : d_unknowns(unknowns),
      d_loops(loops),
      d_factor(unknowns + 1, 0, unknowns),
      d_diagonal(unknowns),
      d_products(unknowns + 1),
      d_solution(unknowns)
{
    for (int row = 0; row <= unknowns; row++)
        d_offsets.push_back(d_factor.offset(row));
}

// Column by column. A row is zero from its diagonal on, as correlate_double() needs.
bool solver::factorise(const Eigen::MatrixXcd& gram, double ridge)
{
    for (int j = 0; j < d_unknowns; j++) {
        const int rows = d_unknowns + 1 - j;
        d_loops.correlate_double(d_factor[j], d_factor[0], &d_offsets[j], rows, j,
                                 d_products.data());
        const double energy = gram(j, j).real();
        const double pivot =
            energy == 0 ? 1 : energy * (1 + ridge) - d_products[0].real();
        if (!(pivot > 0 && std::isfinite(pivot))) {
            d_factor.clear();
            return false;
        }
        d_diagonal[j] = std::sqrt(pivot);
        const double scale = 1 / d_diagonal[j];
        for (int i = 1; i < rows; i++)
            put(d_factor[j + i], j, (gram(j + i, j) - d_products[i]) * scale);
    }
    return true;
}

double solver::substitute()
{
    for (int k = 0; k < d_unknowns; k++)
        d_solution[k] = std::conj(get(d_factor[d_unknowns], k));
    const double explained = d_solution.squaredNorm();
    for (int i = d_unknowns - 1; i >= 0; i--) {
        const cd x = d_solution[i] /= d_diagonal[i];
        const auto [re, im] = d_factor[i];
        for (int k = 0; k < i; k++)
            d_solution[k] -= cd(re[k] * x.real() + im[k] * x.imag(),
                                re[k] * x.imag() - im[k] * x.real());
    }
    return explained;
}

std::optional<double> solver::fit(const Eigen::MatrixXcd& gram, double ridge)
{
    const double whole = gram(d_unknowns, d_unknowns).real();
    for (int attempt = 0; attempt < 3; attempt++, ridge *= 100) {
        if (!factorise(gram, ridge))
            continue;
        double left = whole - substitute();
        for (int k = 0; k < d_unknowns; k++)
            left -= ridge * gram(k, k).real() * std::norm(d_solution[k]);
        if (std::isfinite(left))
            return std::max(left, least_ridge * whole);
        d_factor.clear();
    }
    return std::nullopt;
}

} // namespace gr::fdsic::kernel
