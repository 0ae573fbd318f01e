// SPDX-License-Identifier: GPL-3.0-or-later
#include "solver.h"
#include "kernel/tuning.h"
#include <numeric>

namespace gr::fdsic::kernel {

solver::solver(int unknowns, const simd::routines& loops)
    : d_unknowns(unknowns),
      d_loops(loops),
      d_factor(unknowns + 1, 0, unknowns),
      d_diagonal(unknowns),
      d_natural(unknowns + 1),
      d_order(unknowns + 1),
      d_offsets(unknowns + 1),
      d_products(unknowns + 1),
      d_solution(unknowns),
      d_energies(unknowns),
      d_correlations(unknowns),
      d_explains(unknowns)
{
    std::iota(d_natural.begin(), d_natural.end(), 0);
}

void solver::begin(const std::vector<int>& order, int count)
{
    d_order = order;
    d_count = count;
    std::iter_swap(d_order.begin() + count,
                   std::find(d_order.begin(), d_order.end(), d_unknowns));
    for (int place = 0; place <= d_unknowns; place++)
        d_offsets[place] = d_factor.offset(d_order[place]);
}

bool solver::eliminate(const Eigen::MatrixXcd& gram, double ridge, int place)
{
    const int j = d_order[place], rows = d_count + 1 - place;
    const auto [re, im] = d_factor[j] + place;
    std::fill_n(re, simd::max_lanes, 0.0);
    std::fill_n(im, simd::max_lanes, 0.0);
    d_loops.correlate_double(d_factor[j], d_factor[0], &d_offsets[place], rows, place,
                             d_products.data());
    const double energy = gram(j, j).real();
    const double pivot = energy == 0 ? 1 : energy * (1 + ridge) - d_products[0].real();
    if (!(pivot > 0 && std::isfinite(pivot))) {
        d_factor.clear();
        return false;
    }
    d_diagonal[place] = std::sqrt(pivot);
    const double scale = 1 / d_diagonal[place];
    for (int k = 1; k < rows; k++) {
        const int i = d_order[place + k];
        put(d_factor[i], place,
            ((i > j ? gram(i, j) : std::conj(gram(j, i))) - d_products[k]) * scale);
    }
    return true;
}

int solver::factorise_greedily(const Eigen::MatrixXcd& gram,
                               double ridge,
                               double least_gain,
                               const selection& choice)
{
    std::swap(d_natural[0], d_natural[d_unknowns - 1]);
    begin(d_natural, d_unknowns);
    std::swap(d_natural[0], d_natural[d_unknowns - 1]);
    d_energies = gram.diagonal().head(d_unknowns).real() * (1 + ridge);
    d_correlations = gram.row(d_unknowns).head(d_unknowns).transpose();
    d_explains.assign(d_explains.size(), false);
    double residual = gram(d_unknowns, d_unknowns).real();
    for (int place = 0;; place++) {
        if (!eliminate(gram, ridge, place))
            return 0;
        const cd part_explained = get(d_factor[d_unknowns], place);
        residual -= std::norm(part_explained);
        // Many faint taps, as of a reverberant tail, may be significant only together.
        const double rest = d_unknowns - 1 - place,
                     noise =
                         std::max(residual, 0.0) / std::max(choice.samples - place, 1.0);
        const double significant =
            residual - choice.least_residual >
                    noise * (rest + tuning::selection::rest_deviations * std::sqrt(rest))
                ? 0
                : noise * tuning::selection::significant_nats;
        const bool waiting =
            std::any_of(&d_order[place + 1], &d_order[d_unknowns],
                        [&](int i) { return choice.uses[i] == use::always; });
        int best = 0;
        double best_merit = -INFINITY;
        for (int later = place + 1; later < d_unknowns; later++) {
            const int i = d_order[later];
            const cd part = get(d_factor[i], place);
            d_energies[i] -= std::norm(part);
            d_correlations[i] -= times(part_explained, std::conj(part));
            const bool sound = d_energies[i] > 0;
            const double gain = sound ? std::norm(d_correlations[i]) / d_energies[i] : 0;
            const use u = choice.uses[i];
            const bool distinct =
                u == use::if_distinct &&
                d_energies[i] > tuning::selection::distinct_share * gram(i, i).real();
            if (u == use::never || (u != use::always && !distinct && gain <= significant))
                continue;
            if (waiting && u != use::always) // it may prove needless
                continue;
            const bool in_gap = i > 0 && d_explains[i - 1] && d_explains[i + 1];
            const double merit = gain > least_gain ? 2 + gain
                                 : sound && in_gap ? 1.5
                                 : sound           ? d_energies[i] / gram(i, i).real()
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
        std::swap(d_offsets[place + 1], d_offsets[best]);
    }
}

double solver::explained(int first, int end) const
{
    double sum = 0;
    for (int k = first; k < end; k++)
        sum += std::norm(get(d_factor[d_unknowns], k));
    return sum;
}

double solver::substitute()
{
    Eigen::VectorXcd& rest = d_correlations;
    for (int k = 0; k < d_count; k++)
        rest[k] = std::conj(get(d_factor[d_unknowns], k));
    d_solution.setZero();
    for (int place = d_count - 1; place >= 0; place--) {
        const cd x = d_solution[d_order[place]] = rest[place] / d_diagonal[place];
        const auto [re, im] = d_factor[d_order[place]];
        for (int k = 0; k < place; k++)
            rest[k] -= cd(re[k] * x.real() + im[k] * x.imag(),
                          re[k] * x.imag() - im[k] * x.real());
    }
    return explained(0, d_count);
}

std::optional<double> solver::fit(const Eigen::MatrixXcd& gram, double ridge)
{
    return fit(gram, ridge, d_natural, d_unknowns);
}

std::optional<double> solver::fit(const Eigen::MatrixXcd& gram,
                                  double ridge,
                                  const std::vector<int>& order,
                                  int count)
{
    const double whole = gram(d_unknowns, d_unknowns).real();
    for (int attempt = 0; attempt < 3; attempt++, ridge *= 100) {
        begin(order, count);
        int place = 0;
        while (place < count && eliminate(gram, ridge, place))
            place++;
        if (place < count)
            continue;
        double residual = whole - substitute();
        for (int k = 0; k < d_unknowns; k++)
            residual -= ridge * gram(k, k).real() * std::norm(d_solution[k]);
        if (std::isfinite(residual))
            return std::max(residual, least_ridge * whole);
        d_factor.clear();
    }
    return std::nullopt;
}

} // namespace gr::fdsic::kernel
