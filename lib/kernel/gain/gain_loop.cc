// SPDX-License-Identifier: GPL-3.0-or-later
#include "gain_loop.h"
#include "kernel/stream/planes.h"
#include "kernel/tuning.h"
#include <utility>

namespace gr::fdsic::kernel {

using namespace tuning::gain;

//! So large that a step moves the phase, and leaves the slope alone.
constexpr double step_variance = 1e4;
//! Radians. A carrier offset that the search leaves does no more in two frames.
constexpr double largest_drift = tuning::carrier::tracked_step * 2 * frame_size;

void gain_loop::predict(int samples, double phase_noise)
{
    phase = std::remainder(phase + slope * samples, 2 * M_PI);
    d_phase_variance +=
        samples * (2 * d_cross + samples * d_slope_variance) + phase_noise;
    d_cross += samples * d_slope_variance;
    if (!is_at_rest())
        d_level_drift *= tuning::levels::peak_decay;
}

void gain_loop::doubt_slope()
{
    d_slope_variance += tuning::carrier::tracked_step * tuning::carrier::tracked_step;
}

void gain_loop::test(cd innovation, double variance)
{
    constexpr double keep = 1 - 1 / tuning::innovation::memory_batches;
    d_sum = keep * d_sum + innovation / variance;
    d_weight = keep * d_weight + 1 / variance;
    d_chance = keep * keep * d_chance + 1 / variance;
    d_origin = d_origin.value_or(innovation);
    const cd bias = d_sum / d_weight, growth = bias - (is_at_rest() ? *d_origin : 0);
    const double chance = std::sqrt(tuning::significant_nats * d_chance) / d_weight,
                 error = std::abs(bias.imag());
    d_level_drift = std::max(d_level_drift, std::abs(bias.real()) - chance);
    // A far station with our own preambles and pilots biases the phase too, but by no
    // more than it scatters single frames.
    const double least =
        is_at_rest() ? std::sqrt(tuning::significant_nats * variance) : chance;
    if (std::abs(growth.imag()) < least + level_drift_ratio * d_level_drift)
        return;
    d_phase_variance += error * error;
    d_slope_variance +=
        std::pow(error / (frame_size * tuning::innovation::memory_batches), 2);
    d_sum = d_weight = d_chance = 0;
}

// One frame alone may be part old, or hold a far station with our own preamble.
bool gain_loop::confirms_step(const measurement& m)
{
    const bool agrees =
        step_ratio * std::norm(m.gain - std::exchange(d_step_gain, m.gain)) <
        std::norm(m.gain - 1.0);
    d_step_frames = agrees ? d_step_frames + 1 : 1;
    if (d_step_frames < (m.dominates ? 2 : step_frames))
        return false;
    d_step_frames = 0;
    return true;
}

gain_loop::finding gain_loop::update(const measurement& m, const freedom& may)
{
    const cd innovation = std::log(m.gain);
    const double error = innovation.imag();
    const auto foreseen = [&] {
        return d_phase_variance + m.time * (2 * d_cross + m.time * d_slope_variance);
    };
    const bool is_step =
        may.phase_step &&
        std::norm(innovation) > tuning::significant_nats * (foreseen() + m.variance) &&
        (m.dominates || std::abs(innovation) > largest_drift);
    if (!is_step)
        d_step_frames = 0;
    else if (!confirms_step(m))
        return {};
    if (is_step) {
        d_phase_variance += step_variance;
        d_level_variance += may.level_step;
        doubt_slope();
        d_sum = d_weight = d_chance = d_level_drift = d_last = 0;
    }
    // The difference from the last frame has the noise, but no lasting error.
    const double noise = m.variance * std::max(d_noise_ratio, 1.0);
    if (!is_step) {
        const double difference = error - std::exchange(d_last, error),
                     change = difference * difference / 2;
        d_noise_ratio +=
            (std::min(std::max(change - foreseen(), 0.0), 4 * noise) / m.variance -
             d_noise_ratio) /
            (2 * tuning::innovation::memory_batches);
        // A loop at rest starts only for an error that grows, as a carrier offset's does.
        // In too much noise, a step would look the same.
        const double chance = std::sqrt(tuning::significant_nats * noise);
        if (is_at_rest() && (std::abs(difference) > largest_drift / 2 + chance ||
                             chance > 4 * largest_drift)) {
            d_sum = d_weight = d_chance = 0;
            d_origin.reset();
            d_noise_ratio = std::max(d_noise_ratio,
                                     std::min<double>(change / m.variance, frame_size));
        } else if (may.share > 0) {
            test(innovation, noise + foreseen());
        }
    }

    const double weight = may.share / (noise + foreseen()),
                 of_phase = d_phase_variance + m.time * d_cross,
                 of_slope = d_cross + m.time * d_slope_variance;
    phase += of_phase * weight * error;
    slope += of_slope * weight * error;
    d_phase_variance -= of_phase * of_phase * weight;
    d_cross -= of_phase * of_slope * weight;
    d_slope_variance -= of_slope * of_slope * weight;

    const double of_level = d_level_variance / (d_level_variance + noise);
    d_level_variance = of_level * tuning::phase::memory_frames > 1 ? of_level * noise : 0;
    return { std::exp(of_level * innovation.real()), is_step };
}

} // namespace gr::fdsic::kernel
