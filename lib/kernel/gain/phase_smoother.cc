// SPDX-License-Identifier: GPL-3.0-or-later
#include "phase_smoother.h"
#include <utility>

namespace gr::fdsic::kernel {

phase_smoother::phase_smoother(const simd::routines& loops)
    : d_loops(loops), d_rows(rows, lookahead, frame_size + lookahead)
{
    for (size_t k = 0; k < d_weights.size(); k++)
        d_weights[k].resize(k % 2 ? outer : inner);
}

void phase_smoother::set_time_constant(double samples)
{
    const double decay = std::exp(-1 / samples);
    double weight = 1;
    for (int k = 0; k < inner; k++, weight *= decay) {
        d_weights[0][inner - 1 - k] = { -k, static_cast<float>(weight) };
        d_weights[2][k] = { k + 1, static_cast<float>(weight * decay) };
    }
    const double inner_decay = std::exchange(weight, 1);
    for (int k = 0; k < outer; k++, weight *= inner_decay) {
        d_weights[1][outer - 1 - k] = { -k * inner, static_cast<float>(weight) };
        d_weights[3][k] = { k * inner, static_cast<float>(weight) };
    }
    d_keep = static_cast<float>(weight);
}

simd::phase_job phase_smoother::job(const signals& s, simd::const_row carrier)
{
    return { s.target,
             s.leakage,
             s.error,
             d_rows[plain_row],
             d_rows[products_row],
             d_rows[powers_row].re,
             d_rows[before_row],
             d_rows[after_row],
             d_rows[past_row],
             d_keep,
             d_prior,
             carrier,
             d_rows[turns_row] };
}

void phase_smoother::compare(const signals& s, int begin, int end)
{
    d_loops.compare_phase(job(s, {}), begin, end);
}

void phase_smoother::smooth(const signals& s, simd::const_row carrier, int begin, int end)
{
    constexpr int reach = lookahead - inner;
    const int count = end - begin;
    const auto at = [&](int row) { return d_rows[row] + begin; };
    compare(s, begin, end + lookahead);
    d_loops.combine(d_weights[0], at(products_row) + -reach, count + reach,
                    at(partial_row) + -reach);
    d_loops.combine(d_weights[1], at(partial_row), count, at(before_row));
    d_loops.combine(d_weights[2], at(products_row), count + reach, at(partial_row));
    d_loops.combine(d_weights[3], at(partial_row), count, at(after_row));
    d_loops.turn_back(job(s, carrier), begin, end);
}

void phase_smoother::advance(int samples, double angle)
{
    d_rows.advance(samples, past_row + 1);
    const cf turn(std::polar(1.0, -angle));
    for (const int row : { products_row, past_row })
        d_loops.add_multiple(d_rows[zero_row], d_rows[row] + -lookahead, turn, lookahead,
                             d_rows[row] + -lookahead);
}

void phase_smoother::forget()
{
    for (const int row : { products_row, past_row })
        fill_zero(d_rows[row] + -lookahead, lookahead);
}

} // namespace gr::fdsic::kernel
