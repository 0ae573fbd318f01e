// SPDX-License-Identifier: GPL-3.0-or-later
#include "tap_selector.h"
#include "kernel/tuning.h"

namespace gr::fdsic::kernel {

using namespace tuning::selection;
using use = solver::use;

tap_selector::tap_selector(const tap_layout& layout, const simd::routines& loops)
    : d_layout(layout),
      d_loops(loops),
      d_candidates(layout.taps.size() + 1, use::always),
      d_kept(layout.taps.size()),
      d_order(layout.taps.size() + 2)
{
    d_offsets.reserve(layout.taps.size());
    d_scouts.reserve(layout.taps.size());
    prepare_for_fitting();
    select_all();
}

void tap_selector::prepare_for_fitting()
{
    d_tracking = false;
    for (size_t k = 0; k < d_kept.size(); k++)
        d_candidates[k] =
            d_layout.taps[k].optional && !d_kept[k] ? use::if_significant : use::always;
}

void tap_selector::prepare_for_tracking(int strongest_reference, int digital_delay)
{
    prepare_for_fitting();
    d_tracking = true;
    for (size_t k = 0; k < d_kept.size(); k++) {
        const tap_layout::tap& tap = d_layout.taps[k];
        if (!tap.optional && !d_kept[k] &&
            tap.stream % d_layout.references != strongest_reference &&
            std::abs(tap.lag - digital_delay) > phase_noise_lags)
            d_candidates[k] = use::if_distinct;
    }
}

void tap_selector::widen()
{
    for (size_t k = 0; k < d_kept.size(); k++)
        d_kept[k] = is_near_chosen(static_cast<int>(k), neighbour_lags);
}

void tap_selector::apply(filter_bank& taps) const
{
    taps.use([&](const tap_layout::tap& tap) {
        return d_chosen[&tap - d_layout.taps.data()] == use::always;
    });
}

void tap_selector::select_all()
{
    d_chosen.assign(d_candidates.size(), use::always);
    d_offsets.clear();
}

bool tap_selector::is_near_chosen(int tap, int lags) const
{
    const auto& taps = d_layout.taps;
    for (int k = std::max(tap - lags, 0);
         k <= tap + lags && k < static_cast<int>(taps.size()); k++)
        if (d_chosen[k] == use::always &&
            std::abs(taps[k].offset - taps[tap].offset) <= lags)
            return true;
    return false;
}

bool tap_selector::select(solver& s,
                          const Eigen::MatrixXcd& gram,
                          double ridge,
                          double samples,
                          double least_residual)
{
    // A tracker pays for every tap in every frame, and so asks more of it.
    if (d_tracking)
        samples =
            std::min(samples / 2, d_layout.amplifier ? most_amplifier_samples : samples);
    int count =
        s.factorise_greedily(gram, ridge, 0, { d_candidates, samples, least_residual });
    if (count == 0)
        return false;
    d_order = s.order();
    const double strong =
        least_residual * (d_layout.amplifier ? strong_term_share : strong_nats / samples);
    d_chosen.assign(d_chosen.size(), use::never);
    for (int place = 1; place < count; place++)
        if ((d_tracking || !d_layout.amplifier) && s.explained(place, place + 1) > strong)
            d_chosen[d_order[place]] = use::always;
    const auto left_out =
        std::partition(d_order.begin() + count, d_order.end() - 1, [&](int k) {
            return d_layout.taps[k].optional && is_near_chosen(k, neighbour_lags);
        });
    count = static_cast<int>(left_out - d_order.begin());
    for (int place = 0; place < count; place++)
        d_chosen[d_order[place]] = use::always;

    const auto is_echo = [&](int k) {
        return d_layout.taps[k].optional &&
               (!d_layout.amplifier || d_layout.taps[k].stream == 0);
    };
    d_offsets.clear();
    for (int k = 0; k < static_cast<int>(d_layout.taps.size()); k++)
        if (is_echo(k) && !is_near_chosen(k, scouted_distance_lags - 1))
            d_offsets.push_back(d_layout.taps[k].offset);
    d_scouts.assign(d_offsets.size(), {});
    d_next = 0;
    return s.fit(gram, ridge, d_order, count).has_value();
}

bool tap_selector::finds_new_echo(const frame& f, residual_whitener& whitened)
{
    if (d_offsets.empty())
        return false;
    const size_t count = std::min<size_t>(scouted_taps, d_offsets.size() - d_next);
    std::array<cd, scouted_taps> products;
    const planes& streams = d_layout.amplifier ? f.references : f.all_streams();
    d_loops.correlate(whitened.weighted_error(), streams[0] + f.begin, &d_offsets[d_next],
                      count, f.count, products.data());
    bool found = false;
    for (size_t k = 0; k < count; k++) {
        constexpr double keep = 1 - 1 / memory_looks;
        scout& s = d_scouts[d_next + k];
        const cd product = products[k] / std::sqrt(whitened.noise());
        const double power = std::norm(product);
        s.sudden =
            s.looks > scouted_taps && power > sudden_ratio * s.usual ? s.sudden + 1 : 0;
        s.looks = std::min(s.looks + 1, static_cast<int>(memory_looks));
        if (s.sudden == 0)
            s.usual += (power - s.usual) / s.looks;
        s.sum = keep * s.sum + product;
        s.squares = keep * keep * s.squares + power;
        found |= s.sudden > 1 || std::norm(s.sum) > steady_nats * s.squares;
    }
    d_next = (d_next + count) % d_offsets.size();
    return found;
}

} // namespace gr::fdsic::kernel
