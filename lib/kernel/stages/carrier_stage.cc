// SPDX-License-Identifier: GPL-3.0-or-later
#include "carrier_stage.h"

namespace gr::fdsic::kernel {

carrier_stage::carrier_stage(const simd::routines& loops)
    : d_loops(loops), d_rows(rows, 0, frame_size + carrier_oscillator::block)
{
}

void carrier_stage::restart()
{
    d_dc.restart();
    d_locked_frames = 0;
}

void carrier_stage::retune(double carrier)
{
    d_oscillator.step = carrier;
    restart();
}

std::optional<simd::row>
carrier_stage::subtract(frame& f, int begin, const room_filter& room)
{
    const simd::row forward = d_rows[forward_row];
    if (begin == 0) {
        d_oscillator.step += room.method.take_rotation();
        f.is_turned = d_oscillator.step != 0;
    }
    if (!f.is_turned)
        return std::nullopt;
    if (begin == 0)
        d_oscillator.write(d_loops, forward);
    const int count = f.size - begin;
    d_loops.turn({ f.antenna() + begin, forward + begin, true, d_dc.own(), d_dc.turning(),
                   f.target() + begin },
                 count);
    room.run(f, begin);
    d_loops.multiply(f.error() + begin, forward + begin, count,
                     d_rows[output_row] + begin);
    return d_rows[output_row];
}

bool carrier_stage::finish(const frame& f, const review& r, estimator& room)
{
    if (!f.is_turned)
        return false;
    d_oscillator.advance(f.size);
    if (r.judged == verdict::good || r.judged == verdict::silent) {
        d_turn = d_oscillator.mean(d_rows[forward_row] + f.begin, f.count);
        d_dc.add(d_loops.measure(d_rows[output_row] + f.begin, f.count), f.count, d_turn);
    }
    if (r.judged == verdict::good && !(r.learning && room.follows_rotation()))
        lock_phase(f);
    return false;
}

// Taps that do not follow a rotation need a phase-locked loop. It is wide at first.
void carrier_stage::lock_phase(const frame& f)
{
    const simd::row interference = d_rows[interference_row];
    d_loops.add_multiple(f.target() + f.begin, f.error() + f.begin, -1, f.count,
                         interference);
    fill_zero(interference + f.count, simd::max_lanes);
    const int here = 0;
    cd product;
    d_loops.correlate(interference, f.target() + f.begin, &here, 1, f.count, &product);
    const double energy = d_loops.measure(interference, f.count).power() * f.count;
    if (!(std::abs(product) > energy / 2 && std::isfinite(std::abs(product))))
        return;
    // These are the gains of a straight line that is fitted to the last n phases.
    const double n = d_locked_frames =
                     std::min(d_locked_frames + 1, tuning::carrier::lock_frames),
                 error = std::arg(product);
    d_oscillator.phase += 2 * (2 * n - 1) / (n * (n + 1)) * error;
    if (n > 2)
        d_oscillator.step += 6 / (n * (n + 1)) * error / frame_size;
}

} // namespace gr::fdsic::kernel
