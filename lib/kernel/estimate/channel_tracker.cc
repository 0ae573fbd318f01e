// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel_tracker.h"

namespace gr::fdsic::kernel {

using namespace tuning::tracking;

channel_tracker::channel_tracker(const tap_layout& layout,
                                 const simd::routines& loops,
                                 reference_basis& basis,
                                 double memory)
    : d_layout(layout),
      d_loops(loops),
      d_basis(basis),
      d_models(loops, basis.capacity(), memory),
      d_dc(loops, memory),
      d_unseen(basis),
      d_slots(basis.capacity() - 1),
      d_streams(basis.capacity() - 1),
      d_products(layout.slots),
      d_gradient(basis.capacity()),
      d_vectors(4, 0, basis.capacity()),
      d_taps(basis.capacity()),
      d_slope(basis.capacity()),
      d_rounded_taps(layout),
      d_rounded_slope(layout)
{
}

void channel_tracker::start(const acquisition& fit,
                            const filter_bank& taps,
                            const frame& f)
{
    const double samples = static_cast<double>(fit.agreeing_samples());
    d_unit = fit.information() / samples;
    d_interval = std::max(interval_per_unknown * d_basis.size(), shortest_interval) -
                 frame_size / 2;
    for (int k = 0; k < d_basis.size(); k++)
        d_gradient[k] = fit.gradient()[d_basis.order()[k]];
    for (int k = 1; k < d_basis.size(); k++) {
        const tap_layout::tap& tap = d_layout.taps[d_basis.order()[k]];
        d_slots[k - 1] = tap.slot;
        d_streams[k - 1] = tap.stream;
        d_taps[k] = get(taps.coefficients(), tap.slot);
    }
    d_basis.project(d_gradient, std::sqrt(d_unit) / fit.information(), d_vectors[0]);
    put(d_vectors[0], 0, {});
    const simd::const_row estimate = d_vectors[0];
    d_models.start(d_basis.size(), &estimate, nullptr,
                   fit.is_adopted() ? 0 : 1 / first_weight, samples, 1);
    d_dc.start(taps.dc, samples, f);
    d_unseen.clear();
    fill_zero(d_vectors[3], d_basis.capacity());
    d_slope.setZero();
    d_gradient.setZero();
    d_rounded_taps.assign(taps);
    d_rounded_slope.clear();
    d_sums = {};
    d_time = static_cast<double>(f.start + f.size) - (fit.is_still() ? 0 : samples / 2);
    d_followed = d_impossible = d_slope_power = d_power = 0;
    d_coast_limit.reset();
}

channel_tracker::finding
channel_tracker::add(const frame& f, residual_whitener& whitened, const filter_bank& taps)
{
    const simd::const_row error = whitened.is_notching()
                                      ? whitened.weighted_error()
                                      : simd::const_row(f.error() + f.begin);
    d_loops.correlate_taps(taps.groups(), error, f.references[0] + f.begin, f.count,
                           d_products.data());
    const double weight = 1 / whitened.noise();
    const cf mean = whitened.is_notching() ? d_loops.measure(error, f.count).mean
                                           : f.error_moments.mean;
    d_gradient[0] += cd(mean) * (weight * f.count);
    for (int k = 1; k < d_basis.size(); k++)
        d_gradient[k] += weight * std::conj(d_products[d_slots[k - 1]]);

    const double information = whitened.information();
    d_sums.samples += f.count;
    d_sums.information += information;
    d_dc.add(f);
    d_sums.time += information * (static_cast<double>(f.start) - d_time + f.size / 2.0);
    d_sums.followed += information * d_followed;
    const double interference =
        std::max(f.antenna_moments.variance - f.error_moments.variance, 0.0f);
    d_power += (interference / f.reference_power * d_unit - d_power) / memory_updates;
    // After a pause the taps are furthest off, and the first correction cannot wait.
    if (d_sums.samples < (d_coast_limit ? d_interval / 3 : d_interval))
        return finding::none;

    const finding found = update(whitened.is_notching());
    d_sums = {};
    d_dc.drop_frames();
    d_gradient.setZero();
    return found;
}

channel_tracker::finding channel_tracker::update(bool notched)
{
    const double information = d_sums.information / d_unit,
                 rate = information / d_sums.samples;
    const simd::row innovation = d_vectors[0];
    d_basis.project(d_gradient, std::sqrt(d_unit) / d_sums.information, innovation);
    put(innovation, 0, {}); // the constant only serves to centre the others
    // Times the rate, a power in the directions is a share of the residual's.
    const double explained =
        rate * d_loops.measure(innovation, d_basis.size()).power() * d_basis.size();
    if (explained < impossible_ratio)
        d_impossible = std::max(d_impossible - forgiven_share, 0.0);
    else if (++d_impossible >= impossible_updates || !std::isfinite(explained))
        return finding::wrong_basis;
    else // a rare event, which the basis underrates by about so much
        d_loops.accumulate(innovation, static_cast<float>(1 / explained - 1),
                           d_basis.size(), innovation);

    const bool risen = rate * jump_ratio < d_models.usual_rate();
    const double elapsed = d_sums.time / d_sums.information,
                 followed = d_sums.followed / d_sums.information;
    const model_bank::measurement measured{ innovation, information, rate, elapsed,
                                            followed };
    const double unforeseen = d_models.update(measured);
    d_dc.update(measured, notched ? nullptr : &d_models);
    correct_taps(followed);
    d_time += elapsed;
    d_coast_limit.reset();
    if (const int moving = d_basis.size() - 1; !risen)
        d_slope_power += (d_loops.measure(d_models.slope() + 1, moving).power() * moving -
                          d_slope_power) /
                         memory_updates;
    return d_models.updates() > settling_updates && risen &&
                   rate * unforeseen > jump_share
               ? finding::jump
               : finding::none;
}

void channel_tracker::finish_review()
{
    if (d_unseen.finds_step(d_loops, std::sqrt(d_unit), d_vectors[0]))
        copy(d_vectors[0], d_basis.size(), d_vectors[3]);
}

void channel_tracker::correct_taps(double followed)
{
    d_loops.accumulate(d_models.step(), 1, d_basis.size(), d_vectors[3]);
    const simd::const_row in[] = { d_vectors[3], d_models.slope() };
    const simd::row out[] = { d_vectors[1], d_vectors[2] };
    d_basis.to_taps(in, out);
    fill_zero(d_vectors[3], planes::whole_vectors(d_basis.size()));
    const double unit = 1 / std::sqrt(d_unit);
    const simd::row taps = d_rounded_taps.coefficients(),
                    slope = d_rounded_slope.coefficients();
    cd dc_step, dc_slope;
    for (int k = 1; k < d_basis.size(); k++) {
        const double scale = unit * d_basis.scale(k);
        const cd step = scale * cd(get(out[0], k));
        d_taps[k] += followed * d_slope[k] + step;
        d_slope[k] = scale * cd(get(out[1], k));
        put(taps, d_slots[k - 1], cf(d_taps[k]));
        put(slope, d_slots[k - 1], cf(d_slope[k]));
        const int stream = d_streams[k - 1];
        const cd mean = d_layout.amplifier && stream > 0 ? d_basis.mean(k)
                                                         : d_dc.mean_of(d_layout, stream);
        dc_step += times(mean, step);
        dc_slope += times(mean, d_slope[k]);
    }
    d_dc.offset(dc_step, dc_slope);
}

void channel_tracker::predict(int64_t now, filter_bank& taps)
{
    d_followed = static_cast<double>(now) - d_time + frame_size / 2;
    if (const double usual = 2 * (d_interval + frame_size);
        d_followed > usual) { // a pause
        if (!d_coast_limit)
            d_coast_limit = std::max(coast_time_constants / d_models.bandwidth(), usual);
        d_followed = std::min(d_followed, *d_coast_limit);
    }
    taps.assign(d_rounded_taps);
    d_loops.accumulate(d_rounded_slope.coefficients(), static_cast<float>(d_followed),
                       d_layout.slots, taps.coefficients());
    taps.dc = d_dc.after(d_followed);
}

double channel_tracker::doppler() const
{
    return d_power > 0 ? std::sqrt(d_slope_power / d_power) / (2 * M_PI) : 0;
}

} // namespace gr::fdsic::kernel
