// SPDX-License-Identifier: GPL-3.0-or-later
#include "carrier_refinement.h"

namespace gr::fdsic::kernel {

using namespace tuning::search;

carrier_refinement::carrier_refinement(int max_offset,
                                       int history,
                                       const simd::routines& loops)
    : d_search(max_offset, history),
      d_probe(mask_t(1, std::vector<float>(probe_length, 1)), probe_delay, loops)
{
}

double carrier_refinement::score(aligned_view view, double carrier, stretch samples)
{
    view.aligned.carrier = carrier;
    return d_probe.score(view, samples & d_probe.covered(view));
}

// Parabolas through the scores, with ever finer steps.
double carrier_refinement::refine(aligned_view& view, stretch samples, int rounds)
{
    double& best = view.aligned.carrier;
    const double widest = 1.0 / static_cast<double>(samples.size());
    double step = widest, here = score(view, best, samples);
    for (int round = 0; round < rounds; round++) {
        const double below = score(view, best - step, samples),
                     above = score(view, best + step, samples),
                     bend = below + above - 2 * here;
        if (!(bend > 0))
            break;
        const double move = step * std::clamp((below - above) / (2 * bend), -4.0, 4.0),
                     there = score(view, best + move, samples);
        if (!(there < here))
            break;
        best += move;
        here = there;
        step = std::clamp(std::abs(move) / 2, widest / 50, step);
    }
    return here;
}

bool carrier_refinement::is_turning(const contest& best, int stream, int echo)
{
    aligned_view view = best.leader().at(echo);
    d_probe.streams[0] = stream;
    const stretch samples = best.decisive();
    const double before = score(view, view.aligned.carrier, samples);
    return chance_ratio(samples) * refine(view, samples, 1) < before;
}

std::optional<carrier_refinement::proposal>
carrier_refinement::find(const contest& best, int stream, std::optional<int> echo)
{
    constexpr int usual = scorer::usual_samples, fewest = scorer::fewest_samples;
    d_probe.streams[0] = stream;
    aligned_view view =
        best.leader().at(echo ? best.leader().aligned.offset : best.present());
    const auto found = d_search.find(view, stream, 2 * best.long_samples(), echo);
    if (!found)
        return std::nullopt;
    view.aligned = *found;
    const stretch all = d_probe.covered(view).last(2 * best.long_samples()),
                  samples = echo ? best.long_stretch(view)
                                 : best.own_stretch(view).last(best.long_samples());
    if (samples.size() < usual)
        return std::nullopt;

    // A chirp's delay can pass for a shift in frequency, but not at its end. Over several
    // pulses the score has many minima, so one start sees only one pulse.
    const int64_t event = most_eventful(view, stream, all);
    const stretch around = all.around(event, usual), within = all.around(event, fewest);
    aligned_view direct = view, staged = view;
    double least = INFINITY;
    for (int k = -12; k <= 12; k++)
        if (const double trial = found->carrier + k * 1.0 / fewest,
            left = score(view, trial, within);
            left < least)
            std::tie(staged.aligned.carrier, least) = std::pair(trial, left);
    refine(staged, within, 6);
    const double fitted =
        (refine(staged, around, 6) < refine(direct, around, 6) ? staged : direct)
            .aligned.carrier;

    // Pulses give a comb of lines. The one that a single pulse points to is the
    // likeliest.
    view.aligned.carrier = d_search.line_near(fitted);
    if (score(view, fitted, samples) < score(view, view.aligned.carrier, samples))
        view.aligned.carrier = fitted;
    least = refine(view, samples, 2);
    if (score(view, found->carrier, samples) * clear_ratio < least) {
        view.aligned.carrier = found->carrier;
        least = refine(view, samples, 2);
    }

    // Another period or another line must beat the leader's at its best.
    const int known = echo.value_or(best.present());
    if (std::abs(known - view.aligned.offset) > probe_delay)
        if (const double left = score(view.at(known), view.aligned.carrier, samples);
            !beats(least, left, clear_ratio))
            std::tie(view.aligned.offset, least) = std::pair(known, left);
    if (!view.aligned.is_tuned_like(best.leader().aligned)) {
        aligned_view present = best.leader().at(known);
        if (const double left = refine(present, samples, 2);
            !beats(least, left, chance_ratio(samples)))
            return proposal{ present.aligned, samples, left };
    }
    return proposal{ view.aligned, samples, least };
}

} // namespace gr::fdsic::kernel
