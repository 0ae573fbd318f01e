// SPDX-License-Identifier: GPL-3.0-or-later
#include "least_squares_estimator.h"
#include "kernel/checks.h"
#include <utility>

namespace gr::fdsic::kernel {
namespace {

using namespace tuning::batches;
using namespace tuning::prior;
using following = estimator::report::following;

} // namespace

least_squares_estimator::least_squares_estimator(const tap_layout& layout,
                                                 const simd::routines& loops,
                                                 const canceller_settings& settings,
                                                 worker& jobs,
                                                 double memory)
    : estimator(layout, loops),
      d_constant(count_least_squares_taps(layout)),
      d_memory(memory),
      d_hands_over(settings.max_offset > 0 || settings.track_phase),
      d_has_model(settings.nonlinear),
      d_whitener(layout, loops),
      d_batch(layout, loops),
      d_tracker(layout, loops, settings.digital_delay, memory),
      d_selector(layout, loops, settings.digital_delay),
      d_shift(d_constant + 1),
      d_published(layout, loops),
      d_starts_sparse(layout.has_optional_taps && !layout.has_candidates &&
                      d_constant > tuning::selection::most_dense_taps)
{
    if (layout.has_optional_taps && !layout.has_candidates)
        d_search.emplace(layout, loops, settings.digital_delay, jobs);
    start_again();
}

void least_squares_estimator::subtract(
    const frame& f, int begin, int count, simd::const_row antenna, simd::row error) const
{
    estimator::subtract(f, begin, count, antenna, error);
    d_published.subtract_ramp(f, d_state.frame_length, begin, count, error);
}

void least_squares_estimator::restart(int64_t period)
{
    d_period = period;
    start_again();
}

void least_squares_estimator::correct(const std::vector<cf>& change, double doubt)
{
    d_tracker.correct(change, doubt);
    if (d_search)
        d_search->drop_frames();
    if (d_adopted) {
        publish();
        set_taps_for(d_now);
    } else {
        d_bank.add(change);
        d_published.hold(d_bank);
    }
    d_batch.restart();
    drop_frames();
}

void least_squares_estimator::drop_frames()
{
    d_noise = INFINITY;
    d_batch_length = shortest_batch();
    begin_batch(true);
}

void least_squares_estimator::start_again()
{
    d_starts_sparse ? d_selector.select_sparse(d_bank) : d_selector.select_plain(d_bank);
    d_tracker.restart(d_selector.chosen());
    if (d_search)
        d_search->restart(d_starts_sparse, d_period > 0);
    d_whitener.restart();
    d_batch.restart();
    d_published.hold(d_bank);
    d_adopted = false;
    d_awaits_lines =
        d_period == 0 && !d_layout.has_optional_taps && d_layout.references > 1;
    d_state = {};
    d_noise = INFINITY;
    d_calm_samples = 0;
    d_patience =
        tuning::selection::samples_per_tap *
        std::max(d_layout.has_candidates || d_starts_sparse ? 0 : d_constant, 128);
    begin_choice();
    d_batch_length =
        std::max(shortest_batch(), 3 * static_cast<int>(d_selector.chosen().size() - 1));
}

// A solve grows with the cube of the unknowns, and a batch must show its own noise.
int least_squares_estimator::shortest_batch() const
{
    const int size = static_cast<int>(d_tracker.filter().unknowns().size()) - 1;
    return std::max(std::clamp(size / 100, 2, 3) * size - frame_size / 8, frame_size / 4);
}

bool least_squares_estimator::has_long_batch() const
{
    return d_batch_length > prepared_frames * frame_size;
}

void least_squares_estimator::begin_batch(bool exact)
{
    // A short batch's Gram matrix is far from the mean.
    exact |= !d_thinned || d_batch_length < 3 * shortest_batch();
    d_batch.begin(exact, !exact && d_calm_samples > rough_after_samples,
                  has_long_batch());
}

estimator::finding least_squares_estimator::learn(const frame& f, bool)
{
    if (d_disturbed) {
        skip(f, verdict::good);
        return {};
    }
    d_whitener.take(f, !d_state.is_busy);
    finding found;
    // The frames before a surge must not hide it, and it is looked into at once.
    const bool is_glitch = d_has_model &&
                           d_whitener.noise() > weight_step_ratio * d_noise &&
                           d_whitener.weigh_glitch();
    if (!is_glitch && d_whitener.noise() > surge_ratio * d_noise) {
        if (d_batch.samples() > 0)
            found.has_jumped = absorb(&f);
        drop_frames();
    }
    const bool is_spare = !prepare_update(f);
    d_batch.add(f, d_whitener, is_spare);
    if (!is_glitch && (d_batch.samples() >= d_batch_length ||
                       (d_batch.samples() >= shortest_batch() &&
                        d_batch.shows_error(d_tracker.noise_ratio())))) {
        found.has_jumped |= absorb(&f);
        if (d_hands_over && d_adopted)
            found.rotation = d_tracker.hand_over_rotation(
                d_batch, static_cast<double>(f.start + f.size));
        found.drift = d_tracker.drift();
        choose_taps(f);
        publish();
        plan_batch();
    }
    if (d_search) {
        d_search->add(f);
        search_taps(false);
    }
    d_state.is_busy = d_tracker.is_preparing();
    skip(f, verdict::good);
    return found;
}

void least_squares_estimator::skip(const frame& f, verdict reason)
{
    d_disturbed = reason == verdict::burst || reason == verdict::clipped;
    set_taps_for(d_now = f.start + f.size);
}

//! Returns whether there was work to do. The frame after an update is left free.
bool least_squares_estimator::prepare_update(const frame& f)
{
    if (d_batch.is_exact() || !has_long_batch())
        return false;
    if (d_batch.samples() == 0)
        return true;
    const int step = d_whitener.samples(), frames = (d_batch_length + step - 1) / step;
    const int64_t first = f.start - d_batch.samples() / step * f.size;
    return d_tracker.prepare(
        d_batch, static_cast<double>(first) + (frames * f.size - 1) / 2.0, frames * step);
}

//! Returns whether the channel has jumped.
bool least_squares_estimator::absorb(const frame* last)
{
    if (!d_batch.finish(last, d_tracker.noise_ratio(), d_tracker.motion().power()))
        return false;
    // The receiver gain takes the constant over as it is, so the taps need not make up
    // for it.
    if (!std::exchange(d_hid_dc, d_batch.hides_dc()) && d_hid_dc)
        d_tracker.drop_constant(d_batch.antenna_power());
    d_tracker.predict(d_batch);
    const information_filter& filter = d_tracker.filter();
    for (const int k : filter.unknowns())
        d_shift.set(filter.value_place(k),
                    filter.value(k) - d_published.at(k, d_batch.time()));
    if (d_hid_dc)
        d_shift.set(filter.value_place(d_constant), 0);
    d_batch.move_origin(d_shift);

    using outcome = channel_tracker::outcome;
    const outcome result =
        d_tracker.update(d_batch, d_state.follows == following::averaging);

    d_state.doppler = d_tracker.doppler();
    d_state.noise = d_batch.noise();
    d_samples += d_batch.samples();
    // After a surprise, the next batch is short and exact, as it is in a surge.
    d_noise = result == outcome::updated ? d_batch.noise() : 0;
    // The references may have jumped too, and such an edge would spoil the mean Gram
    // matrix. Jumps that keep coming are an error of the model instead, as at an
    // amplifier's peaks.
    if (result == outcome::jumped && d_calm_samples > rough_after_samples)
        d_batch.restart();
    d_calm_samples = result == outcome::jumped ? 0 : d_calm_samples + d_batch.samples();
    if (result == outcome::rejected)
        d_batch.distrust();
    if (result == outcome::failed)
        start_again();
    d_adopted = d_adopted || beats_taps_in_force();
    return result == outcome::jumped;
}

void least_squares_estimator::plan_batch()
{
    const int length = d_batch.samples();
    const double bandwidth = d_tracker.motion().bandwidth();
    const double longest = std::max<double>(longest_samples, 8 * shortest_batch());
    d_batch_length = std::max(
        static_cast<int>(std::min({ 2.0 * length, loop_radians / bandwidth, longest })) -
            frame_size / 4,
        shortest_batch());
    const bool is_fast = loop_radians < bandwidth * frame_size ||
                         d_tracker.tracking_error() > fast_motion_error;
    d_state.frame_length =
        is_fast && shortest_batch() <= frame_size / 2 ? frame_size / 2 : frame_size;
    begin_batch(false);
}

// Zero or given taps stay until they are clearly beaten.
bool least_squares_estimator::beats_taps_in_force()
{
    const information_filter& filter = d_tracker.filter();
    const int size = static_cast<int>(filter.unknowns().size());
    for (const int k : filter.unknowns())
        d_shift.set(filter.value_place(k),
                    filter.value(k) - d_published.at(k, d_tracker.time()));
    double nats = 0;
    for (int j = 0; j < size; j++)
        for (int i = j; i < size; i++)
            nats +=
                (i == j ? 1 : 2) * times(std::conj(d_shift[i]),
                                         times(filter.information()(i, j), d_shift[j]))
                                       .real();
    return nats > adoption_nats_per_unknown * size + tuning::significant_nats;
}

void least_squares_estimator::use_chosen_taps()
{
    d_tracker.use(d_selector.chosen(), d_selector.copies());
    d_batch.select(d_selector.chosen());
}

void least_squares_estimator::begin_choice()
{
    use_chosen_taps();
    d_thinned = false;
    d_state.follows = d_period == 0 ? following::tracking : following::averaging;
    d_samples = d_next_review = 0;
}

// What the new taps are to explain is in the error. Were they free to be larger, a narrow
// signal would spoil the filter at all other frequencies.
void least_squares_estimator::take_all_taps()
{
    const double error = d_batch.error_energy / d_batch.weight();
    d_selector.select_all();
    begin_choice();
    d_tracker.limit_new_taps(error);
}

void least_squares_estimator::choose_taps(const frame& f)
{
    using namespace tuning::selection;
    const int strongest = d_tracker.levels().strongest_reference();
    const auto select = [&](int copy_lags) {
        const bool is_wide =
            d_thinned && !d_batch.is_narrow() && 2 * d_batch.steady_samples() > d_samples;
        if (!d_selector.select_for_tracking(d_tracker.filter(), d_samples, strongest,
                                            copy_lags, is_wide))
            return;
        use_chosen_taps();
        d_adopted = d_reselected = true;
    };
    if (d_thinned) {
        // A jump has taken the evidence for them, and a narrow signal shows too little.
        if (const double known = std::min({ d_samples, d_calm_samples, d_memory });
            d_samples >= d_next_review && d_adopted && !d_batch.is_narrow() &&
            2 * known >= std::min(d_patience, d_memory)) {
            d_next_review = d_samples + known;
            if (d_selector.drop_idle_streams(d_tracker.filter(), known))
                return use_chosen_taps();
        }
        if ((d_layout.has_optional_taps || d_layout.has_optional_streams ||
             !d_tracker.is_steady()) &&
            d_selector.misses_tap(f, d_whitener, d_tracker.noise_ratio())) {
            // A few frames of a narrow signal cannot tell the lags apart.
            if (d_search && (d_starts_sparse || !d_batch.is_narrow()))
                return d_search->repeat();
            d_patience *= 2;
            take_all_taps();
        }
    } else if (d_layout.has_optional_streams && !d_layout.has_optional_taps &&
               d_adopted &&
               d_selector.misses_tap(f, d_whitener, d_tracker.noise_ratio())) {
        take_all_taps();
        d_awaits_lines = d_period == 0 && d_layout.references > 1;
    } else if (d_samples >= std::min(d_period > 0 ? d_memory : d_patience,
                                     std::max(d_memory, d_patience))) {
        d_thinned = true;
        d_state.follows = following::tracking;
        if (!d_starts_sparse && (d_adopted || d_layout.has_optional_taps))
            select(phase_noise_lags);
    } else if (d_adopted && std::exchange(d_awaits_lines, false) &&
               d_selector.sees_delay_lines(d_tracker.filter(), strongest)) {
        // They show in the first batches, and all their taps would hold the stream up.
        select(early_copy_lags);
    }
}

void least_squares_estimator::search_taps(bool is_last)
{
    if (d_search->has_enough(is_last))
        d_search->start(d_tracker.filter(), d_bank,
                        d_tracker.levels().strongest_reference());
    if (!d_search->collect(d_tracker.filter()) ||
        d_search->choice().chosen() == d_selector.chosen())
        return;
    d_selector.assign(d_search->choice());
    use_chosen_taps();
    d_tracker.correct(d_search->change(), d_search->removed(), &d_search->information());
    d_adopted = true;
    publish();
    set_taps_for(d_now);
    drop_frames();
}

bool least_squares_estimator::may_conclude()
{
    if (d_search)
        search_taps(true);
    return !(d_search && d_search->is_awaited());
}

void least_squares_estimator::publish()
{
    const information_filter& filter = d_tracker.filter();
    if (!d_adopted)
        return;
    // While all taps are estimated, the optional ones are put into force only if needed.
    const bool has_all = !d_thinned && d_layout.has_optional_taps && !d_starts_sparse;
    const bool sparse = std::exchange(d_reselected, false) ||
                        (has_all && d_selector.select_for_fitting(filter, d_samples));
    if (!sparse && has_all)
        d_selector.select_all();
    d_published.begin(d_tracker.time(), d_tracker.motion().horizon());
    for (const int k : d_selector.chosen()) {
        const cf value(sparse ? d_selector.value(k) : filter.value(k));
        if (!is_below(value, INFINITY))
            return start_again();
        d_published.set(k, value, cf(filter.slope(k)));
    }
    double slope_rate = 0;
    for (const int k : filter.moving())
        slope_rate += std::norm(filter.slope(k)) * d_tracker.levels().rate(k);
    d_published.set_ramps(slope_rate * frame_size * frame_size / 12 >
                          ramp_share * d_tracker.motion().bandwidth() + 1e-6);
    d_selector.apply(d_bank);
    d_published.write(d_tracker.time(), d_bank);
}

void least_squares_estimator::set_taps_for(int64_t start)
{
    if (d_published.moves())
        d_published.write(static_cast<double>(start) + (d_state.frame_length - 1) / 2.0,
                          d_bank);
}

void least_squares_estimator::shift(int samples, double rotation)
{
    if (samples != 0)
        d_tracker.shift(samples);
    if (samples != 0 && d_search)
        d_search->stop();
    if (rotation != 0)
        d_tracker.remove_rotation(rotation, static_cast<double>(d_now));
    publish();
    set_taps_for(d_now);
}

bool least_squares_estimator::finds_interference()
{
    conclude();
    return !d_thinned && d_adopted;
}

void least_squares_estimator::conclude()
{
    may_conclude();
    // A few last samples would add little, and their own fit would take noise for a
    // change.
    if (d_batch.samples() > (d_adopted ? frame_size / 2 : 0) && !d_published.moves()) {
        absorb(nullptr);
        publish();
        begin_batch(false);
    }
    d_published.set_ramps(false);
}

} // namespace gr::fdsic::kernel
