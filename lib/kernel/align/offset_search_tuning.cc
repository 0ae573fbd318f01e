// SPDX-License-Identifier: GPL-3.0-or-later
// The parts of an alignment besides the common offset: the carrier offset, exchanged I
// and Q, and the skew of each further transmitter.
#include "kernel/tuning.h"
#include "offset_search.h"

namespace gr::fdsic::kernel {

using namespace tuning::search;

// Parabolas through the residual of a fit, with ever finer steps.
double offset_search::refine_carrier(
    aligned_view past, const query& q, int64_t centre, int samples, int rounds)
{
    double best = past.aligned.carrier, step = 1.0 / samples;
    const auto residual = [&](double carrier) {
        past.aligned.carrier = carrier;
        return residual_at(past, q, past.aligned.offset, centre, samples);
    };
    for (int round = 0; round < rounds; round++) {
        const double here = residual(best), below = residual(best - step),
                     above = residual(best + step), bend = below + above - 2 * here;
        if (!(bend > 0))
            break;
        const double move = step * std::clamp((below - above) / (2 * bend), -4.0, 4.0);
        if (!(residual(best + move) < here))
            break;
        best += move;
        step = std::clamp(std::abs(move) / 2, 0.02 / samples, step);
    }
    return best;
}

//! Whether a slightly other carrier offset would clearly improve the latest fit.
bool offset_search::is_turning(aligned_view past, const query& q, int echo)
{
    constexpr int samples = trial_fit::usual_samples;
    const int64_t centre = window_start(past, q, echo) + samples / 2;
    const double before = residual_at(past, q, echo, centre, samples);
    past.aligned.offset = echo;
    past.aligned.carrier = refine_carrier(past, q, centre, samples, 1);
    return chance_gain * residual_at(past, q, echo, centre, samples) < before;
}

// One reference alone explains little of several transmitters, and chance may add to
// that.
bool offset_search::helps_all_references(aligned_view past,
                                         const alignment& other,
                                         int64_t centre,
                                         int samples)
{
    if (!d_mask_fit || d_candidates.size() == 1)
        return true;
    const auto residual = [&] {
        const int64_t start = centre - samples / 2;
        const int offset = past.aligned.offset;
        if (start - offset - d_layout.length < past.oldest() ||
            start + samples - offset + d_digital_delay > past.end())
            return 1.0;
        d_mask_fit->gather(past, start, samples, d_digital_delay - offset,
                           [](int n) { return 1 + n; });
        return d_mask_fit->residual([](const auto&) { return true; });
    };
    const double before = residual();
    past.aligned = other;
    return chance_gain * residual() < before;
}

//! \param echo where the strongest echo lies at the present carrier offset
std::optional<offset_search::answer> offset_search::find_carrier(const aligned_view& past,
                                                                 const query& q,
                                                                 int echo,
                                                                 bool is_poor)
{
    constexpr int samples = trial_fit::usual_samples,
                  margin = samples / 2 + 4 * spread * spread;
    const auto found = d_carrier.find(past, stream_for(q, 0), margin);
    if (!found)
        return std::nullopt;
    aligned_view view{ past.past, past.loops, found->aligned };
    const int offset = view.aligned.offset;
    const auto residual = [&](double carrier, int64_t centre, int length) {
        view.aligned.carrier = carrier;
        return residual_at(view, q, offset, centre, length);
    };
    // A chirp's delay can pass for a shift in frequency, but not at its end. Over several
    // pulses the residual has many minima, so one start sees only one pulse.
    const double strongest = view.aligned.carrier,
                 direct = refine_carrier(view, q, found->centre, samples, 6);
    double start = strongest, least = INFINITY;
    for (int k = -12; k <= 12; k++) {
        const double trial = strongest + k * 1.0 / trial_fit::fewest_samples;
        if (const double left = residual(trial, found->centre, trial_fit::fewest_samples);
            left < least)
            std::tie(start, least) = std::pair(trial, left);
    }
    view.aligned.carrier = start;
    view.aligned.carrier =
        refine_carrier(view, q, found->centre, trial_fit::fewest_samples, 6);
    const double staged = refine_carrier(view, q, found->centre, samples, 6);
    const double fitted = residual(staged, found->centre, samples) <
                                  residual(direct, found->centre, samples)
                              ? staged
                              : direct;

    // A long stretch decides, for the room's own motion averages out of it.
    const auto stretch = [&](int earliest, int latest) {
        const int64_t end = past.end() + std::min(earliest, 0) - margin / 4,
                      most = end - (past.oldest() + std::max(latest, 0) + margin / 4);
        const auto length = static_cast<int>(std::min<int64_t>(
            most, d_doubts_carrier ? carrier_search::longest / 2 : 4 * samples));
        return std::pair(end - length / 2, length / frame_size * frame_size);
    };
    const auto both = stretch(std::min(offset, echo), std::max(offset, echo));
    const bool is_common = both.second >= 2 * samples;
    const auto [centre, length] = is_common ? both : stretch(offset, offset);
    if (length < samples || (q.is_cancelling() && !is_common))
        return std::nullopt;
    double carrier = d_carrier.line_near(fitted),
           left = residual(carrier, centre, length);
    for (const double rival : { fitted, strongest })
        if (const double other = residual(rival, centre, length);
            other * step_gain < left)
            std::tie(carrier, left) = std::pair(rival, other);
    view.aligned.carrier = carrier;
    left = residual(carrier = refine_carrier(view, q, centre, length, 2), centre, length);

    const auto [own_centre, own_length] = is_common ? both : stretch(echo, echo);
    const double change = std::abs(carrier - past.aligned.carrier);
    const bool is_other = view.aligned.mirrored != past.aligned.mirrored ||
                          change > tuning::carrier::tracked_step;
    // Taps that cancel deeply yield to another line only if it beats theirs at its best.
    aligned_view present = past;
    present.aligned.offset = echo;
    if (is_other && q.depth_db > tuning::depth::misaligned_db && own_length >= samples)
        present.aligned.carrier = refine_carrier(present, q, own_centre, own_length, 2);
    const double before =
        own_length < samples ? 1 : residual_at(present, q, echo, own_centre, own_length);
    // Phase noise and motion mimic a small offset, but only a true one mends the fit.
    // A tracker that does far better than the fit has to follow such motion anyway.
    const bool lags = left < wrong_ratio * std::pow(10, -q.depth_db / 10);
    const double turn = change * length;
    const bool is_retuned =
        is_other ||
        (turn > tuning::carrier::first_radians && lags && wrong_ratio * left < before) ||
        (!d_has_checked_carrier && !q.is_cancelling() && past.aligned.carrier != 0 &&
         (turn > tuning::carrier::refining_radians || std::abs(offset - echo) <= spread));
    // Lines of a comb differ only at the pulses' edges.
    const double margin_ratio = is_other && is_common
                                    ? 1 + tuning::carrier::significant_nats / length
                                    : clear_gain;
    const double chance_share =
        std::clamp(tuning::carrier::chance_samples / length, least_share, 1 - poor_share);
    if (left > 1 - chance_share || !(is_retuned || is_poor) ||
        !(left * margin_ratio < before || 1 - left > explained_ratio * (1 - before)))
        return std::nullopt;
    if (!is_retuned)
        view.aligned.carrier = past.aligned.carrier;
    if (is_retuned && !helps_all_references(past, view.aligned, centre, length))
        return std::nullopt;
    d_has_checked_carrier &= !is_other;

    query there = q;
    there.antenna_end = std::min(found->centre + margin, q.antenna_end);
    there.taps = q.frozen || !is_retuned ? q.taps : nullptr;
    const auto around =
        fit_around(view, there, offset, window_start(view, there, offset));
    auto result = around ? conclude(view, there, *around) : answer{ offset, false };
    if (is_retuned)
        result->retuned = view.aligned;
    // That the present offset fitted before says nothing about the latest samples.
    else if (q.taps && std::abs(result->offset - q.offset) <= spread)
        return std::nullopt;
    return result;
}

// A reference that is no copy of the first may come from a file or a radio of its own.
void offset_search::find_skews(aligned_view past, const query& q, answer& found)
{
    past.aligned = found.retuned.value_or(past.aligned);
    past.aligned.offset = found.offset;
    const int first = found.offset - d_digital_delay, last = first + d_layout.length - 1;
    for (int n = 1; n < static_cast<int>(d_candidates.size()); n++) {
        const int stream = stream_for(q, n);
        if (d_scan.skew(past, stream, stream_for(q, 0), past.end()))
            continue;
        const auto peaks = d_scan.find(past, stream, q.antenna_end, found.offset);
        if (!peaks || (peaks->nearest >= first && peaks->nearest <= last))
            continue;
        aligned_view moved = past;
        moved.aligned.skews[stream - 1] += peaks->nearest - found.offset;
        const int64_t start =
            window_start(past, q, moved.aligned.earliest() - d_layout.length);
        if (std::max(-moved.aligned.earliest(), moved.aligned.latest()) > d_max_offset ||
            explained_ratio * mask_residual(moved, q, found.offset, start) >
                mask_residual(past, q, found.offset, start))
            continue;
        found.retuned = past.aligned = moved.aligned;
        found.taps_fit &= q.frozen;
    }
}

} // namespace gr::fdsic::kernel
