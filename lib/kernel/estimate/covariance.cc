// SPDX-License-Identifier: GPL-3.0-or-later
#include "covariance.h"
#include <numeric>
#include <utility>

namespace gr::fdsic::kernel {

static_assert(frame_size <= simd::most_correlated);

namespace {

//! Single precision's rounding, added up along the diagonals, stays below this.
constexpr double rough_ridge = 1e-6;

void widen(const simd::routines& loops,
           simd::const_row from,
           int count,
           simd::planar<double> to)
{
    loops.widen(from.re, count, to.re);
    loops.widen(from.im, count, to.im);
}

} // namespace

covariance::covariance(const tap_layout& layout, const simd::routines& loops)
    : d_layout(layout),
      d_loops(loops),
      d_references(layout.make_planes<double>()),
      d_operand(1),
      d_rows(layout.taps.size(), layout.taps.size() + 2),
      d_gram(static_cast<int>(layout.taps.size()) + 2, loops),
      d_products(layout.slots),
      d_edge(layout.taps.size()),
      d_heads{ basic_planes<double>(edges::most, 0, d_gram.size()), true },
      d_tails{ basic_planes<double>(edges::most, 0, d_gram.size()), false }
{
    std::vector<int> all(layout.taps.size());
    std::iota(all.begin(), all.end(), 0);
    select(all);
}

void covariance::select(const std::vector<int>& taps)
{
    d_taps = static_cast<int>(taps.size());
    for (auto* list : { &d_offsets, &d_slots, &d_leads, &d_firsts })
        list->resize(d_taps);
    d_runs = 0;
    d_streams.reset();
    for (int k = 0; k < d_taps; k++) {
        const tap_layout::tap& tap = d_layout.taps[taps[k]];
        d_offsets[k] = tap.offset;
        d_slots[k] = tap.slot;
        d_leads[k] = k > 0 && d_offsets[k - 1] + 1 == tap.offset ? -1 : d_runs++;
        if (d_leads[k] >= 0)
            d_firsts[d_leads[k]] = k;
        d_streams.set(tap.stream);
    }
    for (edges* list : { &d_heads, &d_tails })
        list->vectors.clear();
    d_layout.group(d_groups, [&](const tap_layout::tap& tap) {
        return std::binary_search(d_slots.begin(), d_slots.end(), tap.slot);
    });
    clear();
}

void covariance::clear()
{
    d_rows.topLeftCorner(d_taps, d_runs + 2).setZero();
    d_gram.reset(d_taps + 2);
    d_heads.count = d_tails.count = 0;
    d_tail_weight = 0;
    d_samples = 0;
}

void covariance::add_edge(edges& list, double weight)
{
    if (weight == 0)
        return;
    const double root = std::sqrt(weight);
    const auto vector = list.vectors[list.count++];
    for (int k = 0; k < d_taps; k++)
        put(vector, k, root * std::conj(d_edge[k]));
    if (list.count == edges::most)
        apply(list);
}

void covariance::apply(edges& list)
{
    d_gram.add_outer(list.vectors, std::exchange(list.count, 0), list.subtracts);
}

//! Write d_products. Returns the sum of the \p values.
cd covariance::correlate(simd::const_row values, simd::const_row x, int count)
{
    if (is_rough) {
        d_loops.correlate_taps(d_groups, values, x, count, d_products.data());
        return cd(d_loops.measure(values, count).mean) * double(count);
    }
    const auto operand = d_operand[0];
    widen(d_loops, values, count, operand);
    d_loops.correlate_taps_double(d_groups, operand, d_references[0], count,
                                  d_products.data());
    using parts = Eigen::Map<Eigen::ArrayXd>;
    return { parts(operand.re, count).sum(), parts(operand.im, count).sum() };
}

cd covariance::add_row(
    int row, simd::const_row values, simd::const_row x, int count, double weight)
{
    const cd sum = correlate(values, x, count);
    for (int k = 0; k < d_taps; k++)
        d_rows(k, row) += weight * d_products[d_slots[k]];
    return sum;
}

void covariance::add(const planes& references,
                     simd::const_row antenna,
                     int begin,
                     int count,
                     double weight,
                     int64_t position,
                     cd constant)
{
    const int history = d_layout.length;
    for (int s = 0; s < d_layout.streams && !is_rough; s++)
        if (d_streams[s])
            widen(d_loops, references[s] + (begin - history), history + count,
                  d_references[s] + -history);
    const simd::const_row x = references[0] + begin;

    if (position != d_end || weight != d_tail_weight) {
        add_edge(d_tails, d_tail_weight);
        for (int k = 0; k < d_taps; k++)
            d_edge[k] = get(x, d_offsets[k] - 1);
        add_edge(d_heads, weight);
    }
    for (int k = 0; k < d_taps; k++)
        d_edge[k] = get(x, d_offsets[k] + count - 1);
    d_tail_weight = weight;
    d_end = position + count;
    d_samples += count;

    cd sum;
    for (int k = 0; k < d_taps; k++) {
        const int at = d_offsets[k];
        if (d_leads[k] >= 0)
            sum = add_row(d_leads[k], x + at, x, count, weight);
        else
            sum += cd(get(x, at + count - 1)) - cd(get(x, at - 1));
        d_rows(k, d_runs) += weight * times(std::conj(constant), sum);
    }
    const cd antenna_sum = add_row(d_runs + 1, antenna + begin, x, count, weight);
    const double energy =
        is_rough ? count * d_loops.measure(antenna + begin, count).power()
                 : Eigen::Map<Eigen::ArrayXd>(d_operand[0].re, count).square().sum() +
                       Eigen::Map<Eigen::ArrayXd>(d_operand[0].im, count).square().sum();
    d_gram.add(d_taps, d_taps, weight * count * std::norm(constant));
    d_gram.add(d_taps + 1, d_taps, weight * std::conj(antenna_sum) * constant);
    d_gram.add(d_taps + 1, d_taps + 1, weight * energy);
}

void covariance::eliminate(const planes& references,
                           simd::const_row regressor,
                           simd::const_row antenna,
                           int count,
                           double weight,
                           double prior,
                           std::vector<cd>& column)
{
    const cd sum = correlate(regressor, references[0], count);
    cd product;
    double energy = 0;
    for (int i = 0; i < count; i++) {
        const cd value = get(regressor, i);
        product += times(value, std::conj(cd(get(antenna, i))));
        energy += std::norm(value);
    }
    const double scale = weight / std::sqrt(weight * energy + prior);
    for (const int slot : d_slots)
        d_eliminated.push_back(scale * std::conj(d_products[slot]));
    d_eliminated.insert(d_eliminated.end(), { scale * sum, scale * product });
    const auto added = d_eliminated.end() - d_gram.size();
    for (int k = 0; k < d_gram.size(); k++)
        column[k] += weight / scale * added[k];
}

void covariance::apply_eliminated()
{
    const size_t size = d_gram.size();
    for (size_t first = 0; first < d_eliminated.size(); first += size) {
        for (size_t k = 0; k < size; k++)
            put(d_heads.vectors[d_heads.count], k, d_eliminated[first + k]);
        if (++d_heads.count == edges::most || first + size == d_eliminated.size())
            apply(d_heads);
    }
    d_heads.vectors.clear();
    d_eliminated.clear();
}

const hermitian& covariance::finish()
{
    add_edge(d_tails, d_tail_weight);
    apply(d_tails);
    apply(d_heads);
    for (int j = 0; j < d_taps; j++) {
        const auto own = d_gram.lower_column(j);
        if (d_leads[j] >= 0) {
            for (int i = j; i < d_taps; i++)
                put(own, i, std::conj(d_rows(i, d_leads[j])));
        } else {
            const auto before = d_gram.lower_column(j - 1) + -1;
            std::transform(own.re + j, own.re + d_taps, before.re + j, own.re + j,
                           std::plus<>());
            std::transform(own.im + j, own.im + d_taps, before.im + j, own.im + j,
                           std::plus<>());
        }
        for (int run = d_runs - 1; run >= 0 && d_firsts[run] >= j; run--)
            put(own, d_firsts[run], d_rows(j, run));
        put(own, d_taps, d_rows(j, d_runs));
        put(own, d_taps + 1, d_rows(j, d_runs + 1));
    }
    for (int j = 0; is_rough && j <= d_taps; j++)
        d_gram.set(j, j, d_gram.diagonal(j) * (1 + rough_ridge));
    if (!d_eliminated.empty())
        apply_eliminated();
    return d_gram;
}

} // namespace gr::fdsic::kernel
