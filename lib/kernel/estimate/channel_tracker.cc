// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel_tracker.h"
#include <utility>

namespace gr::fdsic::kernel {

using namespace tuning::batches;
using namespace tuning::innovation;

channel_tracker::channel_tracker(const tap_layout& layout,
                                 const simd::routines& loops,
                                 int digital_delay,
                                 double memory)
    : d_layout(layout),
      d_constant(static_cast<int>(layout.taps.size())),
      d_digital_delay(digital_delay),
      d_memory(memory),
      d_filter(d_constant + 1, motion_model::most_slopes(layout), loops),
      d_levels(layout),
      d_motion(layout, digital_delay, d_levels),
      d_prior(layout, d_filter, d_levels, digital_delay, memory),
      d_cache(d_filter, d_motion, memory),
      d_test(d_constant + 1),
      d_doppler(d_filter),
      d_common(d_constant + 1),
      rho(d_constant + 1),
      d_sources(d_constant + 1)
{
    d_moving.reserve(d_constant + 1);
}

void channel_tracker::restart(const std::vector<int>& unknowns)
{
    d_filter.restart(unknowns);
    d_levels.restart();
    d_motion.restart();
    d_prior.restart();
    d_test.restart();
    d_doppler.restart(0);
    d_common.restart();
    d_record = { false, INFINITY };
    d_rotation = 0;
    d_stage = stage::idle;
    d_was_surprised = false;
    d_trusts_carrier = true;
    d_narrow_jump_time = -INFINITY;
}

void channel_tracker::use(const std::vector<int>& unknowns, const stream_set& copies)
{
    d_motion.set_copies(copies);
    d_has_lost_unknowns = unknowns.size() < d_filter.unknowns().size();
    d_moving.clear();
    std::set_intersection(unknowns.begin(), unknowns.end(), d_filter.moving().begin(),
                          d_filter.moving().end(), std::back_inserter(d_moving));
    d_filter.use(unknowns, d_moving);
    d_test.clear();
}

void channel_tracker::limit_new_taps(double error)
{
    for (const int k : d_filter.unknowns())
        if (const int place = d_filter.value_place(k);
            k != d_constant && d_filter.information().diagonal(place) == 0) {
            const double power =
                d_levels.power(k) > 0 ? d_levels.power(k) : d_levels.strongest_power();
            d_filter.set_variance(place, error / power);
        }
}

void channel_tracker::correct(const std::vector<cf>& change,
                              double doubt,
                              const hermitian* information)
{
    d_cache.settle_by(d_time + d_memory);
    for (const int k : d_filter.unknowns()) {
        d_filter.add_to_value(k, change[k]);
        d_filter.add_noise(d_filter.value_place(k), doubt / d_levels.power(k));
    }
    if (information) {
        d_filter.apply_noise();
        d_filter.add_information(*information, 1);
    }
    d_test.clear();
}

void channel_tracker::drop_constant(double power)
{
    d_cache.settle_by(d_time + d_samples);
    d_filter.add_to_value(d_constant, -d_filter.value(d_constant));
    d_filter.add_noise(d_filter.value_place(d_constant), power);
}

// A still channel's information adds up. Where taps move, it is in balance with their
// noise.
void channel_tracker::choose(const batch& b, const outlook& next)
{
    d_batches = d_cache.has_settled(d_time, next) && d_filter.moving().empty()
                    ? 1 + d_cache.reuses
                    : 1;
    if (d_batches > 1)
        d_filter.add_information(b.G, d_cache.reuses);
    d_cache.reuses = 0;
    d_motion.choose_slopes(d_filter,
                           d_doppler.add(b, next.time) * d_levels.rate(d_constant));
    d_stage = stage::chosen;
}

void channel_tracker::advance(const outlook& next)
{
    d_motion.predict(d_filter, next.time - std::exchange(d_time, next.time));
    d_prior.add_drift(d_batches * next.weight, d_batches * next.samples);
    d_cache.weight = next.weight;
    d_stage = stage::predicted;
}

bool channel_tracker::prepare(const batch& last, double time, int samples)
{
    const double scale = double(samples) / d_samples;
    const outlook next{ time, scale * last.weight(), samples, planned_ratio };
    if (d_stage == stage::predicted)
        return d_filter.work();
    if (d_stage == stage::chosen) {
        advance(next);
        d_filter.prepare_gain(last.G, scale, d_prior.information(last));
    } else if (d_cache.may_reuse(d_time, next)) {
        return false;
    } else {
        choose(last, next);
    }
    return true;
}

void channel_tracker::predict(const batch& b)
{
    if (!d_prior.has_begun()) {
        d_time = d_batch_time = d_alarm_time = b.time() - b.samples();
        d_doppler.restart(d_time);
        d_cache.restart(d_time);
    }
    d_elapsed = b.time() - std::exchange(d_batch_time, b.time());
    d_samples = b.samples();
    d_levels.add(b, d_filter.unknowns());
    const outlook now{ b.time(), b.weight(), b.samples(),
                       b.is_exact() ? 1 : served_ratio };
    const double late = b.time() - d_time;
    d_is_prepared = d_stage == stage::predicted && d_filter.has_gain() &&
                    4 * std::abs(late) < b.samples() && d_cache.suits(now);
    if (d_is_prepared || (d_stage == stage::idle && d_cache.may_reuse(d_time, now))) {
        d_cache.reuses += !d_is_prepared;
        d_filter.advance_state(late);
    } else if (d_stage == stage::predicted) {
        late > 0 ? d_motion.predict(d_filter, late) : d_filter.advance(late);
    } else {
        if (d_stage == stage::idle)
            choose(b, now);
        advance(now);
    }
    d_time = b.time();
    d_stage = stage::idle;
}

bool channel_tracker::solve(const batch& b)
{
    const auto with_new_gain = [&] {
        d_filter.prepare_gain(b.G, 1, d_prior.information(b));
        d_cache.weight = b.weight();
        return d_filter.solve(b.g, 1);
    };
    if (!(std::exchange(d_is_prepared, false)
              ? d_filter.solve(b.g, d_cache.weight / b.weight())
              : with_new_gain()))
        return false;
    return !d_prior.update_support(b, d_test) || with_new_gain();
}

double channel_tracker::gradient_at(const batch& b, int place) const
{
    const int k = d_filter.unknowns()[place];
    // A carrier near DC looks like a constant for a short while.
    if (k == d_constant &&
        (b.is_notched() || b.hides_dc() || b.samples() < 4 * frame_size))
        return 0;
    return d_test.nats(k, rho[place], b.G.diagonal(place));
}

batch_statistics channel_tracker::measure(const batch& b)
{
    batch_statistics s{
        b.samples(), b.weight(), b.is_exact(), b.is_steady(), b.error_energy, 0, 0, 0
    };
    b.G.subtract_product(b.g, d_filter.step(), rho);
    double left = b.error_energy;
    for (int place = 0; place < b.G.size(); place++) {
        const cd step = std::conj(d_filter.step()[place]);
        left -= times(step, b.g[place] + rho[place]).real();
        s.removed += times(step, b.g[place]).real();
        s.surprise += times(step, rho[place]).real();
        s.gradient = std::max(s.gradient, gradient_at(b, place));
    }
    s.antenna = b.weight() * b.antenna_power();
    s.excess = left - b.unexplainable.value_or(left);
    return s;
}

// The taps of several references can cancel one another, and so need not show the echoes.
int channel_tracker::strongest_lag() const
{
    int lag = d_digital_delay;

    double most = 0;
    for (const int k : d_filter.unknowns())
        if (const double power = std::norm(d_filter.value(k)) * d_levels.power(k);
            k != d_constant && power > most && d_layout.references == 1) {
            most = power;
            lag = d_layout.taps[k].lag;
        }
    return lag;
}

// A narrow band shows an error at all lags alike. Most echoes come soon after the
// strongest.
int channel_tracker::find_suspect(const batch& b, double gradient) const
{
    int suspect = 0;
    const double centre = strongest_lag() + likeliest_lag;
    double nearest = INFINITY;
    for (int place = 0; place < b.G.size(); place++) {
        const int k = d_filter.unknowns()[place];
        const double distance = k == d_constant
                                    ? most_streams * max_long_length
                                    : d_layout.taps[k].stream * max_long_length +
                                          std::abs(d_layout.taps[k].lag - centre);
        if ((gradient <= tuning::significant_nats ||
             gradient_at(b, place) >= suspect_share * gradient) &&
            distance < nearest) {
            nearest = distance;
            suspect = k;
        }
    }
    return suspect;
}

//! Each tap near the suspect, or each of all, may be wrong by as much as would cause that
//! energy in the batch. \param is_torn whether even a faint stream must forget the batch
void channel_tracker::raise_uncertainty(const batch& b,
                                        std::optional<int> suspect,
                                        double energy,
                                        bool is_torn)
{
    // Still taps take long to regain what they knew. Those near a suspect are to move.
    d_cache.settle_by(d_time + (suspect ? 2 * memory_batches * b.samples() : d_memory));
    for (const int k : d_filter.unknowns())
        if (!suspect || d_motion.coupling(*suspect, k) > 0)
            d_filter.add_noise(d_filter.value_place(k),
                               (is_torn ? 1 : d_prior.stream_share(k)) * energy /
                                   (b.weight() * d_levels.power(k)));
}

//! Returns whether a new gain and phase of all taps together explain the batch.
bool channel_tracker::try_one_gain(const batch& b, double energy)
{
    d_cache.settle_by(d_time + 2 * memory_batches * b.samples());
    d_filter.add_common_noise(round_ratio * energy / (b.weight() * b.antenna_power()));
    if (!solve(b))
        return false;
    const batch_statistics left = measure(b);
    return left.gradient < tuning::significant_nats && !is_alarming(left, d_record);
}

//! Raise the uncertainty until the model explains the batch. False if the arithmetic
//! fails.
bool channel_tracker::explain(const batch& b, std::optional<int> suspect, double energy)
{
    // A sweep or a hop could not make up for what the other frequencies would lose.
    const bool may_sweep = b.is_narrow() || b.steady_samples() < 2 * least_steady_samples;
    const double ratio = may_sweep && d_layout.references == 1 ? 1 : round_ratio;
    for (int round = 0; round < most_rounds; round++, energy *= ratio) {
        raise_uncertainty(b, round == 0 ? suspect : std::nullopt, energy);
        if (!solve(b))
            return false;
        if (!is_alarming(measure(b), d_record))
            break;
    }
    return true;
}

void channel_tracker::presume_still()
{
    d_moving.clear();
    d_filter.use(d_filter.unknowns(), d_moving);
    d_motion.restart();
    d_trusts_carrier = true;
}

void channel_tracker::take_step(const batch& b, bool is_alarm)
{
    if (d_cache.reuses > 0 && !is_alarm)
        d_filter.update_state();
    else
        d_filter.update(b.G);
    for (const int k : d_filter.unknowns()) {
        const int place = d_filter.value_place(k);
        d_test.add(k, rho[place], b.G.diagonal(place),
                   k != d_constant && d_layout.taps[k].stream < d_layout.references);
    }
    d_test.finish_batch();
    d_motion.observe(d_filter, b, d_elapsed);
    if (d_cache.reuses == 0)
        d_rotation = d_doppler.rotation(b);
    if (!d_filter.moving().empty() && d_cache.reuses % position_updates == 0)
        d_common.add_position(d_filter, b, d_layout, d_motion.copies());
}

channel_tracker::outcome channel_tracker::update(const batch& b, bool averages)
{
    if (d_cache.reuses > 0)
        d_filter.solve_again(b.g, d_cache.weight / b.weight());
    else if (!solve(b))
        return outcome::failed;
    d_record.averages = averages;
    d_record.is_still = d_filter.moving().empty();
    d_record.sweeps = b.sweeps();
    const batch_statistics first = measure(b);
    const change found = classify(first, d_record);
    if (found == change::waveform)
        return outcome::rejected;

    const bool is_alarm = found != change::none, is_narrow = found == change::narrow_jump,
               has_jumped = found == change::jump || is_narrow;
    // Other frequencies may have changed by more than this one.
    const double energy =
                     std::max(first.unexplained(), is_narrow ? 10 * first.removed : 0),
                 calm = std::max(d_time - d_alarm_time, d_elapsed);
    // What jumps at each return of a sweep is a channel that turns.
    const bool is_new_room =
        is_narrow &&
        d_time - std::exchange(d_narrow_jump_time, d_time) > longest_sweep_samples;
    if (is_new_room)
        presume_still();
    d_record.has_fitted = (d_record.has_fitted && !is_narrow) ||
                          first.error < narrow_jump_share * first.antenna;
    const int suspect = is_alarm ? find_suspect(b, first.gradient) : 0;
    if (has_jumped)
        d_levels.rescale(b, d_filter.unknowns());
    if (is_alarm)
        d_test.clear();
    // In a narrow band, one gain would explain any change.
    const bool is_gain_step = is_alarm && may_be_gain_step(first, found, d_record) &&
                              !b.is_narrow() && try_one_gain(b, energy);
    if (is_alarm && !is_gain_step &&
        !explain(b, has_jumped ? std::nullopt : std::optional(suspect), energy))
        return outcome::failed;

    const double error =
        std::min((is_alarm ? measure(b) : first).removed / b.samples(), 1e3);
    if (!std::exchange(d_has_lost_unknowns, false) && !has_jumped && !is_gain_step)
        d_record.tracking_error +=
            ((d_filter.moving().empty() ? 0 : error) - d_record.tracking_error) *
            std::min(b.samples() / tuning::prior::level_samples, 1.0);
    d_record.noise = b.samples() / b.weight();
    const bool was_gain_step = std::exchange(d_record.follows_gain_step, is_gain_step);
    take_step(b, is_alarm);

    if (is_alarm && !averages) {
        d_alarm_time = d_time;
        // One jump or step alone is no sign of motion.
        const double least_calm =
            is_gain_step || !d_was_surprised
                ? memory_batches * (is_gain_step ? b.samples() : d_elapsed)
                : d_memory;
        if (!(has_jumped || is_gain_step) ||
            (is_narrow ? !is_new_room : !was_gain_step && calm < least_calm))
            d_motion.suspect(d_filter, suspect, energy / b.weight() / (calm * calm));
    } else if (!averages && b.hides_dc() && b.is_narrow() &&
               std::exchange(d_trusts_carrier, false)) {
        // A sweep shows what is left of the carrier offset only when it returns. By then,
        // taps without slopes would have taken it for the channel's shape.
        d_motion.suspect(d_filter, find_suspect(b, 0),
                         b.antenna_power() * std::pow(tuning::carrier::residual_step, 2));
    }
    d_was_surprised |= is_alarm;
    // The batch may be part old and part new, so the next one must prevail.
    if (is_gain_step) {
        d_filter.add_common_noise(round_ratio * energy /
                                  (b.weight() * b.antenna_power()));
    } else if (has_jumped) {
        raise_uncertainty(b, std::nullopt, energy, true);
        d_prior.forget_all_but(b.weight());
    }
    const bool is_faint = !b.is_exact() && error < faint_error;
    return has_jumped              ? outcome::jumped
           : is_alarm && !is_faint ? outcome::surprised
                                   : outcome::updated;
}

double channel_tracker::hand_over_rotation(const batch& b, double now)
{
    const double rate =
        d_common.add_rotation(d_rotation, std::min(d_elapsed, d_motion.horizon()),
                              2 * M_PI * doppler(), b.hides_dc());
    if (rate == 0)
        return 0;
    const double before = d_doppler.slope_power(b);
    remove_rotation(rate, now);
    d_motion.scale_noise(std::min(d_doppler.slope_power(b) / before, 1.0));
    d_rotation -= rate;
    return rate;
}

void channel_tracker::shift(int lags)
{
    const auto& taps = d_layout.taps;
    for (int k = 0; k < d_constant; k++) {
        const int from = k - lags;
        d_sources[k] =
            from >= 0 && from < d_constant && taps[k].offset - taps[from].offset == lags
                ? from
                : -1;
    }
    d_sources[d_constant] = d_constant;
    d_filter.move(d_sources);
    d_common.shift(lags);
    d_test.clear();
}

} // namespace gr::fdsic::kernel
