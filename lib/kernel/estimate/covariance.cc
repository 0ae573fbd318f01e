// SPDX-License-Identifier: GPL-3.0-or-later
#include "covariance.h"
#include <numeric>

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
      d_gram(layout.taps.size() + 2, layout.taps.size() + 2),
      d_products(layout.slots),
      d_head(layout.taps.size()),
      d_tail(layout.taps.size())
{
    std::vector<int> all(layout.taps.size());
    std::iota(all.begin(), all.end(), 0);
    select(all);
}

void covariance::select(const std::vector<int>& taps)
{
    d_taps = static_cast<int>(taps.size());
    for (auto* list : { &d_offsets, &d_slots, &d_leads })
        list->resize(d_taps);
    d_runs = 0;
    d_streams.reset();
    for (int k = 0; k < d_taps; k++) {
        const tap_layout::tap& tap = d_layout.taps[taps[k]];
        d_offsets[k] = tap.offset;
        d_slots[k] = tap.slot;
        d_leads[k] = k > 0 && d_offsets[k - 1] + 1 == tap.offset ? -1 : d_runs++;
        d_streams.set(tap.stream);
    }
    d_layout.group(d_groups, [&](const tap_layout::tap& tap) {
        return std::binary_search(d_slots.begin(), d_slots.end(), tap.slot);
    });
    clear();
}

void covariance::clear()
{
    d_rows.topLeftCorner(d_taps, d_runs + 2).setZero();
    d_gram.topLeftCorner(d_taps + 2, d_taps + 2).triangularView<Eigen::Lower>().setZero();
    d_tail_weight = 0;
    d_samples = 0;
}

void covariance::add_edge(const Eigen::VectorXcd& edge, double weight)
{
    if (weight == 0)
        return;
    for (int j = 0; j < d_taps; j++)
        d_gram.col(j).segment(j, d_taps - j) +=
            (weight * edge[j]) * edge.segment(j, d_taps - j).conjugate();
}

//! Returns the sum of the \p values.
cd covariance::add_row(
    int row, simd::const_row values, simd::const_row x, int count, double weight)
{
    cd sum;
    if (is_rough) {
        d_loops.correlate_taps(d_groups, values, x, count, d_products.data());
        sum = cd(d_loops.measure(values, count).mean) * double(count);
    } else {
        const auto operand = d_operand[0];
        widen(d_loops, values, count, operand);
        d_loops.correlate_taps_double(d_groups, operand, d_references[0], count,
                                      d_products.data());
        using parts = Eigen::Map<Eigen::ArrayXd>;
        sum = { parts(operand.re, count).sum(), parts(operand.im, count).sum() };
    }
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
        add_edge(d_tail, d_tail_weight);
        for (int k = 0; k < d_taps; k++)
            d_head[k] = get(x, d_offsets[k] - 1);
        add_edge(d_head, -weight);
    }
    for (int k = 0; k < d_taps; k++)
        d_tail[k] = get(x, d_offsets[k] + count - 1);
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
    d_gram(d_taps, d_taps) += weight * count * std::norm(constant);
    d_gram(d_taps + 1, d_taps) += weight * std::conj(antenna_sum) * constant;
    d_gram(d_taps + 1, d_taps + 1) += weight * energy;
}

Eigen::MatrixXcd& covariance::finish()
{
    add_edge(d_tail, d_tail_weight);
    for (int j = 0; j < d_taps; j++) {
        for (int i = j; i < d_taps; i++) {
            if (d_leads[i] >= 0)
                d_gram(i, j) = d_rows(j, d_leads[i]);
            else if (d_leads[j] >= 0)
                d_gram(i, j) = std::conj(d_rows(i, d_leads[j]));
            else
                d_gram(i, j) += d_gram(i - 1, j - 1);
        }
        d_gram(d_taps, j) = d_rows(j, d_runs);
        d_gram(d_taps + 1, j) = d_rows(j, d_runs + 1);
    }
    if (is_rough)
        d_gram.diagonal().head(d_taps + 1) *= 1 + rough_ridge;
    return d_gram;
}

} // namespace gr::fdsic::kernel
