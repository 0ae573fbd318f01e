// SPDX-License-Identifier: GPL-3.0-or-later
#include "information_filter.h"
#include "solver.h"
#include <numeric>
#include <utility>

namespace gr::fdsic::kernel {

information_filter::information_filter(int unknowns,
                                       int most_slopes,
                                       const simd::routines& loops)
    : d_loops(loops),
      d_value_places(unknowns),
      d_slope_places(unknowns),
      J(unknowns + most_slopes, loops),
      d_factor(unknowns + most_slopes, loops),
      x(unknowns + most_slopes),
      r(unknowns + most_slopes),
      d_step(unknowns + most_slopes),
      d_scratch(unknowns + most_slopes),
      d_prior(unknowns),
      d_pending(most_pending, 0, unknowns + most_slopes)
{
    d_moving.reserve(most_slopes);
    d_queue.reserve(unknowns + 2 * most_slopes);
    d_sources.reserve(unknowns + most_slopes);
    std::vector<int> all(unknowns);
    std::iota(all.begin(), all.end(), 0);
    restart(all);
}

void information_filter::restart(const std::vector<int>& unknowns)
{
    std::fill(d_value_places.begin(), d_value_places.end(), -1);
    for (size_t place = 0; place < unknowns.size(); place++)
        d_value_places[unknowns[place]] = static_cast<int>(place);
    std::fill(d_slope_places.begin(), d_slope_places.end(), -1);
    d_unknowns = unknowns;
    d_moving.clear();
    J.reset(static_cast<int>(d_unknowns.size()));
    x.clear();
    r.clear();
    d_pending_count = 0;
    d_queue.clear();
    d_gain = gain::none;
    d_factorised = false;
}

void information_filter::use(const std::vector<int>& unknowns,
                             const std::vector<int>& moving)
{
    d_sources.clear();
    for (const int k : unknowns)
        d_sources.push_back(value_place(k));
    for (const int k : moving)
        d_sources.push_back(slope_place(k));
    rearrange();

    d_unknowns = unknowns;
    d_moving = moving;
    std::fill(d_value_places.begin(), d_value_places.end(), -1);
    std::fill(d_slope_places.begin(), d_slope_places.end(), -1);
    int place = 0;
    for (const int k : d_unknowns)
        d_value_places[k] = place++;
    for (const int k : d_moving)
        d_slope_places[k] = place++;
}

void information_filter::move(const std::vector<int>& sources)
{
    d_sources.clear();
    for (const int k : d_unknowns)
        d_sources.push_back(sources[k] < 0 ? -1 : value_place(sources[k]));
    for (const int k : d_moving)
        d_sources.push_back(sources[k] < 0 ? -1 : slope_place(sources[k]));
    double best_known = 0;
    for (const int k : d_moving)
        best_known = std::max(best_known, J.diagonal(slope_place(k)));
    rearrange();
    for (const int k : d_moving)
        if (d_sources[slope_place(k)] < 0)
            set_variance(slope_place(k), 1 / best_known);
}

//! Each place gets the state at the place that d_sources has for it.
void information_filter::rearrange()
{
    apply_noise();
    const int size = static_cast<int>(d_sources.size());

    // The states that stay must now explain what those that leave did.
    d_step.clear();
    for (int j = 0; j < J.size(); j++)
        d_step.set(j, -x[j]);
    d_scratch.clear();
    for (int i = 0; i < size; i++)
        if (const int from = d_sources[i]; from >= 0) {
            d_scratch.set(i, x[from]);
            d_step.set(from, 0);
        }
    std::swap(x, d_scratch);
    J.subtract_product(r, d_step, d_scratch);
    r.clear();
    for (int i = 0; i < size; i++)
        if (d_sources[i] >= 0)
            r.set(i, d_scratch[d_sources[i]]);
    d_gain = gain::none;
    d_factorised = false;
    d_factor.pick(J, d_sources, size);
    std::swap(J, d_factor);
}

void information_filter::correlate_values(column& out) const
{
    d_scratch.clear();
    for (int j = 0; j < static_cast<int>(d_unknowns.size()); j++)
        d_scratch.set(j, -x[j]);
    J.subtract_product(r, d_scratch, out);
}

double information_filter::evidence(int place) const
{
    const double own = J.diagonal(place);
    return own > 0 ? std::norm(own * x[place] + r[place]) / own : 0;
}

double information_filter::evidence_in_solve(int place) const
{
    const double whole = d_factor.pivot(place), data = whole - d_prior[place];
    return data > 0 ? std::norm(whole * (x[place] + d_step[place])) / data : 0;
}

// x = F x, J = F^-H J F^-1 and r = F^-H r, where F adds t s to h.
void information_filter::advance(double t)
{
    apply_noise();
    advance_state(t);
    const int values = static_cast<int>(d_unknowns.size()),
              slopes = static_cast<int>(d_moving.size());
    const auto place_of = [&](int slope) { return value_place(d_moving[slope]); };
    for (int b = 0; b < slopes; b++) {
        const int hb = place_of(b), sb = values + b;
        r.add(sb, -t * r[hb]);
        for (int a = b; a < slopes; a++) {
            const int ha = place_of(a), sa = values + a;
            J.set(sa, sb, J(sa, sb) + t * (t * J(ha, hb) - J(sa, hb) - J(ha, sb)));
        }
    }
    for (int j = 0; j < values; j++)
        for (int a = 0; a < slopes; a++)
            J.set(values + a, j, J(values + a, j) - t * J(place_of(a), j));
}

void information_filter::remove_rotation(double rate, double lead)
{
    for (const int k : d_moving)
        if (k != d_unknowns.back()) {
            const cd part = cd(0, rate) * value(k);
            x.add(slope_place(k), -part);
            x.add(value_place(k), lead * part);
        }
}

void information_filter::queue(const noise& added)
{
    if (!(added.variance > 0 && std::isfinite(added.variance + 1 / added.variance)))
        return;
    if (d_queue.size() == d_queue.capacity())
        apply_noise();
    d_queue.push_back(added);
    d_gain = gain::none;
    d_factorised = false;
}

// Noise of variance q in the direction u gives J - v v^H / d, where v = J u and
// d = u^H v + 1 / q.
void information_filter::take(const noise& added)
{
    const int place = added.place, other = added.other;
    const double variance = added.variance, share = added.share;
    const auto along = [&](auto vector) {
        return get(vector, place) + share * get(vector, other);
    };
    const auto subtract = [&](simd::planar<const double> term, cd weight,
                              simd::planar<double> from) {
        d_loops.subtract_columns({ from, term, 0, &weight, 1, from }, 0, J.size());
    };
    const auto v = d_pending[d_pending_count];
    J.copy_column(place, v);
    if (share != 0) {
        J.copy_column(other, d_scratch.data());
        subtract(d_scratch.data(), -share, v);
    }
    std::array<cd, most_pending> weights;
    for (int k = 0; k < d_pending_count; k++)
        weights[k] = std::conj(along(d_pending[k]));
    d_loops.subtract_columns({ v, d_pending[0], d_pending.offset(1), weights.data(),
                               size_t(d_pending_count), v },
                             0, J.size());
    const double own = std::max(along(v).real(), 0.0),
                 d = own + std::max(1 / variance, solver::least_ridge * own),
                 scale = 1 / std::sqrt(d);
    subtract(v, along(r.data()) / d, r.data());
    for (double* part : { v.re, v.im })
        std::transform(part, part + J.size(), part, [&](double a) { return a * scale; });
    if (++d_pending_count == most_pending)
        J.add_outer(d_pending, std::exchange(d_pending_count, 0), true);
}

// The same in the direction of the taps themselves.
void information_filter::add_common_noise(double variance)
{
    apply_noise();
    const int taps = static_cast<int>(d_unknowns.size()) - 1;
    d_scratch.clear();
    d_step.clear();
    for (int j = 0; j < taps; j++)
        d_scratch.set(j, -x[j]);
    column& v = d_step;
    J.subtract_product(v, d_scratch, v);
    cd own, along;
    for (int j = 0; j < taps; j++) {
        own += std::conj(x[j]) * v[j];
        along += std::conj(x[j]) * r[j];
    }
    const double d =
        own.real() + std::max(1 / variance, solver::least_ridge * own.real());
    if (!(own.real() > 0 && std::isfinite(d)))
        return;
    for (int j = 0; j < planes::whole_vectors(J.size()); j++)
        put(d_pending[0], j, j < J.size() ? v[j] / std::sqrt(d) : 0);
    for (int j = 0; j < J.size(); j++)
        r.add(j, -v[j] * along / d);
    J.add_outer(d_pending, 1, true);
    d_gain = gain::none;
    d_factorised = false;
}

void information_filter::apply_noise()
{
    for (; !d_queue.empty(); d_queue.pop_back())
        take(d_queue.back());
    J.add_outer(d_pending, std::exchange(d_pending_count, 0), true);
}

void information_filter::prepare_gain(const hermitian& G,
                                      double scale,
                                      const std::vector<double>& Lambda)
{
    d_gram = &G;
    d_scale = scale;
    std::copy_n(Lambda.begin(), G.size(), d_prior.begin());
    d_gain = gain::wanted;
}

void information_filter::begin_factor()
{
    d_factor.assign_sum(J, *d_gram, d_scale);
    for (int i = 0; i < J.size(); i++) {
        const double own = d_factor.diagonal(i);
        double prior = own > 0 ? solver::least_ridge * own : 1;
        if (i < d_gram->size())
            d_prior[i] = prior = std::max(prior, d_prior[i]);
        d_factor.set(i, i, own + prior);
    }
    d_slices = 0;
    d_gain = gain::factorising;
}

bool information_filter::work()
{
    if (!is_busy())
        return false;
    if (!d_queue.empty()) {
        for (int n = 0; n < slice_noises && !d_queue.empty(); n++, d_queue.pop_back())
            take(d_queue.back());
    } else if (d_pending_count > 0) {
        apply_noise();
    } else if (d_gain == gain::wanted) {
        begin_factor();
    } else if (!d_factor.factorise(d_slices++, factor_slices)) {
        d_gain = gain::failed;
    } else if (d_slices == factor_slices) {
        d_gain = gain::ready;
    }
    return true;
}

// (J + G + Lambda) step = r + g - Lambda x
bool information_filter::solve(const column& g, double scale)
{
    while (work()) {
    }
    d_step.clear();
    for (int i = 0; i < J.size(); i++)
        d_step.set(i, i < static_cast<int>(d_unknowns.size())
                          ? r[i] + (scale * g[i] - d_prior[i] * x[i])
                          : r[i]);
    return std::exchange(d_gain, gain::none) == gain::ready &&
           std::isfinite(d_factor.solve(d_step));
}

void information_filter::update(const hermitian& G)
{
    J.add(G, 1);
    update_state();
    d_factorised = true;
}

void information_filter::advance_state(double t)
{
    for (const int k : d_moving)
        x.add(value_place(k), t * slope(k));
}

void information_filter::solve_again(const column& g, double scale)
{
    d_step.clear();
    for (int i = 0; i < static_cast<int>(d_unknowns.size()); i++)
        d_step.set(i, scale * g[i]);
    d_factor.solve(d_step);
}

void information_filter::update_state()
{
    for (int i = 0; i < J.size(); i++) {
        x.add(i, d_step[i]);
        r.set(i, i < static_cast<int>(d_unknowns.size()) ? d_prior[i] * x[i] : 0);
    }
}

} // namespace gr::fdsic::kernel
