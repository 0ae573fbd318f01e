// SPDX-License-Identifier: GPL-3.0-or-later
#include "amplifier_curves.h"
#include "kernel/filter/filter_design.h"
#include <utility>

namespace gr::fdsic::kernel {
namespace {

constexpr int resampler_delay = amplifier_curves::delay / 2;
//! The short filter needs a delay's worth of the past. A whole vector is quicker to
//! store.
constexpr int past = simd::max_lanes;
static_assert(past >= amplifier_curves::delay);
//! The tables reach a third beyond the peak, for the signal overshoots between samples.
constexpr double places_per_peak = 12;

//! The first three are in the order of the upsampling filters.
enum {
    between_row,
    rounded_row,
    rounded_between_row,
    zero_row,
    filtered_row,
    curve_rows
};

} // namespace

void amplifier_curves::add(const shape& s, cf multiple, simd::gain_table& table)
{
    table.is_even &= s.knot == 0 && (s.power == 2 || s.power == 4);
    multiple /= static_cast<float>(std::pow(places_per_peak, s.power));
    if (s.power > 2) {
        table.higher[s.power] += multiple;
        table.has_higher = true;
        return;
    }
    const auto knot = static_cast<float>(s.knot);
    const auto by_power = s.power == 1 ? std::array{ -knot, 1.0f, 0.0f }
                                       : std::array{ knot * knot, -2 * knot, 1.0f };
    for (int piece = table.piece_at(s.knot); piece < table.pieces; piece++)
        for (int k = 0; k < 3; k++) {
            table.re[k][piece] += by_power[k] * multiple.real();
            table.im[k][piece] += by_power[k] * multiple.imag();
        }
}

const tap_layout& amplifier_curves::filter_layout()
{
    static const tap_layout layout(mask_t(2, std::vector<float>(delay + 1, 1)));
    return layout;
}

float amplifier_curves::negated_half_band(const tap_layout::tap& tap)
{
    return -static_cast<float>(
        tap.stream == 0
            ? tap.lag == resampler_delay
            : windowed_sinc(tap.lag - resampler_delay - 0.5, resampler_delay, 4));
}

amplifier_curves::amplifier_curves(const simd::routines& loops)
    : d_loops(loops),
      d_bent(filter_layout().make_planes()),
      d_rows(curve_rows, delay, frame_size + tap_layout::most_lookahead)
{
    for (const tap_layout::tap& tap : filter_layout().taps)
        if (const float weight = -negated_half_band(tap); weight != 0)
            d_half_band.push_back({ tap.offset, weight });
    constexpr double band = 0.84;
    for (int k = delay; k >= 0; k--) {
        const auto add = [&](std::vector<simd::term>& filter, double weight) {
            if (std::abs(weight) > 1e-9)
                filter.push_back({ -k, static_cast<float>(weight) });
        };
        add(d_upsampling[between_row],
            windowed_sinc(k - resampler_delay + 0.5, resampler_delay, 4));
        add(d_upsampling[rounded_row],
            band * windowed_sinc(band * (k - resampler_delay),
                                 band * (resampler_delay + 0.5), 2));
        add(d_upsampling[rounded_between_row],
            band * windowed_sinc(band * (k - resampler_delay + 0.5),
                                 band * (resampler_delay + 0.4), 2));
    }
}

void amplifier_curves::take(simd::const_row x, int count, float peak)
{
    d_signal = x;
    d_count = count;
    d_scale = static_cast<float>(places_per_peak / peak);
    d_is_resampled = {};
}

void amplifier_curves::add_plain(const simd::gain_table& table, simd::row out) const
{
    d_loops.bend(table, d_scale, d_signal + -delay, out, d_count, out);
}

void amplifier_curves::add_bent(const filter_bank* negated, simd::row out)
{
    if (negated)
        return negated->subtract(d_loops, d_bent[0], out, d_count, out);
    d_loops.combine(d_half_band, d_bent[0], d_count, d_rows[filtered_row]);
    d_loops.accumulate(d_rows[filtered_row], 1, d_count, out);
}

void amplifier_curves::bend(source bends, const simd::gain_table& table, bool adds)
{
    const auto resampled = [&](int row) {
        if (!std::exchange(d_is_resampled[row], true))
            d_loops.combine(d_upsampling[row], d_signal + -past, d_count + past,
                            d_rows[row] + -past);
        return simd::const_row(d_rows[row]);
    };
    const simd::const_row phases[] = {
        bends == rounded ? resampled(rounded_row) : d_signal + -resampler_delay,
        resampled(bends == rounded ? rounded_between_row : between_row)
    };
    for (int phase = 0; phase < 2; phase++)
        d_loops.bend(table, d_scale, phases[phase] + -past,
                     (adds ? d_bent[phase] : d_rows[zero_row]) + -past, d_count + past,
                     d_bent[phase] + -past);
}

} // namespace gr::fdsic::kernel
