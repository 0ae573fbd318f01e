// SPDX-License-Identifier: GPL-3.0-or-later
#include "covariance.h"
#include <numeric>

namespace gr::fdsic::kernel {

static_assert(frame_size <= simd::most_correlated);

covariance::covariance(const tap_layout& layout, const simd::routines& loops)
    : d_layout(layout),
      d_loops(loops),
      d_taps(static_cast<int>(layout.taps.size())),
      d_references(layout.make_planes<double>()),
      d_operand(1),
      d_rows(d_taps, layout.runs.size() + 2),
      d_gram(d_taps + 2, d_taps + 2),
      d_products(layout.slots),
      d_head(d_taps),
      d_tail(d_taps)
{
    for (size_t r = 0; r < layout.runs.size(); r++)
        for (int k = 0; k < layout.runs[r].length; k++) {
            d_offsets.push_back(layout.runs[r].offset + k);
            d_leads.push_back(k == 0 ? static_cast<int>(r) : -1);
        }
    layout.group(d_groups, [](const auto&) { return true; });
    clear();
}

void covariance::clear()
{
    d_rows.setZero();
    d_gram.triangularView<Eigen::Lower>().setZero();
    d_tail_weight = 0;
    d_samples = 0;
}

void covariance::add_edge(const Eigen::VectorXcd& edge, double weight)
{
    if (weight == 0)
        return;
    for (int j = 0; j < d_taps; j++)
        d_gram.col(j).segment(j, d_taps - j) +=
            (weight * edge[j]) * edge.tail(d_taps - j).conjugate();
}

void covariance::add_row(int row,
                         simd::planar<const double> values,
                         int count,
                         double weight)
{
    d_loops.correlate_taps_double(d_groups, values, d_references[0], count,
                                  d_products.data());
    for (int k = 0; k < d_taps; k++)
        d_rows(k, row) += weight * d_products[d_layout.taps[k].slot];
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

    const int runs = static_cast<int>(d_layout.runs.size());
    for (int r = 0, k = 0; r < runs; r++) {
        const auto& run = d_layout.runs[r];
        cd sum = load_operand(references[0] + (run.offset + begin));
        add_row(r, operand, count, weight);
        for (int at = run.offset; at < run.offset + run.length; at++) {
            if (at > run.offset)
                sum += get(x, at + count - 1) - get(x, at - 1);
            d_rows(k++, runs) += weight * std::conj(constant) * sum;
        }
    }
    const cd antenna_sum = load_operand(antenna + begin);
    add_row(runs + 1, operand, count, weight);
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
        d_gram.col(j).tail(2) = d_rows.row(j).tail(2).transpose();
    }
    return d_gram;
}

} // namespace gr::fdsic::kernel
