// SPDX-License-Identifier: GPL-3.0-or-later
#include "clutter_estimator.h"
#include "kernel/checks.h"
#include "kernel/tuning.h"
#include "solver.h"

namespace gr::fdsic::kernel {

using namespace tuning::clutter;

clutter_estimator::clutter_estimator(const tap_layout& layout,
                                     const simd::routines& loops,
                                     const canceller_settings& settings,
                                     worker& jobs)
    : estimator(layout, loops),
      d_constant(count_least_squares_taps(layout)),
      d_time_constant(1 / (2 * M_PI * settings.keep_doppler)),
      d_longest_batch(std::min(
          std::max(d_time_constant / batches_per_time_constant, 3.0 * d_constant),
          longest_batch)),
      d_hands_over(settings.max_offset > 0),
      d_batch(layout, loops),
      J(d_constant + 1, loops),
      r(d_constant + 1),
      d_zeros(d_constant + 1),
      d_step(d_constant + 1),
      d_product(d_constant + 1),
      Lambda(d_constant + 1),
      d_anchor(d_constant + 1),
      d_factor(d_constant + 1, loops),
      d_next_factor(d_constant + 1, loops),
      d_job(
          jobs,
          "solving for the taps",
          [this] { d_has_next = d_next_factor.factorise(); },
          job::thread::caller_if_it_may_wait)
{
    restart(0);
}

void clutter_estimator::restart(int64_t period)
{
    d_job.discard();
    d_batch.clear();
    d_bank.use_all();
    J.reset(d_constant + 1);
    r.clear();
    d_averages = period > 0;
    d_has_factor = false;
    d_samples = d_factorised_at = d_noise = d_antenna = 0;
    d_anchored_at.reset();
    d_state.follows = report::following::tracking;
}

void clutter_estimator::drop_frames() { d_batch.clear(); }

void clutter_estimator::correct(const std::vector<cf>& change, double)
{
    d_bank.add(change);
    drop_frames();
}

void clutter_estimator::conclude()
{
    if (d_batch.samples() == 0)
        return;
    d_factorised_at = 0;
    absorb(d_now);
    take_step();
}

cd clutter_estimator::value(int unknown) const
{
    return unknown == d_constant
               ? d_bank.dc
               : get(d_bank.coefficients(), d_layout.taps[unknown].slot);
}

// All frames count alike, but for one that is far louder than any beat between targets.
estimator::finding clutter_estimator::learn(const frame& f, bool)
{
    const double antenna = f.antenna_moments.power(),
                 error = std::max(f.error_moments.power(), solver::least_ridge * antenna),
                 usual = d_noise > 0 ? std::min(error, loud_ratio * d_noise) : error;
    if (!(error > 0))
        return {};
    const double share = d_noise > 0 ? 1 / tuning::levels::memory_frames : 1,
                 weight = usual / error;
    d_noise += share * (usual - d_noise);
    d_antenna += share * (weight * antenna - d_antenna);
    d_batch.add(f.all_streams(), f.error(), f.begin, f.count, weight, f.start + f.begin);
    d_now = f.start + f.size;
    if (d_batch.samples() <
        std::min(std::max(d_samples / 2, 2.0 * d_constant), d_longest_batch))
        return {};
    absorb(d_now);
    take_step();
    return { false, d_hands_over && !d_averages ? hand_over_rotation(f.is_turned) : 0 };
}

void clutter_estimator::absorb(int64_t now)
{
    // A long pause must leave enough to keep the first targets after it out of the taps.
    const double elapsed = static_cast<double>(now - std::exchange(d_time, now)),
                 kept = d_averages || d_samples == 0
                            ? 1
                            : std::exp(-std::min(elapsed / d_time_constant, 1.0));
    d_samples += d_batch.samples();
    const hermitian& measured = d_batch.finish();
    J.add(J, kept - 1);
    for (int j = 0; j <= d_constant; j++) {
        for (int i = j; i <= d_constant; i++)
            J.add(i, j, measured(i, j));
        r.set(j, kept * r[j] + measured(j, d_constant + 1));
    }
    d_batch.clear();
    weigh_prior();
    renew_factor();
}

// Optional streams are held at zero until the data call for them.
void clutter_estimator::weigh_prior()
{
    const auto is_optional = [&](int k) {
        return d_layout.has_optional_streams && k < d_constant &&
               d_layout.taps[k].stream >= d_layout.references;
    };
    double evidence = 0;
    if (d_layout.has_optional_streams) { // the gradient as it would be without them
        for (int k = 0; k <= d_constant; k++)
            d_step.set(k, is_optional(k) ? -value(k) : 0);
        J.subtract_product(r, d_step, d_product);
    }
    for (int k = 0; k < d_constant; k++)
        if (const double own = J.diagonal(k); is_optional(k) && own > 0)
            evidence = std::max(evidence, std::norm(d_product[k]) / (own * d_noise));
    const double ridge =
        std::max(d_noise * (d_constant + 1) /
                     (tuning::prior::share_ratio * d_antenna * J.diagonal(d_constant)),
                 solver::least_ridge);
    for (int k = 0; k <= d_constant; k++) {
        const double own = J.diagonal(k);
        Lambda[k] = !(own > 0)
                        ? 1
                        : own * (is_optional(k) && evidence < tuning::significant_nats
                                     ? held_ratio
                                     : ridge);
    }
}

// A long filter's factor takes far longer than a batch, and so must serve for several.
void clutter_estimator::renew_factor()
{
    const double worth =
        std::min(d_constant * d_constant / squared_taps_per_sample, d_factorised_at / 2);
    if (d_job.is_free() &&
        d_samples - d_factorised_at >= std::min(worth, d_time_constant)) {
        d_next_factor.assign(J, d_constant + 1);
        for (int k = 0; k <= d_constant; k++)
            d_next_factor.add(k, k, Lambda[k]);
        d_factorised_at = d_samples;
        d_job.start();
    }
    if (d_job.collect(true) == job::outcome::proposal && d_has_next) {
        std::swap(d_factor, d_next_factor);
        d_has_factor = true;
    }
}

// An old factor still points downhill, and the step goes as far as is best. What it
// leaves stays in r.
void clutter_estimator::take_step()
{
    if (!d_has_factor)
        return;
    for (int k = 0; k <= d_constant; k++)
        d_step.set(k, r[k] - Lambda[k] * value(k));
    const double slope = d_factor.solve(d_step);
    J.subtract_product(d_zeros, d_step, d_product);
    double curvature = 0;
    for (int k = 0; k <= d_constant; k++)
        curvature +=
            (std::conj(d_step[k]) * (Lambda[k] * d_step[k] - d_product[k])).real();
    const double length = slope / curvature;
    if (!(length > 0 && std::isfinite(length)))
        return;
    for (int k = 0; k <= d_constant; k++) {
        r.add(k, length * d_product[k]);
        const cf next(value(k) + length * d_step[k]);
        if (k == d_constant)
            d_bank.dc = next;
        else
            put(d_bank.coefficients(), d_layout.taps[k].slot, next);
    }
}

void clutter_estimator::drop_anchor()
{
    for (int k = 0; k < d_constant; k++)
        d_anchor.set(k, value(k));
    d_anchored_at = d_now;
}

// Targets swing the taps to and fro, and most of all at the start. Only a carrier offset
// goes on turning them.
double clutter_estimator::hand_over_rotation(bool has_carrier)
{
    using namespace tuning::carrier;
    if (!d_anchored_at) {
        if (d_samples > d_time_constant)
            drop_anchor();
        return 0;
    }
    J.subtract_product(d_zeros, d_anchor, d_product);
    cd likeness;
    for (int k = 0; k < d_constant; k++)
        likeness -= std::conj(d_product[k]) * value(k);
    const double turned = std::arg(likeness),
                 elapsed = static_cast<double>(d_now - *d_anchored_at);
    if (!(std::abs(turned) > (has_carrier ? refining_radians : first_radians) ||
          (has_carrier && elapsed > rotation_time_constants * d_time_constant &&
           std::isfinite(turned))))
        return 0;
    // The taps have lagged behind that rotation, and need not catch up with it as well.
    const cf lead(1, static_cast<float>(turned / elapsed * d_time_constant));
    d_loops.accumulate(d_bank.coefficients(), lead - 1.0f, d_layout.slots,
                       d_bank.coefficients());
    drop_anchor();
    return turned / elapsed;
}

} // namespace gr::fdsic::kernel
