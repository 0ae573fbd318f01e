// SPDX-License-Identifier: GPL-3.0-or-later
#include "residual_whitener.h"
#include "kernel/tuning.h"
#include <utility>

namespace gr::fdsic::kernel {
namespace {

using namespace tuning::whitening;

mask_t past_lags()
{
    mask_t mask(1, std::vector<float>(order + 1, 1));
    mask[0][0] = 0;
    return mask;
}

//! Rows of d_signals. The whitened error has zeros on both sides.
enum { whitened_error, weighted, scratch };

} // namespace

residual_whitener::residual_whitener(const tap_layout& layout,
                                     const simd::routines& loops)
    : d_layout(layout),
      d_loops(loops),
      d_lags(past_lags()),
      d_predictor(d_lags),
      d_reversed(d_lags),
      d_sums(d_lags, loops),
      d_solver(order + 1, loops),
      d_error(d_lags.make_planes()),
      d_signals(3, order, frame_size + order),
      d_references(layout.make_planes())
{
}

void residual_whitener::restart()
{
    d_frames = d_fit_from = d_fitted_at = 0;
    if (d_sums.samples() > 0)
        d_sums.clear();
}

void residual_whitener::filter(simd::const_row in, int count, simd::row out) const
{
    d_predictor.subtract(d_loops, in + order, in + order, count - order, out + order);
}

void residual_whitener::take(const frame& f, bool may_fit)
{
    d_frame = &f;
    d_skipped = 0;
    const double least_noise = solver::least_ridge * f.antenna_moments.power();
    d_noise = std::max(f.error_moments.power(), least_noise);
    d_reference_power = f.reference_power;
    if (f.count < frame_size / 2)
        return;

    if (d_frames++ >= d_fit_from && may_fit)
        fit_predictor(f);
    if (d_reference_gain > 0) {
        const simd::row whitened = d_signals[whitened_error];
        filter(f.error() + f.begin, f.count, whitened);
        const double noise = std::max(
            d_loops.measure(whitened + order, f.count - order).power(), least_noise);
        if (d_reference_gain * d_noise > keep_gain * noise) {
            d_skipped = order;
            d_noise = noise;
            d_reference_power *= d_reference_gain;
        }
    }
    if (d_fitted_at == d_frames)
        d_fitted_noise = d_noise;
    else if (d_noise > surge_ratio * d_fitted_noise)
        d_fit_from = std::min(d_fit_from, d_fitted_at + surge_interval_frames);
}

bool residual_whitener::weigh_glitch()
{
    using namespace tuning::batches;
    const frame& f = *d_frame;
    // One over the share of the samples that have the power; 1 for Gaussian noise.
    const auto concentration = [&](simd::const_row x) {
        const Eigen::Map<const Eigen::ArrayXf> re(x.re + f.begin, f.count),
            im(x.im + f.begin, f.count);
        const auto powers = (re.square() + im.square()).cast<double>();
        return powers.square().mean() / (2 * std::pow(powers.mean(), 2));
    };
    const double ratio =
        concentration(f.error()) / std::max(concentration(f.references[f.primary]), 1.0);
    if (!(ratio > glitch_ratio) ||
        d_loops.measure(f.error() + (f.begin + f.count - glitch_end_samples),
                        glitch_end_samples)
                .power() > f.error_moments.power())
        return false;
    d_noise *= ratio;
    return true;
}

void residual_whitener::fit_predictor(const frame& f)
{
    if (d_sums.samples() >= fit_frames * (frame_size - order))
        return try_predictor(f);
    // The frame's history holds no errors, so the first few only serve to predict from.
    copy(f.error() + f.begin, f.count, d_error[0]);
    d_sums.add(d_error, d_error[0], order, f.count - order, 1, f.start + f.begin + order,
               0);
}

// It must gain on a frame that it was not fitted to as well, for a passing spike is no
// signal to notch out.
void residual_whitener::try_predictor(const frame& f)
{
    const bool was_used = std::exchange(d_reference_gain, 0) > 0;
    // Each fit gets as much white noise added as the last could not predict. So the
    // filter notches, and does not raise the empty band edges, where nothing is to be
    // learnt.
    const auto& gram = d_sums.finish();
    const double energy = gram(order + 1, order + 1).real();
    std::optional<double> solved = 0;
    for (int pass = 0; pass < fit_passes && solved; pass++)
        solved = d_solver.fit(gram, least_floor_share + floor_ratio * *solved / energy);
    d_sums.clear();
    d_fitted_at = d_frames;
    d_fit_from =
        d_frames + std::min<int64_t>(d_frames / 8, was_used ? notching_interval_frames
                                                            : longest_interval_frames);
    if (!solved)
        return;

    d_dc_gain = 1;
    for (int k = 0; k < order; k++) {
        const cf tap(d_solver.solution()[k]);
        put(d_predictor.coefficients(), d_lags.taps[k].slot, tap);
        d_dc_gain -= cd(tap);
    }
    const auto gain = [&](simd::const_row signal, double power) {
        filter(signal + f.begin, f.count, d_signals[scratch]);
        return d_loops.measure(d_signals[scratch] + order, f.count - order).variance /
               power;
    };
    const double reference_gain =
        gain(f.references[f.primary], f.reference_moments[f.primary].variance);
    if (!(reference_gain >
          (was_used ? keep_gain : start_gain) *
              std::max(gain(f.error(), f.error_moments.variance), *solved / energy)))
        return;
    d_reference_gain = reference_gain;
    // The adjoint: lag l has the conjugate of the filter's tap at order - l.
    for (int k = 0; k < order; k++)
        put(d_reversed.coefficients(), d_lags.taps[k].slot,
            k == 0 ? cf(-1)
                   : std::conj(
                         get(d_predictor.coefficients(), d_lags.taps[order - k].slot)));
}

simd::const_row residual_whitener::weighted_error()
{
    const frame& f = *d_frame;
    const simd::row out = d_signals[weighted];
    if (d_skipped == 0) {
        copy(f.error() + f.begin, f.count, out);
    } else {
        const simd::row whitened = d_signals[whitened_error], newest = d_signals[scratch];
        fill_zero(whitened + f.count, order + simd::max_lanes);
        fill_zero(newest, f.count + simd::max_lanes);
        d_loops.accumulate(
            whitened + order,
            -std::conj(get(d_predictor.coefficients(), d_lags.taps[0].slot)), f.count,
            newest);
        d_reversed.subtract(d_loops, whitened + order, newest, f.count, out);
    }
    fill_zero(out + f.count, simd::max_lanes);
    return out;
}

void residual_whitener::add_to(covariance& sums, double weight)
{
    const frame& f = *d_frame;
    const simd::const_row explained = f.error();
    const int64_t position = f.start + f.begin + d_skipped;
    if (d_skipped == 0)
        return sums.add(f.all_streams(), explained, f.begin, f.count, weight, position);
    const int history = d_layout.length;
    for (int s = 0; s < d_layout.streams; s++)
        filter(f.all_streams()[s] + (f.begin - history), f.count + history,
               d_references[s] + -history);
    filter(explained + f.begin, f.count, d_signals[scratch]);
    sums.add(d_references, d_signals[scratch], order, samples(), weight, position,
             d_dc_gain);
}

} // namespace gr::fdsic::kernel
