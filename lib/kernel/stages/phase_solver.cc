// SPDX-License-Identifier: GPL-3.0-or-later
#include "phase_solver.h"
#include "kernel/filter/filter_design.h"
#include "kernel/tuning.h"
#include <Eigen/Core>
#include <utility>

namespace gr::fdsic::kernel {
namespace {

using namespace tuning::undoing;

//! A receive filter in general: its half length at twice the rate, and its bandwidth as a
//! share of the sample rate. The canceller's taps make up for the true one.
constexpr int half = 5;
constexpr double band = 0.9;
//! Twice the longest delay between two references, and more.
constexpr size_t most_terms = 32;

using samples = Eigen::Map<Eigen::ArrayXf>;
using const_samples = Eigen::Map<const Eigen::ArrayXf>;

//! From instant 0 to another, at twice the rate, if the odd ones lie \p apart.
int offset_of(int instant, ptrdiff_t apart)
{
    return (instant >> 1) + (instant & 1) * static_cast<int>(apart);
}

} // namespace

phase_solver::phase_solver(const simd::routines& loops) : d_loops(loops)
{
    double sum = 0;
    const auto shape = [](int k) {
        return windowed_sinc(band * k / 2, band * (half + 1) / 2, 2);
    };
    for (int k = -half; k <= half; k++)
        sum += shape(k);
    for (int k = -half; k <= half; k++) {
        const auto weight = static_cast<float>(shape(k) / sum);
        d_receive.push_back({ offset_of(k, d_mixed.offset(1)), weight });
        d_transposed[k & 1].push_back({ -(k >> 1), weight });
    }
    for (pair& p : d_pairs)
        for (polyphase* filters : { &p.sum, &p.spread })
            for (filter& f : *filters)
                f.reserve(most_terms);
}

simd::row phase_solver::add_pair(double delay, const planes& signal, double power)
{
    if (d_pair_count == 0)
        d_ridge = 0;
    pair& p = d_pairs[d_pair_count++];
    p.signal = &signal;
    p.weight = static_cast<float>(1 / power);
    const ptrdiff_t apart = d_real[0].im - d_real[0].re;
    const double steps = 2 * std::abs(delay);
    d_ridge = std::max(d_ridge, static_cast<float>(mismatch_share * steps));
    for (int phase = 0; phase < 2; phase++) {
        p.sum[phase].clear();
        p.spread[phase].clear();
        for (int k = 0; k < steps; k++) {
            const int instant = delay > 0 ? -k : k + 1;
            const auto weight =
                static_cast<float>(std::copysign(std::min(steps - k, 1.0), delay));
            p.sum[phase].push_back({ offset_of(phase + instant, apart), weight });
            p.spread[phase].push_back({ offset_of(phase - instant, apart), weight });
        }
    }
    return p.difference[0];
}

// The loop for complex rows does the window's two halves at once.
void phase_solver::filter_real(const polyphase& filters, int from, int to)
{
    const auto halves = [](float* first) {
        return simd::row{ first, first + window / 2 };
    };
    d_loops.combine(filters[0], halves(d_real[from].re), window / 2,
                    halves(d_real[to].re));
    d_loops.combine(filters[1], halves(d_real[from].re), window / 2,
                    halves(d_real[to].im));
}

void phase_solver::mix(const planes& signal, int delay, int begin, int count)
{
    const simd::row turns = d_real[sums_row];
    for (int phase = 0; phase < 2; phase++) {
        const const_samples turn(phase ? turns.im : turns.re, window);
        const simd::const_row x = signal[phase] + -delay;
        samples(d_mixed[phase].re, window) = -turn * const_samples(x.im, window);
        samples(d_mixed[phase].im, window) = turn * const_samples(x.re, window);
    }
    d_loops.combine(d_receive, d_mixed[0] + begin, count, d_heard[0] + begin);
}

void phase_solver::add_transposed(const pair& p, simd::const_row heard, int to)
{
    const simd::row turns = d_real[sums_row];
    for (int phase = 0; phase < 2; phase++) {
        const simd::row mixed = d_mixed[phase];
        const simd::const_row x = (*p.signal)[phase];
        d_loops.combine(d_transposed[phase], heard, window, mixed);
        samples(phase ? turns.im : turns.re, window) =
            p.weight * (samples(mixed.im, window) * const_samples(x.re, window) -
                        samples(mixed.re, window) * const_samples(x.im, window));
    }
    filter_real(p.spread, sums_row, spread_row);
    d_loops.accumulate(d_real[spread_row], 1, window, d_real[to]);
}

void phase_solver::solve()
{
    const auto dot = [&](int a, int b) {
        const int here = 0;
        cd product;
        d_loops.correlate(d_real[a], d_real[b], &here, 1, window, &product);
        return product.real();
    };
    const auto add = [&](int from, double gain, int to) {
        d_loops.accumulate(d_real[from], static_cast<float>(gain), window, d_real[to]);
    };
    const auto clear = [&](int row) { fill_zero(d_real[row], window); };
    const auto pairs_end = d_pairs.begin() + std::exchange(d_pair_count, 0);
    for (const int row : { steps_row, residual_row })
        clear(row);
    for (auto p = d_pairs.begin(); p != pairs_end; p++)
        add_transposed(*p, p->difference[0], residual_row);
    copy(d_real[residual_row], window, d_real[direction_row]);

    double left = dot(residual_row, residual_row);
    for (int k = 0; k < iterations && left > 0; k++) {
        clear(image_row);
        add(direction_row, d_ridge, image_row);
        for (auto p = d_pairs.begin(); p != pairs_end; p++) {
            filter_real(p->sum, direction_row, sums_row);
            mix(*p->signal, 0, 0, window);
            add_transposed(*p, d_heard[0], image_row);
        }
        const double step = left / dot(direction_row, image_row);
        if (!std::isfinite(step))
            break;
        add(direction_row, step, steps_row);
        add(image_row, -step, residual_row);
        const double before = std::exchange(left, dot(residual_row, residual_row));
        add(direction_row, left / before - 1, direction_row);
        add(residual_row, 1, direction_row);
    }

    const simd::row phases = d_real[steps_row];
    for (int i = 0; i < window; i++)
        phases.im[i] += phases.re[i] += phases.im[i - 1];
}

void phase_solver::add_delay_effect(
    const planes& signal, int delay, int begin, int count, simd::row out)
{
    copy(d_real[steps_row], window, d_real[sums_row]);
    d_loops.accumulate(d_real[steps_row] + -delay, -1, window, d_real[sums_row]);
    mix(signal, delay, begin, count);
    d_loops.accumulate(d_heard[0] + begin, 1, count, out);
}

} // namespace gr::fdsic::kernel
