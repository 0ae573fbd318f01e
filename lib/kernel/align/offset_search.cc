// SPDX-License-Identifier: GPL-3.0-or-later
#include "offset_search.h"

namespace gr::fdsic::kernel {
namespace {

using namespace tuning::search;
using tie = contest::tie;
using trust = offset_search::answer::trust;

//! With the references' own taps, as far along the filter as a quick fit can go.
scorer
make_scorer(const tap_layout& layout, int digital_delay, const simd::routines& loops)
{
    const int length = std::min(layout.length, digital_delay + most_scored_lags);
    mask_t mask(layout.references, std::vector<float>(length));
    int longest = 0;
    for (const auto& tap : layout.taps)
        if (tap.stream < layout.references && tap.lag < length)
            mask[tap.stream][tap.lag] = 1;
        else if (tap.stream < layout.references)
            longest = tap.stream;
    if (length == layout.length || layout.references == max_references)
        return scorer(mask, digital_delay, loops);
    std::fill_n(mask.emplace_back(length).begin(), probe_length, 1.0f);
    return scorer(mask, digital_delay, loops, layout.length, 1 + longest);
}

} // namespace

offset_search::offset_search(const tap_layout& layout,
                             const simd::routines& loops,
                             int digital_delay,
                             int max_offset)
    : d_layout(layout),
      d_digital_delay(digital_delay),
      d_max_offset(max_offset),
      d_scorer(make_scorer(layout, digital_delay, loops)),
      d_match(layout),
      d_scan(max_offset + 2 * placement::spread),
      d_carrier(max_offset, 2 * max_offset + margin(0), loops),
      d_placement(layout, digital_delay, loops)
{
}

// A periodic signal matches at many offsets. The present one, or else the nearest, wins a
// tie. But a fit to a narrow band can mimic any delay for a while, which one tap cannot.
std::optional<int> offset_search::propose_lags(contest& best, const query& q, int stream)
{
    const int present = best.leader().aligned.offset, first = present - d_digital_delay,
              last = first + d_layout.length - 1;
    const auto peaks =
        d_scan.find(best.leader(), stream, q.antenna.end, present, q.coarse);
    if (!peaks || (q.coarse && std::abs(peaks->nearest - present) <= placement::spread))
        return std::nullopt;
    d_scorer.far_echo = peaks->nearest;
    const bool is_reached = d_placement.reaches(present, peaks->nearest);
    int echo = is_reached ? peaks->nearest : present;
    const bool is_plainer =
        d_scan.dwarfs(peaks->nearest, d_scan.best_between(first, last)) &&
        peaks->nearest > std::min(present, 0) - lag_scan::short_window;
    if (!is_reached &&
        best.challenge(peaks->nearest, is_plainer ? tie::rival : tie::leader))
        echo = peaks->nearest;
    if (std::abs(peaks->best - echo) > 1 &&
        best.challenge(peaks->best, tie::leader,
                       d_placement.reaches(echo, peaks->best) ? 0 : missed_echo_ratio))
        echo = peaks->best;
    // Between two pulses, the latest samples match only the one that is yet to come.
    if (echo < std::min(present, 0) - placement::spread)
        if (const auto earlier = d_scan.find(best.leader(), stream, best.decisive().end,
                                             present, q.coarse);
            earlier && earlier->nearest > echo + placement::spread) {
            d_scorer.far_echo = earlier->nearest;
            if (best.challenge(earlier->nearest, tie::rival))
                echo = earlier->nearest;
            d_scorer.far_echo = echo;
        }
    return echo;
}

bool offset_search::is_long(stretch history) const
{
    return history.size() >= std::min(d_max_offset, carrier_search::longest);
}

//! The same history is searched again only once it has grown by half.
bool offset_search::has_grown(stretch history)
{
    if (!is_long(history) && history.begin <= d_searched.begin &&
        2 * (history.end - d_searched.end) < d_searched.size())
        return false;
    d_searched = history;
    return true;
}

std::optional<int>
offset_search::propose_carrier(contest& best,
                               const query& q,
                               const carrier_refinement::proposal& found,
                               std::optional<int> echo,
                               tie goes_to)
{
    const double samples = static_cast<double>(found.samples.size());
    if (1 - found.share < std::clamp(tuning::carrier::chance_samples / samples,
                                     least_share, 1 - poor_share))
        return echo;
    const alignment present = best.leader().aligned, &rival = found.aligned;
    d_scorer.far_echo = rival.offset;
    const bool is_near = rival.is_tuned_like(present);
    // All of the history may show an offset that the latest samples do not.
    if (is_near && !(echo && d_placement.reaches(present.offset, rival.offset)) &&
        best.challenge(rival.offset))
        echo = rival.offset;
    // Phase noise and motion mimic a carrier offset, but only a true one mends the fit. A
    // tracker that does far better than the fit has to follow such motion anyway.
    const bool is_slight = std::abs(rival.carrier - present.carrier) * samples <
                           (present.carrier == 0 ? tuning::carrier::first_radians
                                                 : tuning::carrier::refining_radians);
    if (is_near && (is_slight || found.share > wrong_ratio * q.share_left))
        return echo;
    const double ratio =
        is_near ? wrong_ratio
                : std::clamp(clear_ratio * found.share / q.share_left, 1.0, wrong_ratio);
    return best.challenge(rival, goes_to, ratio) ? rival.offset : echo;
}

bool offset_search::is_confirmed(const query& q) const
{
    return q.antenna.begin == d_confirmed.begin && q.antenna.end < d_confirmed.end;
}

bool offset_search::find(const aligned_view& past, const query& q)
{
    const int stream = d_placement.stream(q.primary, q.turn),
              present = past.aligned.offset;
    const bool is_ambiguous = d_carrier.is_ambiguous(past, stream);
    contest& best = d_best.emplace(
        d_scorer, past,
        contest::terms{ q.antenna,
                        q.coarse ? scorer::fewest_samples : scorer::usual_samples,
                        carrier_search::longest / 2, stream, is_ambiguous });
    auto echo = propose_lags(best, q, stream);
    bool is_certain = echo && d_placement.propose(best, d_scan, stream, *echo, present);
    if (echo && best.share() > 1 - least_share)
        echo.reset();
    const bool fits = echo && best.share() < poor_share;
    if (q.coarse && !fits)
        return false;

    const bool is_in_doubt =
        !q.coarse && !is_confirmed(q) && !is_certain &&
        (is_ambiguous || (fits && d_carrier.is_turning(best, stream, *echo)));
    const stretch history{ std::max(past.oldest(), q.antenna.begin), past.end() };
    // A delay is for ever, so it is never taken on unchecked.
    const auto adds_delay = [&] {
        return best.leader().aligned.offset < std::min(present, 0) - placement::spread;
    };
    if (q.coarse && is_ambiguous && adds_delay())
        return false;
    std::optional<carrier_refinement::proposal> found;
    bool holds = false;
    if ((!fits || is_in_doubt) && (has_grown(history) || adds_delay())) {
        // If no alignment holds for all of the history, something has changed within it.
        const auto look = [&] {
            found = d_carrier.find(best, stream,
                                   is_ambiguous && adds_delay() ? std::nullopt : echo);
            return found &&
                   1 - found->share > recognised_share * (echo ? 1 - best.share() : 0);
        };
        holds = look();
        if (!holds && fits && history.size() > best.long_samples() / 2) {
            best.set_long_samples(best.long_samples() / 4);
            look() || (found = std::nullopt);
        } else if (!holds) {
            found.reset();
        }
    }
    if (found) {
        const alignment before = best.leader().aligned;
        echo = propose_carrier(best, q, *found, echo,
                               adds_delay() && found->aligned.offset >
                                                   before.offset + placement::spread
                                   ? tie::rival
                                   : tie::leader);
        if (!(best.leader().aligned == before))
            is_certain = d_placement.propose(best, d_scan, stream, *echo, present);
    }
    if (!echo ||
        (is_in_doubt && adds_delay() && best.share() > poor_share && !is_long(history)))
        return false;
    if (!is_certain && !q.coarse)
        d_placement.propose_skews(best, d_scan, stream, q.antenna.end, d_max_offset);

    d_found = { d_placement.reaches(present, *echo), is_certain, is_in_doubt,
                holds && is_long(history) };
    return true;
}

offset_search::answer offset_search::conclude(const aligned_view& past,
                                              const query& q,
                                              const filter_bank* taps,
                                              bool frozen)
{
    answer result = weigh_taps(past, taps, frozen);
    const bool is_certain =
        d_found.is_certain && result.aligned.offset == d_best->leader().aligned.offset;
    result.aligned.offset =
        std::clamp(result.aligned.offset, -d_max_offset, d_max_offset);
    if (!(result.aligned == past.aligned))
        d_confirmed = {};
    else if (d_found.is_in_doubt && d_found.holds)
        d_confirmed = { q.antenna.begin, q.antenna.end + 3 * q.antenna.size() };
    result.trusted = is_certain                                ? trust::certain
                     : d_found.is_in_doubt && !is_confirmed(q) ? trust::provisional
                                                               : trust::usual;
    return result;
}

offset_search::answer
offset_search::weigh_taps(const aligned_view& past, const filter_bank* taps, bool frozen)
{
    contest& best = *d_best;
    const bool keeps_echo = d_found.keeps_echo;
    const aligned_view& fresh = best.leader();
    const int present = past.aligned.offset, offset = fresh.aligned.offset;
    const auto at = [&](int chosen, bool taps_fit) {
        return answer{ fresh.at(chosen).aligned, taps_fit, {} };
    };
    // An amplifier's terms have few lags, so they need the strongest echo in their
    // middle. The tracker has been following a slight error of the carrier offset.
    if (taps && !frozen && offset == present &&
        fresh.aligned.is_tuned_like(past.aligned) &&
        fresh.aligned.carrier != past.aligned.carrier)
        return at(offset, std::abs(fresh.aligned.carrier - past.aligned.carrier) <
                              tuning::carrier::slight_step);
    if (!taps || (!frozen && (!(fresh.at(present).aligned == past.aligned) ||
                              (d_layout.has_candidates && offset != present))))
        return at(offset, false);

    const auto match = [&](int centre, int shifts) {
        return d_match.best(*taps, fresh.at(centre), d_digital_delay, best.decisive(),
                            shifts);
    };
    // Taps that follow a narrow band fit for the moment even far from the truth.
    const auto here =
        keeps_echo || frozen ? match(present, 0) : tap_match::result{ present, 1 };
    if (!beats(best.share(), here.share, clear_ratio) && (keeps_echo || frozen))
        return at(present, true);
    // Taps that can learn do not justify an offset far from the one that the mask wants.
    const auto moved =
        match(offset, frozen ? std::min(d_layout.length, tap_match::most_shifts)
                      : d_found.is_certain ? 0
                                           : placement::spread);
    const auto chosen =
        beats(moved.share, here.share, frozen ? clear_ratio : wrong_ratio) ? moved : here;
    // Taps that are frozen, or turn up at a new offset, need only be recognisable. Others
    // may have been learnt at the wrong one, and must be about right.
    const bool is_recognised = 1 - chosen.share > recognised_share * (1 - best.share());
    // Taps that were learnt after a slip hold the echo at the filter's edge, and
    // double-talk hides most of what that costs.
    const bool is_at_edge =
        chosen.offset == present && std::abs(offset - present) > placement::spread;
    // A new room can look like the old one a sample or two away, and a delay is for ever.
    if (frozen && chosen.offset != present &&
        std::abs(chosen.offset - present) <= placement::spread &&
        chosen.share > std::max(wrong_ratio * best.share(), fitting_share))
        return at(present, false);
    if (is_recognised &&
        (frozen || (!is_at_edge && chosen.share < wrong_ratio * best.share()) ||
         (chosen.offset != present && chosen.share < fitting_share)))
        return at(chosen.offset, true);
    return at(frozen && std::abs(offset - present) < d_layout.length ? present : offset,
              false);
}

} // namespace gr::fdsic::kernel
