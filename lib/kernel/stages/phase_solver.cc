// SPDX-License-Identifier: GPL-3.0-or-later
#include "phase_solver.h"
#include "kernel/filter/filter_design.h"
#include "kernel/tuning.h"
#include <utility>

namespace gr::fdsic::kernel {
namespace {

using namespace tuning::undoing;

//! A receive filter in general: its half length at twice the rate, and its bandwidth as a
//! share of the sample rate. The canceller's taps make up for the true one.
constexpr int half = 5;
constexpr double band = 0.9;
//! Twice the longest delay between two references, and more.
constexpr size_t most_terms = 33;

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
    for (filter* each : { &d_receive, &d_transposed[0], &d_transposed[1] })
        sort_by_offset(*each);
    for (pair& p : d_pairs)
        for (polyphase* filters : { &p.sum, &p.transposed, &p.spread })
            for (filter& f : *filters)
                f.reserve(most_terms);
}

simd::row phase_solver::add_pair(double delay, const planes& signal, double power)
{
    if (d_pair_count == 0)
        d_ridge = 0;
    pair& p = d_pairs[d_pair_count++];
    p.signal = &signal;
    for (int phase = 0; phase < 2; phase++) {
        p.transposed[phase] = d_transposed[phase];
        for (simd::term& t : p.transposed[phase])
            t.weight = static_cast<float>(t.weight / power);
    }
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
        sort_by_offset(p.sum[phase]);
        sort_by_offset(p.spread[phase]);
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
    for (int phase = 0; phase < 2; phase++)
        d_loops.modulate(phase ? turns.im : turns.re, signal[phase] + -delay, window,
                         d_mixed[phase]);
    d_loops.combine(d_receive, d_mixed[0] + begin, count, d_heard[0] + begin);
}

void phase_solver::add_transposed(const pair& p, simd::const_row heard)
{
    const simd::row turns = d_real[sums_row];
    for (int phase = 0; phase < 2; phase++)
        d_loops.demodulate(p.transposed[phase], heard, (*p.signal)[phase], window,
                           phase ? turns.im : turns.re);
    filter_real(p.spread, sums_row, image_row);
}

void phase_solver::solve()
{
    const auto dot = [&](int a, int b) {
        return double(d_loops.real_product(d_real[a], d_real[b], window));
    };
    const auto sum = [&](int base, double gain, int added, int to) {
        d_loops.add_multiple(d_real[base], d_real[added], static_cast<float>(gain),
                             window, d_real[to]);
    };
    // The first pair starts the image with the ridge's part, and the others add to it.
    const auto pairs_end = d_pairs.begin() + std::exchange(d_pair_count, 0);
    for (auto p = d_pairs.begin(); p != pairs_end; p++)
        for (int phase = 0; phase < 2; phase++) {
            const bool is_first = p == d_pairs.begin();
            const simd::row start = d_real[is_first ? direction_row : image_row];
            p->spread[phase].push_back(
                { static_cast<int>((phase ? start.im : start.re) - d_real[sums_row].re),
                  is_first ? d_ridge : 1 });
        }
    for (const int row : { steps_row, direction_row, image_row })
        fill_zero(d_real[row], window);
    for (auto p = d_pairs.begin(); p != pairs_end; p++)
        add_transposed(*p, p->difference[0]);
    for (const int row : { residual_row, direction_row })
        copy(d_real[image_row], window, d_real[row]);

    double left = dot(residual_row, residual_row);
    for (int k = 0; k < iterations && left > 0; k++) {
        for (auto p = d_pairs.begin(); p != pairs_end; p++) {
            filter_real(p->sum, direction_row, sums_row);
            mix(*p->signal, 0, 0, window);
            add_transposed(*p, d_heard[0]);
        }
        const double step = left / dot(direction_row, image_row);
        if (!std::isfinite(step))
            break;
        sum(steps_row, step, direction_row, steps_row);
        sum(residual_row, -step, image_row, residual_row);
        const double before = std::exchange(left, dot(residual_row, residual_row));
        sum(residual_row, left / before, direction_row, direction_row);
    }

    const simd::row phases = d_real[steps_row];
    for (int i = 0; i < window; i++)
        phases.im[i] += phases.re[i] += phases.im[i - 1];
}

void phase_solver::add_delay_effect(
    const planes& signal, int delay, int begin, int count, simd::row out)
{
    d_loops.add_multiple(d_real[steps_row], d_real[steps_row] + -delay, -1, window,
                         d_real[sums_row]);
    mix(signal, delay, begin, count);
    d_loops.accumulate(d_heard[0] + begin, 1, count, out);
}

} // namespace gr::fdsic::kernel
