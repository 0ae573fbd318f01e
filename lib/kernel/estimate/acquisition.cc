// SPDX-License-Identifier: GPL-3.0-or-later
#include "acquisition.h"

namespace gr::fdsic::kernel {

using namespace tuning::acquisition;

acquisition::acquisition(const tap_layout& layout, solver& shared, tap_selector& selector)
    : d_layout(layout),
      d_solver(shared),
      d_selector(selector),
      d_unknowns(static_cast<int>(layout.taps.size()) + 1),
      d_gram(d_unknowns + 1, d_unknowns + 1),
      d_taps(d_unknowns),
      d_gradient(d_unknowns)
{
    restart();
}

void acquisition::restart()
{
    d_information = d_residual = d_effective = 0;
    d_samples = d_agreeing = 0;
    d_adopted = false;
}

double acquisition::ridge() const
{
    const double antenna_over_noise = d_gram(d_unknowns, d_unknowns).real();
    return std::clamp(d_unknowns / prior_share_ratio / antenna_over_noise,
                      solver::least_ridge, 1.0);
}

bool acquisition::absorb(const batch& next, bool may_disagree, filter_bank& taps)
{
    auto lower = d_gram.triangularView<Eigen::Lower>();
    if (d_samples == 0)
        lower = next.gram();
    else
        lower = d_gram + next.gram();
    auto residual = d_solver.fit(d_gram, ridge());

    double kept = 1;
    if (residual && may_disagree && d_samples > 0) {
        // Chow's test: one fit to both leaves more than a fit to each if they differ.
        const double disagreement =
            (*residual - d_residual - next.freedom() - d_unknowns + d_selector.count()) /
            d_selector.count();
        if (disagreement > disagreement_ratio)
            kept = std::min(next.information() / disagreement / d_information, 1.0);
    }
    if (kept < 1) {
        lower = kept * d_gram + (1 - kept) * next.gram();
        residual = d_solver.fit(d_gram, ridge());
        d_agreeing = 0;
    }
    if (!residual || !(d_solver.solution().cwiseAbs().maxCoeff() <
                       double(largest_sample) * largest_sample)) {
        restart();
        return false;
    }
    d_information *= kept;
    d_effective *= kept;
    count(next, *residual, taps);
    return kept < 1;
}

bool acquisition::absorb_if_explained(batch& next, filter_bank& taps)
{
    next.gram().triangularView<Eigen::Lower>() += d_gram;
    const auto residual = d_solver.fit(next.gram(), ridge());
    if (!residual || *residual - d_residual > explained_ratio * next.samples())
        return false;
    d_gram.triangularView<Eigen::Lower>() = next.gram();
    count(next, *residual, taps);
    return true;
}

void acquisition::count(const batch& next, double residual, filter_bank& taps)
{
    d_information += next.information();
    d_residual = residual;
    d_effective += next.samples();
    d_samples += next.samples();
    d_agreeing += next.samples();
    adopt(residual, taps);
}

// Also gives the taps their best constant, and sets the gradient.
double acquisition::residual_of(filter_bank& taps)
{
    const int constant = d_unknowns - 1;
    for (int k = 0; k < constant; k++)
        d_taps[k] = get(taps.coefficients(), d_layout.taps[k].slot);
    const cd rest =
        std::conj(d_gram(d_unknowns, constant)) - d_gram.row(constant)
                                                      .head(constant)
                                                      .transpose()
                                                      .cwiseProduct(d_taps.head(constant))
                                                      .sum();
    const double weight = d_gram(constant, constant).real();
    d_taps[constant] = weight > 0 ? rest / weight : cd();
    taps.dc = cf(d_taps[constant]);

    const auto correlation = d_gram.row(d_unknowns).head(d_unknowns).adjoint();
    d_gradient = correlation;
    for (int k = 0; k < d_unknowns; k++) {
        const int below = d_unknowns - 1 - k;
        const auto column = d_gram.col(k).segment(k + 1, below);
        d_gradient[k] -= d_gram(k, k).real() * d_taps[k] + column.dot(d_taps.tail(below));
        d_gradient.tail(below) -= d_taps[k] * column;
    }
    return d_gram(d_unknowns, d_unknowns).real() -
           d_taps.dot(correlation + d_gradient).real();
}

// Zero or given taps stay unless they are clearly beaten.
void acquisition::adopt(double residual, filter_bank& taps)
{
    if (!d_adopted)
        d_adopted = residual_of(taps) - residual >
                    adoption_nats_per_unknown * d_unknowns + adoption_nats;
    if (!d_adopted)
        return;
    if (d_layout.has_optional_taps) {
        d_selector.prepare_for_fitting();
        return thin_out(taps);
    }
    d_selector.select_all();
    take_solution(taps);
}

void acquisition::thin_out(filter_bank& taps)
{
    if (!d_selector.select(d_solver, d_gram, ridge(), d_effective, d_residual)) {
        d_selector.select_all();
        d_solver.fit(d_gram, ridge());
    }
    take_solution(taps);
}

void acquisition::take_solution(filter_bank& taps)
{
    d_adopted = true;
    d_selector.apply(taps);
    const auto& solution = d_solver.solution();
    for (int k = 0; k + 1 < d_unknowns; k++)
        put(taps.coefficients(), d_layout.taps[k].slot, cf(solution[k]));
    taps.dc = cf(solution[d_unknowns - 1]);
    d_gradient.setZero();
}

} // namespace gr::fdsic::kernel
