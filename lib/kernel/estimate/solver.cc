// SPDX-License-Identifier: GPL-3.0-or-later
#include "solver.h"
#include "kernel/tuning.h"
#include <numeric>

namespace gr::fdsic::kernel {

namespace {

//! A regressor without energy gets a tap of zero.
double with_ridge(double energy, double ridge)
{
    return energy == 0 ? 1 : energy * (1 + ridge);
}

} // namespace

solver::solver(int unknowns, const simd::routines& loops)
    : d_unknowns(unknowns),
      d_factor(unknowns + 1, loops),
      d_step(unknowns),
      d_natural(unknowns + 1),
      d_order(unknowns + 1),
      d_solution(unknowns),
      d_energies(unknowns),
      d_correlations(unknowns),
      d_explains(unknowns)
{
    std::iota(d_natural.begin(), d_natural.end(), 0);
}

bool solver::eliminate(const hermitian& gram, double ridge, int place)
{
    const int j = d_order[place];
    d_factor.set(place, place, with_ridge(gram.diagonal(j), ridge));
    for (int row = place + 1; row <= d_unknowns; row++)
        d_factor.set(row, place, gram(d_order[row], j));
    return d_factor.eliminate(place);
}

int solver::factorise_greedily(const hermitian& gram,
                               double ridge,
                               double least_gain,
                               const selection& choice)
{
    d_order = d_natural;
    std::swap(d_order[0], d_order[d_unknowns - 1]);
    d_factor.reset(d_unknowns + 1);
    for (int i = 0; i < d_unknowns; i++) {
        d_energies[i] = gram.diagonal(i) * (1 + ridge);
        d_correlations[i] = gram(d_unknowns, i);
    }
    d_explains.assign(d_explains.size(), false);
    double residual = gram(d_unknowns, d_unknowns).real();
    for (int place = 0;; place++) {
        if (!eliminate(gram, ridge, place))
            return 0;
        const cd part_explained = d_factor(d_unknowns, place);
        residual -= std::norm(part_explained);
        // Many faint taps, as of a reverberant tail, may be significant only together.
        const double rest = d_unknowns - 1 - place,
                     noise =
                         std::max(residual, 0.0) / std::max(choice.samples - place, 1.0);
        const double significant =
            residual - choice.least_residual >
                    noise * (rest + tuning::selection::rest_deviations * std::sqrt(rest))
                ? 0
                : noise * tuning::selection::tap_nats;
        const bool waiting =
            std::any_of(&d_order[place + 1], &d_order[d_unknowns],
                        [&](int i) { return choice.uses[i] == use::always; });
        int best = 0;
        double best_merit = -INFINITY;
        for (int later = place + 1; later < d_unknowns; later++) {
            const int i = d_order[later];
            const cd part = d_factor(later, place);
            d_energies[i] -= std::norm(part);
            d_correlations[i] -= times(part_explained, std::conj(part));
            const bool is_positive = d_energies[i] > 0;
            const double gain =
                is_positive ? std::norm(d_correlations[i]) / d_energies[i] : 0;
            const use u = choice.uses[i];
            const bool distinct =
                u == use::if_distinct &&
                d_energies[i] > tuning::selection::distinct_share * gram(i, i).real();
            if (u == use::never || (u != use::always && !distinct && gain <= significant))
                continue;
            if (waiting && u != use::always) // it may prove needless
                continue;
            const bool in_gap = i > 0 && d_explains[i - 1] && d_explains[i + 1];
            const double merit = gain > least_gain       ? 2 + gain
                                 : is_positive && in_gap ? 1.5
                                 : is_positive ? d_energies[i] / gram(i, i).real()
                                               : -1;
            if (merit > best_merit) {
                best = later;
                best_merit = merit;
            }
        }
        if (best == 0)
            return place + 1;
        d_explains[d_order[best]] = best_merit > 2;
        std::swap(d_order[place + 1], d_order[best]);
        d_factor.swap_rows(place + 1, best, place + 1);
    }
}

std::optional<double> solver::fit(const hermitian& gram, double ridge)
{
    return fit(gram, ridge, d_natural, d_unknowns);
}

std::optional<double>
solver::fit(const hermitian& gram, double ridge, const std::vector<int>& order, int count)
{
    const double whole = gram.diagonal(d_unknowns);
    for (int attempt = 0; attempt < 3; attempt++, ridge *= 100) {
        if (&order == &d_natural)
            d_factor.assign(gram, count);
        else
            d_factor.pick(gram, order, count);
        d_step.clear();
        for (int place = 0; place < count; place++) {
            d_factor.set(place, place, with_ridge(gram.diagonal(order[place]), ridge));
            d_step.set(place, gram(order[place], d_unknowns));
        }
        if (!d_factor.factorise())
            continue;
        double residual = whole - d_factor.solve(d_step);
        std::fill(d_solution.begin(), d_solution.end(), cd());
        for (int place = 0; place < count; place++) {
            d_solution[order[place]] = d_step[place];
            residual -= ridge * gram.diagonal(order[place]) * std::norm(d_step[place]);
        }
        if (std::isfinite(residual))
            return std::max(residual, least_ridge * whole);
    }
    return std::nullopt;
}

} // namespace gr::fdsic::kernel
