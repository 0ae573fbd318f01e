// SPDX-License-Identifier: GPL-3.0-or-later
#include "phase_tracker.h"
#include "kernel/tuning.h"
#include <Eigen/Core>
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
    d_oscillator.step = d_given;
    d_offset_weight = 0;
    d_dc.restart();
    d_last = {};
    for (const int row : { products_row, past_row })
        fill_zero(d_rows[row] + -lookahead, lookahead);
    prepare_frame();
}

void phase_tracker::retune(double carrier)
{
    d_given = carrier;
    restart();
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
    // The smoother takes the rest of the taps' own error for phase.
    d_error_share = 1 - (1 - decay) / (1 + decay) / 2;

    d_oscillator.write(d_loops, d_rows[carrier_row]);
}

std::optional<simd::row>
phase_tracker::subtract(frame& f, int begin, const room_filter& room)
{
    f.error_share = room.method.bank().is_clear(d_loops) ? 1 : d_error_share;
    f.is_turned = true;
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
                               d_rows[turns_row],
                               f.error(),
                               output() };
    room.method.subtract(f, begin, count + lookahead, d_rows[zero_row], at(negated_row));
    if (room.method.bank().is_clear(d_loops)) { // a constant alone shows no phase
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
    return output();
}

// The carrier offset is the turn from one frame that cancels to the next, even across a
// pause. The first frames are soon forgotten, for their taps were rough.
void phase_tracker::follow_offset(const frame& f, const phase_wander::block& now)
{
    if (!(now.power > 0 && std::norm(now.product) > now.power * now.power / 4))
        return;
    const Eigen::Map<const Eigen::Array<float, 16, frame_size / 16>> powers(
        d_rows[powers_row].re);
    const auto parts = powers.colwise().sum().cast<double>().eval();
    const double time = static_cast<double>(f.start) +
                        (parts * parts.LinSpaced(8, frame_size - 8)).sum() / parts.sum();
    const phase_wander::block last = std::exchange(d_last, now);
    const double elapsed = time - std::exchange(d_last_time, time);
    // A pause tells the more the longer it is, unless the turn may have gone round.
    const double power = std::min(now.power, last.power),
                 turn = std::arg(now.product * std::conj(last.product)),
                 weight = power * std::min<double>(
                                      elapsed, frame_size * (std::abs(turn) < sure_radians
                                                                 ? longest_pause_frames
                                                                 : 2));
    if (!(weight > 0 && std::isfinite(weight)))
        return;
    d_oscillator.step += weight / (weight + d_offset_weight) * turn / elapsed;
    d_offset_weight += weight / 4 - d_offset_weight / offset_memory_frames / 4;
}

bool phase_tracker::finish(const frame& f, const review& r, estimator&)
{
    const verdict v = r.judged;
    const bool sound = v == verdict::good || v == verdict::silent;
    d_oscillator.advance(f.size);
    if (sound && f.count == frame_size) {
        const auto whole =
            d_wander.add(d_rows[products_row], d_rows[powers_row].re, v == verdict::good);
        if (v == verdict::good && f.depth_db > tuning::depth::collapse_db)
            follow_offset(f, whole);
    } else {
        d_wander.interrupt();
    }
    if (sound) {
        d_turn = d_loops.measure(d_rows[turns_row] + f.begin, f.count).mean;
        d_dc.add(d_loops.measure(output() + f.begin, f.count), f.count, d_turn);
    }
    d_rows.advance(f.size, past_row + 1);
    if (!sound && v != verdict::incomplete)
        fill_zero(d_rows[past_row] + -lookahead, lookahead);
    prepare_frame();
    return false;
}

} // namespace gr::fdsic::kernel
