// SPDX-License-Identifier: GPL-3.0-or-later
#include "motion_model.h"
#include <utility>

namespace gr::fdsic::kernel {

using namespace tuning::motion;

motion_model::motion_model(const tap_layout& layout,
                           int digital_delay,
                           const stream_levels& levels)
    : d_layout(layout),
      d_constant(static_cast<int>(layout.taps.size())),
      d_digital_delay(digital_delay),
      d_levels(levels),
      d_entries(layout.taps.size() + 1)
{
    d_line_lags.set(digital_delay);
    d_chosen.reserve(d_entries.size());
    d_coupled.reserve(most_slopes(layout));
    d_pairs.reserve(most_slopes(layout) * most_slopes(layout));
    restart();
}

void motion_model::restart()
{
    std::fill(d_entries.begin(), d_entries.end(), entry());
    d_span = d_steps = d_power = d_bandwidth = 0;
    d_horizon = INFINITY;
}

double motion_model::coupling(int unknown, int other) const
{
    if (unknown == other || unknown == d_constant || other == d_constant)
        return unknown == other;
    const tap_layout::tap &from = d_layout.taps[unknown], &to = d_layout.taps[other];
    const int distance = std::abs(to.lag - from.lag);
    // An echo between two lags has tails.
    if (to.stream == from.stream)
        return distance > margin_lags ? 0
               : distance > 1         ? tail_share * tail_share
                                      : tail_share;
    // An amplifier's terms pass through the same room as the signal.
    if (to.stream >= d_layout.references || from.stream >= d_layout.references)
        return d_layout.has_candidates && from.stream == 0 ? term_share : 0;
    // The data hardly tell a delay line from its copies, but only it has the phase noise
    // of the echoes near it. Separate transmitters light the same objects.
    const bool lines = d_copies[to.stream] || d_copies[from.stream];
    if (lines)
        return d_line_lags[to.lag] ? 2 * reference_share / d_layout.references : 0;
    return to.lag == from.lag ? reference_share : 0;
}

// The offset may be a few samples off the one at which the phase noise lines up. The taps
// show that lag, for there the delay lines carry the echoes.
void motion_model::find_line_lags(const information_filter& filter)
{
    constexpr int reach = tuning::selection::phase_noise_lags;
    if (d_copies.none())
        return;
    std::array<double, 2 * reach + 1> powers{};
    for (const int k : filter.unknowns())
        if (k != d_constant && std::abs(d_layout.taps[k].lag - d_digital_delay) <= reach)
            powers[d_layout.taps[k].lag - d_digital_delay + reach] +=
                std::norm(filter.value(k)) * d_levels.power(k);
    const double least = line_share * *std::max_element(powers.begin(), powers.end());
    auto lags = decltype(d_line_lags)().set(d_digital_delay);
    while ((lags.count() + 1) * d_copies.count() <= most_line_slopes) {
        const auto strongest = std::max_element(powers.begin(), powers.end());
        if (!(std::exchange(*strongest, 0) > least))
            break;
        lags.set(d_digital_delay - reach + (strongest - powers.begin()));
    }
    if (std::exchange(d_line_lags, lags) != lags)
        d_coupled.clear();
}

// Noise that is spread over the interval t equals noise on the slope half-way, and
// q t^3 / 12 on the value. That part matters only if the loop is fast for the interval.
void motion_model::predict(information_filter& filter, double elapsed) const
{
    const double followed = std::min(elapsed, d_horizon);
    filter.advance(followed);
    for (const int k : filter.moving()) {
        const double noise = d_entries[k].q * elapsed;
        filter.add_slope_noise(k, noise, followed / 2);
        if (d_bandwidth * elapsed > 1)
            filter.add_noise(filter.value_place(k), noise * elapsed * elapsed / 12);
    }
}

void motion_model::observe(const information_filter& filter,
                           const batch& b,
                           double elapsed)
{
    if (filter.moving().empty())
        return;
    learn_noise(filter, elapsed, b.samples());
    lend_noise(filter, b);

    double noise = 0, slopes = d_power = 0;
    for (const int k : filter.moving()) {
        d_power += d_entries[k].q * d_levels.power(k);
        noise += d_entries[k].q * d_levels.rate(k);
        slopes += std::norm(filter.slope(k)) * d_levels.rate(k);
    }
    d_bandwidth = std::sqrt(std::sqrt(noise));
    // A sinusoid's slope changes by its Doppler times itself.
    const double doppler = std::sqrt(noise / (4 * noise_gain * d_span * slopes));
    d_horizon =
        doppler > 0 ? std::max(horizon_radians / doppler, 4.0 * b.samples()) : INFINITY;
    d_until_choice = std::max(d_until_choice - 1, 0);
    d_age += b.samples();
}

void motion_model::learn_noise(const information_filter& filter,
                               double elapsed,
                               int samples)
{
    const double forgotten = std::clamp(samples * d_bandwidth / window_time_constants,
                                        0.5 / review_updates, 0.5),
                 keep = 1 - forgotten;
    const bool is_free = d_free_updates > 0;
    d_free_updates -= is_free;
    const auto step_of = [&](int k) { return filter.step()[filter.slope_place(k)]; };

    // A direction that was not excited for long makes up for it in one large step, which
    // says little about the rate.
    double step = 0, change = 0, slopes = 0;
    for (const int k : filter.moving())
        step += std::norm(step_of(k)) * d_levels.power(k);
    const double most = largest_step_ratio * d_power * elapsed,
                 share = step > most && !is_free ? std::sqrt(most / step) : 1;
    for (const int k : filter.moving()) {
        d_entries[k].change = keep * d_entries[k].change + share * step_of(k);
        slopes += std::norm(filter.slope(k)) * d_levels.power(k);
        change += std::norm(d_entries[k].change) * d_levels.power(k);
    }
    d_span = keep * keep * d_span + elapsed;
    d_steps = keep * keep * d_steps + share * share * step;

    // Steps that undo each other show a loop that is too wide, however large they are.
    double gain = noise_gain / d_span;
    if (!is_free && change > 0)
        gain = std::min(
            { gain, d_power / d_steps,
              smooth_share * slopes * std::max(d_bandwidth, 1 / d_span) / change });
    for (const int k : filter.moving()) {
        entry& e = d_entries[k];
        e.own_q += (gain * std::norm(e.change) - e.own_q) * forgotten / 2;
        e.evidence +=
            (filter.evidence(filter.slope_place(k)) - e.evidence) / review_updates;
    }
}

void motion_model::scale_noise(double share)
{
    for (entry& e : d_entries) {
        e.own_q *= share;
        e.change *= std::sqrt(share);
    }
}

void motion_model::lend_noise(const information_filter& filter, const batch& b)
{
    const auto& moving = filter.moving();
    if (d_coupled != moving) {
        d_coupled = moving;
        d_pairs.clear();
        for (const int to : moving)
            for (const int from : moving)
                if (const double share = coupling(from, to); share > 0)
                    d_pairs.push_back({ from, to, share });
    }
    const auto lend = [&](int from, int to, double share) {
        d_entries[to].q = std::max(d_entries[to].q,
                                   share * d_entries[from].own_q * d_levels.power(from));
    };
    for (const int k : moving)
        d_entries[k].q = 0;
    for (const pair& p : d_pairs)
        lend(p.from, p.to, p.share);
    // The constant must undo a reference's own DC.
    for (size_t n = 0; moving.back() == d_constant && n + 1 < moving.size(); n++) {
        const int i = filter.value_place(d_constant), j = filter.value_place(moving[n]);
        lend(moving[n], d_constant,
             std::norm(b.G(i, j)) / (b.G.diagonal(i) * b.G.diagonal(j)));
    }
    for (const int k : moving)
        d_entries[k].q /= d_levels.power(k);
}

void motion_model::suspect(information_filter& filter, int unknown, double power)
{
    find_line_lags(filter);
    // While all of an amplifier's terms are in use, they are too many.
    const bool crowded =
        d_layout.has_candidates && int(filter.unknowns().size()) > d_constant;
    for (const int k : filter.unknowns()) {
        double share = coupling(unknown, k);
        if (crowded && share == term_share)
            continue;
        if (share > 0) // the alarm may be a lag or two off
            share = std::min(share / tail_share, 1.0);
        else if (k == d_constant &&
                 std::norm(filter.value(k)) *
                         filter.information().diagonal(filter.value_place(k)) >
                     slope_nats)
            share = tail_share * tail_share;
        if (d_levels.power(k) > 0)
            d_entries[k].granted = share * power / d_levels.power(k);
    }
    // Each transmitter's echo has its tails.
    for (const int k : filter.unknowns())
        if (k != unknown && !d_copies.any() && coupling(unknown, k) == reference_share)
            for (int next = std::max(k - margin_lags, 0);
                 next <= k + margin_lags && next < d_constant; next++)
                if (filter.value_place(next) >= 0 && next != k && coupling(k, next) > 0)
                    d_entries[next].granted =
                        d_entries[k].granted * coupling(k, next) / tail_share;
    for (const int k : filter.moving())
        d_entries[k].wanted = true;
    apply_choice(filter);
    d_until_choice = 2 * review_updates;
    d_age = 0;
    if (d_bandwidth * frame_size < 1) // in the fastest motion, alarms are routine
        d_free_updates = 2;
}

void motion_model::choose_slopes(information_filter& filter, double slope_rate)
{
    // Noise alone gives the slopes a power of about the cube of the loop's bandwidth.
    d_significance +=
        (slope_rate / std::pow(d_bandwidth + 2 / (d_age + 1), 3) - d_significance) / 4;
    if (d_until_choice > 0 || filter.moving().empty())
        return;
    d_until_choice = review_updates;
    find_line_lags(filter);
    const bool on_trial = d_age < trial_samples;
    const bool crowded =
        d_layout.has_candidates && int(filter.unknowns().size()) > d_constant;
    for (const int k : filter.moving()) {
        entry& e = d_entries[k];
        const double horizon = std::min(d_horizon, 100 * trial_samples);
        e.echo_ratio +=
            (std::norm(filter.slope(k)) * d_levels.rate(k) * horizon * horizon -
             e.echo_ratio) /
            4;
        if (!on_trial && d_significance < slope_nats)
            continue;
        e.wanted |= on_trial || k == d_constant;
        const bool is_copy = k < d_constant && d_copies[d_layout.taps[k].stream];
        if (e.evidence < slope_nats || e.echo_ratio < least_echo_ratio)
            continue;
        for (const int other : filter.unknowns()) {
            const double share = is_copy && other != k ? 0 : coupling(k, other);
            if (share == 0 || (crowded && share == term_share) ||
                !(d_levels.power(other) > 0))
                continue;
            d_entries[other].wanted = true;
            if (filter.slope_place(other) < 0)
                d_entries[other].granted =
                    std::max(d_entries[other].granted,
                             share * std::norm(filter.slope(k)) * d_levels.power(k) /
                                 d_levels.power(other));
        }
    }
    apply_choice(filter);
}

void motion_model::apply_choice(information_filter& filter)
{
    d_chosen.clear();
    for (const int k : filter.unknowns())
        if (d_entries[k].granted > 0 ||
            (d_entries[k].wanted && filter.slope_place(k) >= 0))
            d_chosen.push_back(k);
    if (const int most = most_slopes(d_layout);
        static_cast<int>(d_chosen.size()) > most) {
        const auto need = [&](int k) {
            return (d_entries[k].q + d_entries[k].granted * d_bandwidth) *
                   d_levels.power(k);
        };
        std::nth_element(d_chosen.begin(), d_chosen.begin() + most, d_chosen.end(),
                         [&](int a, int b) { return need(a) > need(b); });
        d_chosen.resize(most);
        std::sort(d_chosen.begin(), d_chosen.end());
    }
    if (d_chosen != filter.moving())
        filter.use(filter.unknowns(), d_chosen);
    for (int k = 0; k <= d_constant; k++) {
        entry& e = d_entries[k];
        const int place = filter.slope_place(k);
        if (place < 0)
            e = {};
        else if (filter.information().diagonal(place) == 0)
            filter.set_variance(place, e.granted);
        else
            filter.add_noise(place, e.granted);
        e.granted = 0;
        e.wanted = false;
    }
    filter.apply_noise();
    if (d_chosen.empty())
        restart();
}

} // namespace gr::fdsic::kernel
