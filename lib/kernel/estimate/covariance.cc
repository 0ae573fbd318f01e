// SPDX-License-Identifier: GPL-3.0-or-later
#include "covariance.h"
#include <numeric>

namespace gr::fdsic::kernel {

static_assert(frame_size <= simd::most_correlated);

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

void covariance::add_row(int row,
                         simd::planar<const double> values,
                         int count,
                         double weight)
{
    d_loops.correlate_taps_double(d_groups, values, d_references[0], count,
                                  d_products.data());
    for (int k = 0; k < d_taps; k++)
        d_rows(k, row) += weight * d_products[d_slots[k]];
}

void covariance::add(const planes& references,
                     simd::const_row antenna,
                     int begin,
                     int count,
                     double weight,
                     int64_t position,
                     cd constant)
{
    const auto widen = [&](simd::const_row from, int n, simd::planar<double> to) {
        d_loops.widen(from.re, n, to.re);
        d_loops.widen(from.im, n, to.im);
    };
    const int history = d_layout.length;
    for (int s = 0; s < d_layout.streams; s++)
        if (d_streams[s])
            widen(references[s] + (begin - history), history + count,
                  d_references[s] + -history);
    const auto x = d_references[0];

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

    const auto operand = d_operand[0];
    const Eigen::Map<Eigen::ArrayXd> re(operand.re, count), im(operand.im, count);
    const auto load_operand = [&](simd::const_row from) {
        widen(from, count, operand);
        return cd(re.sum(), im.sum());
    };

    cd sum;
    for (int k = 0; k < d_taps; k++) {
        const int at = d_offsets[k];
        if (d_leads[k] >= 0) {
            sum = load_operand(references[0] + (at + begin));
            add_row(d_leads[k], operand, count, weight);
        } else {
            sum += get(x, at + count - 1) - get(x, at - 1);
        }
        d_rows(k, d_runs) += weight * times(std::conj(constant), sum);
    }
    const cd antenna_sum = load_operand(antenna + begin);
    add_row(d_runs + 1, operand, count, weight);
    d_gram(d_taps, d_taps) += weight * count * std::norm(constant);
    d_gram(d_taps + 1, d_taps) += weight * std::conj(antenna_sum) * constant;
    d_gram(d_taps + 1, d_taps + 1) += weight * (re.square() + im.square()).sum();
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
    return d_gram;
}

} // namespace gr::fdsic::kernel
