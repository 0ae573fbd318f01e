// SPDX-License-Identifier: GPL-3.0-or-later
#include "phase_tracker.h"
#include "kernel/tuning.h"
#include <utility>

namespace gr::fdsic::kernel {

using namespace tuning::phase;

phase_tracker::phase_tracker(const simd::routines& loops)
    : d_loops(loops), d_rows(rows, lookahead, frame_size + lookahead)
{
    for (size_t k = 0; k < d_weights.size(); k++)
        d_weights[k].resize(k % 2 ? outer : inner);
    prepare_frame();
}

void phase_tracker::restart()
{
    d_wander = {};
    d_offset_frames = 0;
    d_dc.restart();
    d_last_product = 0;
    for (const int row : { products_row, past_row })
        fill_zero(d_rows[row] + -lookahead, lookahead);
    prepare_frame();
}

void phase_tracker::prepare_frame()
{
    const double decay = std::exp(-1 / d_wander.time_constant());
    double weight = 1;
    for (int k = 0; k < inner; k++, weight *= decay) {
        d_weights[0][k] = { -k, static_cast<float>(weight) };
        d_weights[2][k] = { k + 1, static_cast<float>(weight * decay) };
    }
    const double inner_decay = std::exchange(weight, 1);
    for (int k = 0; k < outer; k++, weight *= inner_decay) {
        d_weights[1][k] = { -k * inner, static_cast<float>(weight) };
        d_weights[3][k] = { k * inner, static_cast<float>(weight) };
    }
    d_keep = static_cast<float>(weight);
    // The smoother takes this share of the taps' own error for phase, and a fit to the
    // target would learn only the rest.
    const double taken = (1 - decay) / (1 + decay) / 2;
    d_boost = static_cast<float>(taken / (1 - taken));

    // The first phasors, turned on, give all the others.
    std::array<double, lookahead> phases;
    for (int i = 0; i < lookahead; i++)
        phases[i] = d_phase + d_step * i;
    const simd::row carrier = d_rows[carrier_row];
    d_loops.phasors(phases.data(), lookahead, carrier);
    fill_zero(carrier + lookahead, frame_size);
    const cd step = std::polar(1.0, d_step * lookahead);
    cd turn = step;
    for (int at = lookahead; at <= frame_size; at += lookahead, turn = times(turn, step))
        d_loops.accumulate(carrier, cf(turn), lookahead, carrier + at);
}

void phase_tracker::process(frame& f, int begin, const filter_bank& taps)
{
    const int count = f.size - begin;
    const auto at = [&](int row) { return d_rows[row] + begin; };
    const simd::phase_job job{ f.antenna(),
                               d_dc.own(),
                               d_dc.turning(),
                               d_rows[negated_row],
                               d_rows[carrier_row],
                               d_rows[products_row],
                               d_rows[powers_row],
                               d_rows[before_row],
                               d_rows[after_row],
                               d_rows[past_row],
                               d_keep,
                               d_boost,
                               d_rows[turns_row],
                               f.target(),
                               f.error(),
                               output() };
    taps.subtract(d_loops, f.references[0] + begin, d_rows[zero_row], count + lookahead,
                  at(negated_row));
    if (taps.is_clear(d_loops)) { // a constant alone shows no phase
        for (const int row : { products_row, powers_row })
            fill_zero(at(row), count + lookahead);
    } else {
        d_loops.compare_phase(job, begin, f.size + lookahead);
    }
    d_loops.combine(d_weights[0], at(products_row) + -(lookahead - inner),
                    count + lookahead - inner, at(partial_row) + -(lookahead - inner));
    d_loops.combine(d_weights[1], at(partial_row), count, at(before_row));
    d_loops.combine(d_weights[2], at(products_row), count + lookahead - inner,
                    at(partial_row));
    d_loops.combine(d_weights[3], at(partial_row), count, at(after_row));
    d_loops.turn_back(job, begin, f.size);
}

// The first frames are soon forgotten, for their taps were rough.
void phase_tracker::follow_offset(const phase_wander::block& now)
{
    const cd turn = now.product * std::conj(std::exchange(d_last_product, now.product));
    if (std::norm(turn) > 0 && std::isfinite(std::norm(turn)))
        d_step += std::max(4 / (4 + d_offset_frames++), 1 / offset_memory_frames) *
                  std::arg(turn) / frame_size;
}

void phase_tracker::finish(const frame& f, verdict v, const filter_bank& taps)
{
    const bool sound = v == verdict::good || v == verdict::silent;
    d_phase = std::remainder(d_phase + d_step * f.size, 2 * M_PI);
    if (sound && f.count == frame_size) {
        const auto whole =
            d_wander.add(d_rows[products_row], d_rows[powers_row].re, v == verdict::good);
        follow_offset(v == verdict::good ? whole : phase_wander::block{});
    } else {
        d_wander.interrupt();
        d_last_product = 0;
    }
    if (sound) {
        d_turn = d_loops.measure(d_rows[turns_row] + f.begin, f.count).mean;
        d_dc.add(d_loops.measure(output() + f.begin, f.count), f.count, d_turn, taps.dc);
    }
    d_rows.advance(f.size, past_row + 1);
    if (!sound && v != verdict::incomplete)
        fill_zero(d_rows[past_row] + -lookahead, lookahead);
    prepare_frame();
}

} // namespace gr::fdsic::kernel
