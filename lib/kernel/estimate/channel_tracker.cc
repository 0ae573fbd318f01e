// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel_tracker.h"
#include <utility>

namespace gr::fdsic::kernel {

using namespace tuning::batches;
using namespace tuning::innovation;
using namespace tuning::prior;

namespace {

bool is_within(double ratio, double a, double b)
{
    return a < ratio * b && b < ratio * a;
}

} // namespace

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
      d_test(d_constant + 1),
      d_common(d_constant + 1),
      Lambda(d_constant + 1),
      rho(d_constant + 1),
      d_sources(d_constant + 1),
      d_drift_applied(d_constant + 1)
{
    d_moving.reserve(d_constant + 1);
}

void channel_tracker::restart()
{
    d_filter.restart();
    d_levels.restart();
    d_motion.restart();
    d_test.restart();
    d_common.restart();
    d_rotation = 0;
    d_stage = stage::idle;
    d_supported.reset();
    d_has_dc = d_was_surprised = false;
    d_noise = INFINITY;
    d_weight = d_drift = d_tracking_error = d_slope_power = d_interference_power = 0;
    std::fill(d_drift_applied.begin(), d_drift_applied.end(), 0);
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

bool channel_tracker::has_settled(const outlook& next)
{
    const double elapsed = next.time - d_time;
    if (const double q = d_motion.power();
        q > settled_ratio * d_settled_q || settled_ratio * q < d_settled_q) {
        d_settled_q = q;
        settle_for(elapsed +
                   std::min(memory_batches * elapsed,
                            tuning::motion::window_time_constants / d_motion.bandwidth() +
                                elapsed));
    }
    return d_filter.is_factorised() && next.time > d_settled_time &&
           is_within(next.tolerance, next.weight, d_factorised_weight) &&
           is_within(planned_ratio, elapsed, next.samples);
}

bool channel_tracker::may_reuse(const outlook& next)
{
    return has_settled(next) && d_reuses < most_reuses &&
           (d_reuses + 2) * next.samples * drift_turns <= d_memory;
}

// A still channel's information adds up. Where taps move, it is in balance with their
// noise.
void channel_tracker::choose(const batch& b, const outlook& next)
{
    d_batches = has_settled(next) && d_filter.moving().empty() ? 1 + d_reuses : 1;
    if (d_batches > 1)
        d_filter.add_information(b.G, d_reuses);
    d_reuses = 0;
    d_motion.choose_slopes(d_filter, measure_doppler(b, next.time));
    d_stage = stage::chosen;
}

void channel_tracker::advance(const outlook& next)
{
    d_motion.predict(d_filter, next.time - std::exchange(d_time, next.time));
    add_drift(d_batches * next.weight, d_batches * next.samples);
    d_factorised_weight = next.weight;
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
        set_prior(last);
        d_filter.prepare_gain(last.G, scale, Lambda);
    } else if (may_reuse(next)) {
        return false;
    } else {
        choose(last, next);
    }
    return true;
}

void channel_tracker::predict(const batch& b)
{
    if (d_weight == 0) {
        d_time = d_batch_time = d_alarm_time = d_doppler_time = b.time() - b.samples();
        d_settled_time = d_time + d_memory;
    }
    d_elapsed = b.time() - std::exchange(d_batch_time, b.time());
    d_samples = b.samples();
    d_levels.add(b, d_filter.unknowns());
    const outlook now{ b.time(), b.weight(), b.samples(),
                       b.is_exact() ? 1 : served_ratio };
    const double late = b.time() - d_time;
    d_is_prepared = d_stage == stage::predicted && d_filter.has_gain() &&
                    4 * std::abs(late) < b.samples() &&
                    is_within(now.tolerance, b.weight(), d_factorised_weight);
    if (d_is_prepared || (d_stage == stage::idle && may_reuse(now))) {
        d_reuses += !d_is_prepared;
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

// Every value takes a slow random walk, such that the estimate rests on `memory` samples.
// Old evidence goes only as fast as equally good evidence comes. Each update adds the
// noise to a few unknowns in turn.
void channel_tracker::add_drift(double weight, int samples)
{
    const double most = std::max(d_weight, d_memory * weight / samples);
    d_drift += 1 / most - 1 / std::max(d_weight + weight, most);
    d_weight = std::min(d_weight + weight, most);

    const auto& unknowns = d_filter.unknowns();
    const double due = std::min(drift_turns * samples / d_memory, 1.0);
    for (int n = 0; n < due * static_cast<double>(unknowns.size()); n++) {
        const int k = unknowns[d_next_drift = (d_next_drift + 1) % unknowns.size()];
        d_filter.add_noise(d_filter.value_place(k),
                           (d_drift - std::exchange(d_drift_applied[k], d_drift)) /
                               d_levels.power(k));
    }
}

// A weak stream may be a transmitter that has not started yet. Until the antenna has
// shown it, its taps are held to the size that suits the strongest. The constant is held
// at zero.
void channel_tracker::set_prior(const batch& b)
{
    const auto& unknowns = d_filter.unknowns();
    const int taps = static_cast<int>(unknowns.size()) - 1;
    const double scale = taps / share_ratio / d_levels.antenna(),
                 strongest = d_levels.strongest_power();
    for (int place = 0; place < taps; place++) {
        const double power = d_levels.power(unknowns[place]);
        const int stream = d_layout.taps[unknowns[place]].stream;
        Lambda[place] = scale * (d_supported[stream] || d_layout.has_candidates
                                     ? power
                                     : std::max(power, strongest));
    }
    Lambda[taps] =
        d_has_dc ? 1 / (share_ratio * d_levels.antenna())
                 : 1e6 * (d_filter.information().diagonal(taps) + b.G.diagonal(taps));
}

//! Returns whether that changes the prior much.
bool channel_tracker::update_support(const batch& b)
{
    const auto& unknowns = d_filter.unknowns();
    const int taps = static_cast<int>(unknowns.size()) - 1;
    const double weak = tuning::frames::dead_reference_share * d_levels.strongest_power();
    bool changed = false;
    for (int place = 0; place < taps; place++)
        if (const int stream = d_layout.taps[unknowns[place]].stream;
            !d_supported[stream] && d_filter.evidence_in_solve(place) > alarm_nats) {
            d_supported.set(stream);
            changed |= d_levels.power(unknowns[place]) < weak;
        }
    const double doubt = d_test.noise_ratio(d_constant) * (b.is_notched() ? 10 : 1);
    const bool has_dc =
        !b.hides_dc() && (d_filter.slope_place(d_constant) >= 0 ||
                          d_filter.evidence_in_solve(taps) > alarm_nats * doubt);
    changed |= has_dc && !d_has_dc;
    d_has_dc = has_dc;
    return changed;
}

bool channel_tracker::solve(const batch& b)
{
    if (!std::exchange(d_is_prepared, false)) {
        set_prior(b);
        d_filter.prepare_gain(b.G, 1, Lambda);
        d_factorised_weight = b.weight();
    }
    if (!d_filter.solve(b.g, d_factorised_weight / b.weight()))
        return false;
    if (!update_support(b))
        return true;
    set_prior(b);
    d_filter.prepare_gain(b.G, 1, Lambda);
    d_factorised_weight = b.weight();
    return d_filter.solve(b.g, 1);
}

channel_tracker::verdict channel_tracker::test(const batch& b, bool averages)
{
    const auto& unknowns = d_filter.unknowns();
    b.G.subtract_product(b.g, d_filter.step(), rho);
    const auto nats_at = [&](int place) {
        // A carrier near DC looks like a constant for a short while.
        if (unknowns[place] == d_constant &&
            (b.is_notched() || b.hides_dc() || b.samples() < 4 * frame_size))
            return 0.0;
        return d_test.nats(unknowns[place], rho[place], b.G.diagonal(place));
    };
    verdict v;
    double left = b.error_energy, removed = 0;
    for (int place = 0; place < b.G.size(); place++) {
        left -= times(std::conj(d_filter.step()[place]), b.g[place] + rho[place]).real();
        removed += times(std::conj(d_filter.step()[place]), b.g[place]).real();
        v.nats = std::max(v.nats, nats_at(place));
    }
    v.excess = left - b.unexplainable.value_or(left);
    // While a direction is being learnt, noise in the references leaves a little of it.
    const bool biased = !averages && v.nats > alarm_nats + left_share * removed;
    v.alarm = biased || v.excess > jump_ratio * b.samples();
    // A narrow band shows an error at all lags alike. Most echoes come early.
    double nearest = INFINITY;
    for (int place = 0; v.alarm && place < b.G.size(); place++) {
        const int k = unknowns[place];
        const double distance =
            k == d_constant ? most_streams * max_long_length
                            : d_layout.taps[k].stream * max_long_length +
                                  std::abs(d_layout.taps[k].lag - d_digital_delay - 1.1);
        if ((v.nats <= alarm_nats || nats_at(place) >= 0.7 * v.nats) &&
            distance < nearest) {
            nearest = distance;
            v.suspect = k;
        }
    }
    return v;
}

//! Each tap near the suspect, or each of all, may be wrong by as much as would cause that
//! energy in the batch.
void channel_tracker::raise_uncertainty(const batch& b,
                                        std::optional<int> suspect,
                                        double energy)
{
    // Still taps take long to regain what they knew. Those near a suspect are to move.
    settle_for(suspect ? 2 * memory_batches * b.samples() : d_memory);
    for (const int k : d_filter.unknowns())
        if (!suspect || d_motion.coupling(*suspect, k) > 0)
            d_filter.add_noise(d_filter.value_place(k),
                               energy / (b.weight() * d_levels.power(k)));
}

channel_tracker::outcome channel_tracker::update(const batch& b, bool averages)
{
    const auto removed = [&] {
        double sum = 0;
        for (int place = 0; place < b.G.size(); place++)
            sum += times(std::conj(d_filter.step()[place]), b.g[place]).real();
        return sum;
    };
    if (d_reuses > 0)
        d_filter.solve_again(b.g, d_factorised_weight / b.weight());
    else if (!solve(b))
        return outcome::failed;
    const verdict first = test(b, averages);
    if (!b.is_exact() && removed() > b.error_energy / 2)
        return outcome::rejected;

    const double energy = std::max(first.excess, first.nats);
    // A new part of the band may only show what has drifted since it was last seen.
    const bool jumped =
        first.alarm && b.is_steady() &&
        energy / b.weight() > jump_ratio * d_noise * (1 + 10 * d_tracking_error);
    d_noise = b.samples() / b.weight();
    if (jumped)
        d_levels.rescale(b, d_filter.unknowns());
    if (first.alarm) {
        d_test.clear();
        double raised = energy;
        const bool is_local = !jumped;
        for (int round = 0; round < most_rounds; round++, raised *= 100) {
            raise_uncertainty(
                b, round == 0 && is_local ? std::optional(first.suspect) : std::nullopt,
                raised);
            if (!solve(b))
                return outcome::failed;
            if (!test(b, averages).alarm)
                break;
        }
    }
    const double error = std::min(removed() / b.samples(), 1e3);
    if (!std::exchange(d_has_lost_unknowns, false) && !jumped)
        d_tracking_error += ((d_filter.moving().empty() ? 0 : error) - d_tracking_error) *
                            std::min(b.samples() / level_samples, 1.0);
    if (d_reuses > 0 && !first.alarm)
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
    if (d_reuses == 0 || b.hides_phase())
        d_rotation = rotation(b);
    if (b.hides_phase()) // nothing else would ever stop such a rotation
        d_filter.remove_rotation(d_rotation);
    if (!d_filter.moving().empty() && d_reuses % position_updates == 0)
        d_common.add_position(d_filter, b, d_layout, d_motion.copies());
    if (first.alarm && !averages) {
        const double span =
            std::max(d_time - std::exchange(d_alarm_time, d_time), d_elapsed);
        if (!jumped || span < (d_was_surprised ? d_memory : memory_batches * d_elapsed))
            d_motion.suspect(d_filter, first.suspect,
                             energy / b.weight() / (span * span));
    }
    d_was_surprised |= first.alarm;
    if (jumped) {
        // The batch may be part old and part new, so the next one must prevail.
        raise_uncertainty(b, std::nullopt, energy);
        d_weight = b.weight();
    }
    const bool is_faint = !b.is_exact() && error < faint_error;
    return jumped                     ? outcome::jumped
           : first.alarm && !is_faint ? outcome::surprised
                                      : outcome::updated;
}

double channel_tracker::hand_over_rotation(const batch& b, double now)
{
    const double rate = d_common.add_rotation(
        d_rotation, std::min(d_elapsed, d_motion.horizon()), b.hides_dc());
    d_filter.remove_rotation(rate, now - d_time);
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

//! a^H G c, over the taps that move.
template <typename A, typename C>
cd channel_tracker::moving_product(const batch& b, A&& a, C&& c) const
{
    cd sum;
    for (const int i : d_filter.moving()) {
        cd row;
        for (const int j : d_filter.moving())
            if (i != d_constant && j != d_constant)
                row += times(b.G(d_filter.value_place(i), d_filter.value_place(j)), c(j));
        sum += times(std::conj(a(i)), row);
    }
    return sum;
}

//! The rate at which the slopes turn the moving taps as a whole, in radians per sample.
double channel_tracker::rotation(const batch& b) const
{
    const auto value = [&](int k) { return d_filter.value(k); };
    // Still taps count too: an echo that moves alone turns little of the whole.
    const double energy =
        std::max(moving_product(b, value, value).real(),
                 b.hides_phase() ? 0 : b.weight() * d_interference_power / 2);
    return energy > 0 ? moving_product(b, value, [&](int k) { return d_filter.slope(k); })
                                .imag() /
                            energy
                      : 0;
}

//! Returns s^H G s per sample.
double channel_tracker::measure_doppler(const batch& b, double now)
{
    const auto slope = [&](int k) { return d_filter.slope(k); };
    const double power = moving_product(b, slope, slope).real();
    const double forgotten =
        std::min((now - std::exchange(d_doppler_time, now)) / (2 * level_samples), 0.5);
    d_slope_power += (power / b.weight() - d_slope_power) * forgotten;
    d_interference_power +=
        (std::max(b.antenna_power() - b.noise(), 0.0) - d_interference_power) * forgotten;
    return power / b.weight() * d_levels.rate(d_constant);
}

double channel_tracker::doppler() const
{
    return d_interference_power > 0
               ? std::sqrt(std::max(d_slope_power, 0.0) / d_interference_power) /
                     (2 * M_PI)
               : 0;
}

} // namespace gr::fdsic::kernel
