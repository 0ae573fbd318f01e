// SPDX-License-Identifier: GPL-3.0-or-later
#include "contest.h"

namespace gr::fdsic::kernel {

using namespace tuning::search;

// The product of a sample and the conjugate of the one before is constant for a tone.
int64_t most_eventful(const aligned_view& view, int stream, stretch within)
{
    constexpr int block = 64, blocks = scorer::fewest_samples / block;
    std::array<simd::moments, blocks> recent{};
    alignas(64) std::array<float, 2 * block> re, im;
    const simd::row x{ re.data(), im.data() };
    int64_t best = (within.begin + within.end) / 2;
    double most = 0;
    for (int64_t n = 0, at = within.begin; at + block <= within.end; n++, at += block) {
        view.unturned().read(stream, at - view.aligned.offset - 1, block + 1, x);
        for (int i = 0; i < block; i++)
            put(x, i, times(get(x, i + 1), std::conj(get(x, i))));
        recent[n % blocks] = view.loops.measure(x, block);
        cd mean;
        double power = 0;
        for (const simd::moments& part : recent) {
            mean += cd(part.mean) / double(blocks);
            power += part.power() / blocks;
        }
        most *= tuning::levels::peak_decay; // of equal events, the latest wins
        if (const double variance = power - std::norm(mean);
            n + 1 >= blocks && variance > most) {
            most = variance;
            best = at + block - blocks * block / 2;
        }
    }
    return best;
}

stretch contest::latest(const aligned_view& view) const
{
    return (d_scorer.covered(view) & d_terms.allowed).last(d_terms.samples);
}

stretch contest::own_stretch(const aligned_view& view) const
{
    return d_scorer.covered(view) & stretch{ d_terms.allowed.begin, INT64_MAX };
}

stretch contest::long_stretch(const aligned_view& view) const
{
    const stretch own = own_stretch(view), common = own & d_scorer.covered(d_leader);
    return (common.size() >= 2 * d_terms.samples ? common : own)
        .last(d_terms.long_samples);
}

double contest::leader_score(stretch samples)
{
    if (d_scored && d_scored->begin == samples.begin && d_scored->end == samples.end)
        return d_share;
    return samples.size() < d_terms.samples ? 1 : d_scorer.score(d_leader, samples);
}

double contest::share()
{
    if (!d_scored) {
        d_share = leader_score(latest(d_leader));
        d_scored = latest(d_leader);
    }
    return d_share;
}

bool contest::challenge(const alignment& rival, tie goes_to, double ratio)
{
    const alignment& leader = d_leader.aligned;
    if (rival == leader)
        return false;
    aligned_view view = d_leader;
    view.aligned = rival;
    const bool is_retuned =
        rival.carrier != leader.carrier || rival.mirrored != leader.mirrored;
    const stretch allowed{ d_terms.allowed.begin,
                           is_retuned ? INT64_MAX : d_terms.allowed.end },
        own = d_scorer.covered(view) & allowed,
        theirs = d_scorer.covered(d_leader) & allowed,
        within = (own & theirs).size() >= d_terms.samples ? own & theirs : own;

    stretch decider{};
    double left = 1;
    const auto winner = [&](stretch samples, bool is_latest) -> std::optional<tie> {
        if (samples.size() < d_terms.samples)
            return tie::leader;
        const double own_left = d_scorer.score(view, samples),
                     needed = ratio == step_ratio
                                  ? ratio
                                  : std::max(ratio, chance_ratio(samples));
        const bool is_common = (samples & theirs).size() == samples.size();
        double leader_left = is_common ? leader_score(samples) : 1;
        // A rival whose references come later has only old samples to show. Without any
        // in common, the leader has the benefit of the doubt, unless it has far fewer.
        if (const stretch latest = theirs.last(samples.size());
            is_latest && (!is_common || samples.end + d_terms.samples < theirs.end)) {
            const bool has_fewer = 2 * latest.size() < samples.size();
            const double handicap = is_common               ? 1
                                    : !has_fewer            ? 1 / wrong_ratio
                                    : goes_to == tie::rival ? INFINITY
                                                            : wrong_ratio;
            leader_left = std::min(leader_left, handicap * leader_score(latest));
        }
        const bool wins = beats(own_left, leader_left, needed);
        if (wins || decider.size() == 0 || own_left * wrong_ratio < left)
            std::tie(decider, left) = std::pair(samples, own_left);
        if (wins || beats(leader_left, own_left, needed))
            return wins ? tie::rival : tie::leader;
        return std::nullopt;
    };
    auto result =
        winner(is_retuned ? long_stretch(view) : within.last(d_terms.samples), true);
    if (!result && !is_retuned && (d_terms.is_ambiguous || left > poor_share) &&
        within.size() >= 2 * d_terms.samples)
        result = winner(within.around(most_eventful(view, d_terms.stream,
                                                    within.last(d_terms.long_samples)),
                                      d_terms.samples),
                        false);
    if (result.value_or(left < 1 - least_share ? goes_to : tie::leader) == tie::leader)
        return false;
    d_leader.aligned = rival;
    d_scored = decider;
    d_share = left;
    return true;
}

} // namespace gr::fdsic::kernel
