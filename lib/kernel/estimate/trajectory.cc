// SPDX-License-Identifier: GPL-3.0-or-later
#include "trajectory.h"

namespace gr::fdsic::kernel {
namespace {

enum { zero_row, ramp_row, slope_row, rows };

} // namespace

trajectory::trajectory(const tap_layout& layout, const simd::routines& loops)
    : d_layout(layout),
      d_loops(loops),
      d_values(layout),
      d_slopes(layout),
      d_rows(rows, 0, 2 * frame_size)
{
    for (int i = 0; i < 2 * frame_size; i++)
        put(d_rows[ramp_row], i, cf(float(i) - (frame_size - 1) / 2.0f));
}

void trajectory::hold(const filter_bank& taps)
{
    begin(0, 0);
    d_values.assign(taps);
}

void trajectory::begin(double time, double horizon)
{
    d_values.clear();
    d_slopes.clear();
    d_time = time;
    d_horizon = horizon;
    d_moves = d_ramps = false;
}

void trajectory::set(int unknown, cf value, cf slope)
{
    d_moves |= slope != cf();
    if (unknown == static_cast<int>(d_layout.taps.size())) {
        d_values.dc = value;
        d_slopes.dc = slope;
    } else {
        put(d_values.coefficients(), d_layout.taps[unknown].slot, value);
        put(d_slopes.coefficients(), d_layout.taps[unknown].slot, slope);
    }
}

void trajectory::set_ramps(bool ramps)
{
    if ((d_ramps = ramps))
        d_slopes.use_nonzero();
}

cd trajectory::at(int unknown, double now) const
{
    const auto of = [&](const filter_bank& bank) {
        return cd(unknown == static_cast<int>(d_layout.taps.size())
                      ? bank.dc
                      : get(bank.coefficients(), d_layout.taps[unknown].slot));
    };
    return of(d_values) + followed(now) * of(d_slopes);
}

void trajectory::write(double now, filter_bank& taps) const
{
    const auto time = static_cast<float>(followed(now));
    d_loops.add_multiple(d_values.coefficients(), d_slopes.coefficients(), time,
                         d_layout.slots, taps.coefficients());
    taps.dc = d_values.dc + time * d_slopes.dc;
}

void trajectory::subtract_ramp(
    const frame& f, int length, int begin, int count, simd::row error) const
{
    if (!d_ramps)
        return;
    const simd::row negated = d_rows[slope_row];
    d_slopes.subtract(d_loops, f.references[0] + begin, d_rows[zero_row], count, negated);
    d_loops.multiply(negated, d_rows[ramp_row] + (begin + (frame_size - length) / 2),
                     count, negated);
    d_loops.accumulate(negated, 1, count, error);
}

} // namespace gr::fdsic::kernel
