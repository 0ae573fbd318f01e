// SPDX-License-Identifier: GPL-3.0-or-later
#include "reference_pair.h"
#include "kernel/filter/filter_design.h"
#include "kernel/tuning.h"

namespace gr::fdsic::kernel {
namespace {

constexpr int half = reference_pair::reach - reference_pair::longest_delay;
//! Steps per sample in which the delay is found.
constexpr int steps = 64;

//! The weight of a sample at a distance, in steps.
double interpolator(long distance)
{
    static const auto table = [] {
        std::array<double, half * steps> weights;
        for (size_t k = 0; k < weights.size(); k++)
            weights[k] = windowed_sinc(double(k) / steps, half, 6);
        return weights;
    }();
    return std::abs(distance) < half * steps ? table[std::abs(distance)] : 0;
}

} // namespace

reference_pair::reference_pair(const simd::routines& loops)
    : d_loops(loops),
      d_layout(mask_t(1, std::vector<float>(taps, 1))),
      d_from(d_layout.make_planes()),
      d_sums(d_layout, loops),
      d_solver(taps + 1, loops),
      d_gram(taps + 2, loops),
      d_trial(taps + 2, loops),
      d_filter(d_layout)
{
    interpolator(0); // makes the table
}

void reference_pair::observe(simd::const_row from, simd::const_row to, int frames)
{
    d_sums.clear();
    for (int at = 0; at < frames * frame_size; at += frame_size) {
        copy(from + (at + 1 + reach - taps), taps - 1 + frame_size,
             d_from[0] + (1 - taps));
        d_sums.add(d_from, to + at, 0, frame_size, 1, at);
    }
    if (d_samples == 0)
        d_gram.reset(taps + 2);
    d_gram.add(d_sums.finish(), 1);
    d_samples += frames * frame_size;
}

// Tap k, being oldest first, stands for the delay reach - k.
cd reference_pair::correlation_at(double delay) const
{
    const double weight = d_gram(taps, taps).real();
    cd sum;
    for (int k = 0; k < taps; k++)
        sum += interpolator(std::lround((reach - k - delay) * steps)) *
               (d_gram(taps + 1, k) - d_gram(taps + 1, taps) * d_gram(taps, k) / weight);
    return std::conj(sum);
}

void reference_pair::fit(double kept_share)
{
    using namespace tuning::undoing;
    d_delay = 0;
    double range = longest_delay;
    for (const double step : { 1.0, 1.0 / 8, 1.0 / steps }) {
        const double centre = d_delay;
        double best = 0;
        for (double delay = centre - range; delay <= centre + range; delay += step)
            if (const double size = std::norm(correlation_at(delay)); size > best) {
                best = size;
                d_delay = delay;
            }
        range = step;
    }

    // The ridge pulls the filter towards a pure delay. Outside the signal's band a free
    // fit would take in the very phase noise that is to be measured.
    const cd gain = correlation_at(d_delay) / d_gram(reach, reach).real();
    d_trial.assign(d_gram, taps + 2);
    for (int k = 0; k < taps; k++)
        d_trial.add(taps + 1, k,
                    ridge_share * d_gram(k, k).real() * std::conj(gain) *
                        interpolator(std::lround((reach - k - d_delay) * steps)));
    const double energy = d_gram(taps + 1, taps + 1).real();
    d_is_copy =
        std::norm(gain) * d_gram(reach, reach).real() > (1 - copy_share) * energy &&
        d_solver.fit(d_trial, ridge_share);
    if (d_is_copy) {
        for (int k = 0; k < taps; k++)
            put(d_filter.coefficients(), d_layout.taps[k].slot,
                cf(d_solver.solution()[k]));
        d_filter.dc = cf(d_solver.solution()[taps]);
    }
    d_gram.add(d_gram, kept_share - 1);
}

} // namespace gr::fdsic::kernel
