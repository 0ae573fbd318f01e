// SPDX-License-Identifier: GPL-3.0-or-later
#include "least_squares_estimator.h"
#include "kernel/checks.h"
#include <utility>

namespace gr::fdsic::kernel {
namespace {

using namespace tuning::acquisition;
using namespace tuning::tracking;

int count_unknowns(const tap_layout& layout)
{
    const auto taps = static_cast<int>(layout.taps.size());
    require(taps <= max_least_squares_weights, "mask leaves ", taps,
            " taps, but least squares takes at most ", max_least_squares_weights);
    return taps + 1;
}

int64_t refresh_interval(const tap_layout& layout, int samples)
{
    const double taps = static_cast<double>(layout.taps.size());
    const double sums = samples * taps * static_cast<double>(layout.runs.size() + 1);
    return std::max<int64_t>(
        static_cast<int64_t>((sums + taps * taps * taps / 2) /
                             std::min(refresh_budget, refresh_share * taps)),
        8 * samples);
}

} // namespace

least_squares_estimator::least_squares_estimator(const tap_layout& layout,
                                                 const simd::routines& loops,
                                                 const canceller_settings& settings,
                                                 double memory)
    : estimator(layout, loops),
      d_unknowns(count_unknowns(layout)),
      d_memory(memory),
      d_digital_delay(settings.digital_delay),
      d_least(std::max(least_per_unknown * d_unknowns, least_samples)),
      d_refresh(refresh_per_unknown * std::max(d_unknowns - 1, least_unknowns)),
      d_refresh_interval(refresh_interval(layout, d_refresh)),
      d_solver(d_unknowns, loops),
      d_whitener(layout, loops),
      d_batch(layout, loops),
      d_selector(layout, loops),
      d_fit(layout, d_solver, d_selector),
      d_basis(d_unknowns, loops, d_solver),
      d_tracker(layout, loops, d_basis, memory)
{
}

void least_squares_estimator::begin(task next)
{
    d_task = next;
    d_batch.clear();
}

void least_squares_estimator::restart(int64_t period)
{
    d_period = period;
    d_selector.restart();
    reacquire();
}

void least_squares_estimator::reacquire()
{
    d_next_probe = 0;
    d_fit.restart();
    d_whitener.restart();
    begin(task::acquire);
}

estimator::channel least_squares_estimator::learn(const frame& f, bool)
{
    d_whitener.take(f);
    const channel result = is_tracking() ? track(f) : acquire(f);
    skip(f, verdict::good);
    return result;
}

void least_squares_estimator::skip(const frame& f, verdict)
{
    if (is_tracking())
        d_tracker.predict(f.start + f.size, d_bank);
}

estimator::channel least_squares_estimator::acquire(const frame& f)
{
    if (d_fit.is_adopted() && d_whitener.noise() > surge_ratio * d_last_noise &&
        f.start >= d_next_probe) {
        meet_surge(f);
        return channel::same;
    }
    d_last_noise = d_whitener.noise();
    d_batch.add(d_whitener);
    const bool after_surge = d_task == task::acquire_after_surge;
    // Batches double, so that the taps improve as fast as the evidence does.
    const int64_t longest =
        moving_per_unknown * unknowns_in_use() * (d_period > 0 ? 4 : 1);
    if (d_batch.samples() <
        (after_surge ? d_least
                     : std::clamp<int64_t>(d_fit.agreeing_samples(), d_least, longest)))
        return channel::same;
    const bool disagreed = absorb_batch();
    begin(task::acquire);
    hand_over_if_ready(f);
    return disagreed && after_surge ? channel::jumped : channel::same;
}

void least_squares_estimator::meet_surge(const frame& f)
{
    absorb_batch();
    d_batch.add(d_whitener, d_last_noise);
    d_batch.finish();
    if (d_fit.is_adopted() && d_fit.absorb_if_explained(d_batch, d_bank))
        return begin(task::acquire);
    // The frame in which a change begins is half old and half new, and is passed over.
    begin(task::acquire_after_surge);
    d_next_probe = f.start + d_least + surge_interval_frames * frame_size;
}

bool least_squares_estimator::absorb_batch()
{
    if (d_batch.samples() == 0)
        return false;
    d_batch.finish();
    // A batch that is cut short is too little to replace the past with.
    const bool testable = d_batch.fit_alone(d_solver) && d_batch.samples() >= d_least;
    const bool disagreed = d_fit.absorb(d_batch, testable, d_bank);
    d_batch.clear();
    return disagreed;
}

void least_squares_estimator::hand_over_if_ready(const frame& f)
{
    // A long filter's faint taps need the time, as an amplifier's are passed over anyway.
    const double enough =
        !d_fit.is_still()
            ? moving_per_unknown * unknowns_in_use()
            : still_per_unknown *
                  std::max(d_layout.amplifier ? 0 : d_unknowns - 1, least_unknowns);
    if (static_cast<double>(d_fit.samples() + frame_size) < // the first may be short
        std::min(d_period > 0 ? d_memory : enough, d_memory))
        return;
    if (d_layout.has_optional_taps || (d_fit.is_adopted() && d_period == 0)) {
        const auto moments = f.reference_moments.begin();
        const auto strongest = std::max_element(
            moments, moments + f.reference_count(),
            [](const auto& a, const auto& b) { return a.variance < b.variance; });
        d_selector.prepare_for_tracking(static_cast<int>(strongest - moments),
                                        d_digital_delay);
        d_fit.thin_out(d_bank);
    } else {
        d_selector.select_all();
        d_selector.apply(d_bank);
    }
    if (!d_basis.start(d_fit.gram(), d_fit.information(), d_selector.chosen()))
        return d_fit.restart();
    d_tracker.start(d_fit, d_bank, f);
    d_next_refresh = f.start;
    d_basis_batches = static_cast<double>(d_fit.agreeing_samples()) / d_refresh;
    begin(task::track);
}

estimator::channel least_squares_estimator::track(const frame& f)
{
    if (d_task == task::track && f.start >= d_next_refresh)
        begin(task::track_and_refresh);
    if (d_task == task::track_and_probe) {
        d_batch.add(d_whitener);
    } else if (d_task == task::track_and_refresh && f.start >= d_next_refresh) {
        // All count alike: what the taps get wrong, such as a symbol's edge, would
        // otherwise drop out of the basis, and stay wrong.
        d_batch.add(d_whitener, 1, batch::signal::error);
        d_next_refresh =
            f.start + (is_basis_young() ? 0 : refresh_spacing_frames * frame_size);
    }
    const auto finding = d_tracker.add(f, d_whitener, d_bank);

    if (finding == channel_tracker::finding::wrong_basis) {
        reacquire();
    } else if (f.start >= d_next_scout && d_selector.finds_new_echo(f, d_whitener)) {
        select_again(f);
    } else if (d_task == task::track_and_probe) {
        if (d_batch.samples() >= d_least)
            return test_for_jump();
    } else if (finding == channel_tracker::finding::jump && f.start >= d_next_probe) {
        d_next_probe = f.start + d_least + surge_interval_frames * frame_size;
        begin(task::track_and_probe);
    } else if (d_batch.samples() >= d_refresh) {
        refresh_basis(f);
    } else if (d_task == task::track_and_factorise) {
        finish_refresh(f);
    }
    return is_tracking() ? channel::same : channel::misjudged;
}

void least_squares_estimator::select_again(const frame& f)
{
    using tuning::selection::scout_rest;
    if (f.start - std::exchange(d_scouted_at, f.start) < scout_rest / 8)
        d_next_scout = f.start + scout_rest;
    reacquire();
}

void least_squares_estimator::finish_refresh(const frame& f)
{
    using namespace tuning::selection;
    const auto progress = d_basis.work();
    if (progress == reference_basis::progress::failed)
        return reacquire();
    if (progress == reference_basis::progress::unfinished)
        return;
    begin(task::track);
    d_tracker.finish_review();
    if (f.start >= d_next_scout &&
        d_basis.left_out() >
            missed_ratio * (d_unknowns - d_basis.size()) / d_refresh + missed_share) {
        d_selector.widen();
        select_again(f);
    }
}

bool least_squares_estimator::is_basis_young() const
{
    return d_basis_batches * d_refresh < young_basis_samples &&
           d_basis_batches < refresh_memory;
}

// The first refreshes come sooner and count for more, as the basis rests on little.
void least_squares_estimator::refresh_basis(const frame& f)
{
    d_basis_batches = std::min<double>(d_basis_batches + 1, refresh_memory);
    d_next_refresh =
        f.start + static_cast<int64_t>(static_cast<double>(d_refresh_interval) *
                                       d_basis_batches / refresh_memory);
    if (is_basis_young())
        d_next_refresh = f.start;
    d_batch.finish();
    d_basis.refresh(d_batch.gram(), d_batch.information(), 1 / d_basis_batches);
    d_tracker.review(d_batch, 1 / d_basis_batches);
    begin(task::track_and_factorise);
}

estimator::channel least_squares_estimator::test_for_jump()
{
    d_batch.finish();
    if (d_batch.fit_alone(d_solver).value_or(0) < jump_ratio) {
        begin(task::track);
        return channel::same;
    }
    d_fit.restart();
    d_fit.absorb(d_batch, true, d_bank);
    d_whitener.restart();
    d_next_probe = 0;
    d_last_noise = INFINITY;
    begin(task::acquire);
    return channel::jumped;
}

bool least_squares_estimator::finds_interference()
{
    conclude();
    return !is_tracking() && d_fit.is_adopted();
}

void least_squares_estimator::conclude()
{
    if (!is_tracking())
        absorb_batch();
}

} // namespace gr::fdsic::kernel
