// SPDX-License-Identifier: GPL-3.0-or-later
#include "tap_selector.h"
#include "kernel/jobs/worker.h"
#include <numeric>
#include <utility>

namespace gr::fdsic::kernel {

using namespace tuning::selection;
using use = solver::use;

tap_selector::tap_selector(const tap_layout& layout,
                           const simd::routines& loops,
                           int digital_delay)
    : d_layout(layout),
      d_loops(loops),
      d_taps(static_cast<int>(layout.taps.size())),
      d_digital_delay(digital_delay),
      d_solver(d_taps + 1, loops),
      d_gram(d_taps + 2, loops),
      d_correlations(d_taps + 1 + tuning::motion::most_slopes),
      d_candidates(d_taps + 1, use::always),
      d_is_chosen(d_taps + 1),
      d_order(d_taps + 2),
      d_products(layout.slots),
      d_test(d_taps)
{
    layout.group(d_all, [](const auto&) { return true; });
    select_all();
}

void tap_selector::select_all()
{
    std::fill(d_is_chosen.begin(), d_is_chosen.end(), true);
    d_copies.reset();
    list_chosen();
}

void tap_selector::select_sparse(const filter_bank& taps)
{
    select_all();
    for (int k = 0; k < d_taps; k++)
        d_is_chosen[k] = !d_layout.taps[k].optional ||
                         get(taps.coefficients(), d_layout.taps[k].slot) != cf();
    list_chosen();
}

void tap_selector::select_plain(const filter_bank& taps)
{
    select_all();
    const auto is_optional = [&](int k) {
        return k < d_taps && d_layout.taps[k].stream >= d_layout.references;
    };
    if (!d_layout.has_optional_streams || d_layout.has_optional_taps ||
        std::any_of(d_chosen.begin(), d_chosen.end(), [&](int k) {
            return is_optional(k) &&
                   get(taps.coefficients(), d_layout.taps[k].slot) != cf();
        }))
        return;
    for (int k = 0; k < d_taps; k++)
        d_is_chosen[k] = !is_optional(k);
    list_chosen();
}

void tap_selector::assign(const tap_selector& other)
{
    d_is_chosen = other.d_is_chosen;
    d_copies = other.d_copies;
    list_chosen();
}

void tap_selector::list_chosen()
{
    d_chosen.clear();
    for (int k = 0; k <= d_taps; k++)
        if (d_is_chosen[k])
            d_chosen.push_back(k);
    d_test.restart();
    d_is_applied = false;
}

void tap_selector::apply(filter_bank& taps)
{
    if (std::exchange(d_is_applied, true))
        return;
    taps.use([&](const tap_layout::tap& tap) {
        return d_is_chosen[&tap - d_layout.taps.data()];
    });
}

// The filter's information about the values, as the normal equations of a fit. The slopes
// are taken as known. All taps together leave one nat per sample.
void tap_selector::load(const information_filter& filter, double samples)
{
    const int signal = d_taps + 1;
    for (int k = 0; k <= signal; k++)
        d_order[k] = k < signal ? filter.value_place(k) : -1;
    d_gram.pick(filter.information(), d_order, signal + 1);
    filter.correlate_values(d_correlations);
    double explained = 0;
    for (int j = 0; j < signal; j++) {
        const cd correlation = d_order[j] < 0 ? 0 : d_correlations[d_order[j]];
        d_gram.set(signal, j, std::conj(correlation));
        explained += times(std::conj(correlation), filter.value(j)).real();
        d_candidates[j] =
            d_order[j] < 0 ? use::never
            : j < d_taps && d_layout.taps[j].optional && filter.slope_place(j) < 0
                ? use::if_significant
                : use::always;
    }
    d_gram.set(signal, signal, explained + samples);
}

bool tap_selector::select_for_fitting(const information_filter& filter, double samples)
{
    load(filter, samples);
    return select(samples, !d_layout.has_candidates).has_value();
}

bool tap_selector::is_copy(int stream, int original)
{
    const auto& taps = d_layout.taps;
    std::iota(d_order.begin(), d_order.end(), 0);
    const auto last = d_order.begin() + d_taps;
    const auto end = std::partition(d_order.begin(), last, [&](int k) {
        return taps[k].stream == original && !taps[k].optional;
    });
    const auto own = std::find_if(end, last, [&](int k) {
        return taps[k].stream == stream && taps[k].lag == d_digital_delay;
    });
    if (own == last)
        return false;
    std::iter_swap(end, own);
    const int place = static_cast<int>(end - d_order.begin());
    return d_solver.fit(d_gram, 1e-6, d_order, place + 1) &&
           d_solver.pivot(place) < copy_share * d_gram(*end, *end).real();
}

bool tap_selector::sees_delay_lines(const information_filter& filter,
                                    int strongest_reference)
{
    d_gram.assign(filter.information(), d_taps + 2);
    const auto centre = [&](int stream) {
        const auto& taps = d_layout.taps;
        return static_cast<int>(std::find_if(taps.begin(), taps.end(),
                                             [&](const auto& tap) {
                                                 return tap.stream == stream &&
                                                        tap.lag == d_digital_delay;
                                             }) -
                                taps.begin());
    };
    const int original = centre(strongest_reference);
    bool is_delayed = false;
    for (int n = 0; n < d_layout.references; n++) {
        if (n == strongest_reference)
            continue;
        if (!is_copy(n, strongest_reference))
            return false;
        is_delayed |=
            std::norm(d_gram(centre(n), original)) <
            delayed_likeness * d_gram.diagonal(centre(n)) * d_gram.diagonal(original);
    }
    return is_delayed;
}

bool tap_selector::select_for_tracking(const information_filter& filter,
                                       double samples,
                                       int strongest_reference,
                                       int copy_lags,
                                       bool is_wide)
{
    load(filter, samples);
    find_copies(strongest_reference, copy_lags);
    for (int k = 0; k < d_taps && d_layout.has_optional_streams && is_wide; k++)
        if (d_layout.taps[k].stream >= d_layout.references &&
            d_candidates[k] == use::always && filter.slope_place(k) < 0)
            d_candidates[k] = use::if_significant;
    return select(std::min(samples / 2,
                           d_layout.has_candidates ? most_term_samples : samples),
                  true)
        .has_value();
}

bool tap_selector::drop_idle_streams(const information_filter& filter, double samples)
{
    const auto stays = [&](int k) {
        return k == d_taps || d_layout.taps[k].stream < d_layout.references;
    };
    if (!d_layout.has_optional_streams ||
        std::all_of(d_chosen.begin(), d_chosen.end(), stays))
        return false;
    load(filter, samples);
    const auto chosen =
        std::copy_if(d_chosen.begin(), d_chosen.end(), d_order.begin(), stays);
    std::remove_copy_if(d_chosen.begin(), d_chosen.end(), chosen, stays);
    const int all = static_cast<int>(d_chosen.size()),
              kept = static_cast<int>(chosen - d_order.begin());
    const auto with = d_solver.fit(d_gram, solver::least_ridge, d_order, all),
               without = d_solver.fit(d_gram, solver::least_ridge, d_order, kept);
    if (!(with && without && *without - *with < idle_share * samples + 2 * (all - kept)))
        return false;
    for (const int k : d_chosen)
        d_is_chosen[k] = stays(k);
    list_chosen();
    return true;
}

std::optional<double> tap_selector::select_from(const hermitian& gram,
                                                const std::vector<use>& uses,
                                                double samples,
                                                int strongest_reference)
{
    d_gram.assign(gram, d_taps + 2);
    d_candidates = uses;
    find_copies(strongest_reference, phase_noise_lags);
    // The ridge needs one nat per sample of noise, which is known only after a fit.
    std::optional<double> left;
    double scale = 1;
    for (int round = 0; round < 4 && (left = select(samples / 2, true, false)); round++) {
        if (2 * *left > samples)
            break;
        d_gram.add(d_gram, samples / *left - 1);
        scale *= samples / *left;
        left = samples;
    }
    if (left && samples > 4 * d_taps)
        left = select(samples / 2, true, true);
    return left ? std::optional(*left / scale) : left;
}

void tap_selector::find_copies(int strongest_reference, int copy_lags)
{
    const int references = d_layout.references;
    for (int stream = 0; stream < d_layout.streams && !d_layout.has_candidates;
         stream++) {
        const int original = stream / references * references + strongest_reference;
        d_copies[stream] = stream != original && is_copy(stream, original);
    }
    for (int k = 0; k < d_taps; k++) {
        const tap_layout::tap& tap = d_layout.taps[k];
        if (d_candidates[k] != use::never && !tap.optional && d_copies[tap.stream] &&
            std::abs(tap.lag - d_digital_delay) > copy_lags)
            d_candidates[k] = use::if_distinct;
    }
}

bool tap_selector::is_near_chosen(int tap) const
{
    const auto& taps = d_layout.taps;
    for (int k = std::max(tap - neighbour_lags, 0);
         k <= tap + neighbour_lags && k < d_taps; k++)
        if (d_is_chosen[k] &&
            std::abs(taps[k].offset - taps[tap].offset) <= neighbour_lags)
            return true;
    return false;
}

//! \param judged_samples a tap must be significant even in so many samples
//! \param fits_all whether there are enough samples to ask what all taps would leave
std::optional<double>
tap_selector::select(double judged_samples, bool keep_neighbours, bool fits_all)
{
    const int signal = d_taps + 1;
    const double ridge =
        std::clamp(signal / tuning::prior::share_ratio / d_gram(signal, signal).real(),
                   solver::least_ridge, 1.0);
    // Rounding and the ridge leave a little more than the filter does.
    const auto least = fits_all ? d_solver.fit(d_gram, ridge) : INFINITY;
    if (!least)
        return std::nullopt;
    job::checkpoint();
    int count = d_solver.factorise_greedily(d_gram, ridge, 0,
                                            { d_candidates, judged_samples, *least });
    if (count == 0)
        return std::nullopt;
    d_order = d_solver.order();
    double rest = d_gram.diagonal(signal);
    for (int place = 0; place < count; place++)
        rest -= d_solver.explained(place);
    const double strong =
        std::min(*least, rest) *
        (d_layout.has_candidates ? strong_term_share : strong_nats / judged_samples);
    std::fill(d_is_chosen.begin(), d_is_chosen.end(), false);
    for (int place = 1; keep_neighbours && place < count; place++)
        d_is_chosen[d_order[place]] = d_solver.explained(place) > strong;
    const auto left_out =
        std::partition(d_order.begin() + count, d_order.end() - 1, [&](int k) {
            return (d_layout.taps[k].optional ||
                    d_candidates[k] == use::if_significant) &&
                   is_near_chosen(k);
        });
    count = static_cast<int>(left_out - d_order.begin());
    for (int place = 0; place < count; place++)
        d_is_chosen[d_order[place]] = true;
    list_chosen();
    const auto left = d_solver.fit(d_gram, ridge, d_order, count);
    if (!left)
        select_all();
    return left;
}

// An error in a tap that is in use shows in its neighbours too, but less.
bool tap_selector::misses_tap(const frame& f,
                              residual_whitener& whitened,
                              double noise_ratio)
{
    if (static_cast<int>(d_chosen.size()) > d_taps || d_layout.has_candidates)
        return false;
    const planes& streams = f.all_streams();
    d_loops.correlate_taps(d_all, whitened.weighted_error(), streams[0] + f.begin,
                           f.count, d_products.data());
    const double weight = 1 / (whitened.noise() * noise_ratio),
                 gain = whitened.reference_power() / f.reference_power;
    std::array<double, 2> most{};
    for (int k = 0; k < d_taps; k++) {
        const tap_layout::tap& tap = d_layout.taps[k];
        const cd rho = weight * d_products[tap.slot];
        const double variance =
            weight * whitened.samples() * gain *
            f.reference_moments[tap.stream % d_layout.references].power();
        double& own = most[size_t(d_is_chosen[k])];
        own = std::max(own, d_test.nats(k, rho, variance));
        d_test.add(k, rho, variance);
    }
    return most[false] > std::max(tuning::significant_nats, 2 * most[true]);
}

} // namespace gr::fdsic::kernel
