// SPDX-License-Identifier: GPL-3.0-or-later
// The parts of an alignment besides the common offset: the carrier offset, exchanged I and
// Q, and the skew of each further transmitter.
#include "kernel/tuning.h"
#include "offset_search.h"

namespace gr::fdsic::kernel {

using namespace tuning::search;

// Parabolas through the residual of a fit, with ever finer steps.
double offset_search::refine_carrier(aligned_view past, const query& q, int64_t centre, int samples)
{
    double best = past.aligned.carrier, step = 1.0 / samples;
    const auto residual = [&](double carrier) {
        past.aligned.carrier = carrier;
        return residual_at(past, q, past.aligned.offset, centre, samples);
    };
    for (int round = 0; round < 6; round++) {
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

//! \param echo where the strongest echo lies at the present carrier offset
std::optional<offset_search::answer>
offset_search::find_carrier(const aligned_view& past, const query& q, int echo)
{
    constexpr int samples = trial_fit::usual_samples, margin = samples / 2 + 4 * spread * spread;
    const auto found = d_carrier.find(past, stream_for(q, 0), margin);
    if (!found)
        return std::nullopt;
    aligned_view view{ past.past, past.loops, found->aligned };
    const auto residual = [&](double carrier) {
        view.aligned.carrier = carrier;
        return residual_at(view, q, view.aligned.offset, found->centre, samples);
    };
    // Over several pulses the residual has many minima, so one start sees only one pulse.
    const double direct = refine_carrier(view, q, found->centre, samples);
    view.aligned.carrier = refine_carrier(view, q, found->centre, trial_fit::fewest_samples);
    const double staged = refine_carrier(view, q, found->centre, samples),
                 fitted = residual(staged) < residual(direct) ? staged : direct,
                 line = d_carrier.line_near(fitted);
    // The line rests on the whole history, so the room's own motion averages out of it.
    const double carrier = residual(line) < wrong_ratio * residual(fitted) ? line : fitted,
                 left = residual(carrier);

    const bool is_near = view.aligned.mirrored == past.aligned.mirrored &&
                         std::abs(view.aligned.offset - echo) <= spread;
    const bool in_history = std::min(found->centre, found->centre - echo) - margin >= past.oldest() &&
                            found->centre - echo + margin <= past.end();
    const double before = in_history ? residual_at(past, q, echo, found->centre, samples) : 1;
    if (left > 1 - least_share || !(left * clear_gain < before || 1 - left > explained_ratio * (1 - before)) ||
        (is_near && explained_ratio * d_carrier.share_at(past.aligned.carrier) > d_carrier.share_at(carrier)))
        return std::nullopt;
    // An offset that the whole history cannot tell from none is none.
    if (std::abs(carrier) * static_cast<double>(past.end() - past.oldest()) < tuning::carrier::refining_radians)
        view.aligned.carrier = 0;

    query there = q;
    there.antenna_end = std::min(found->centre + margin, q.antenna_end);
    there.taps = q.frozen ? q.taps : nullptr;
    const int offset = view.aligned.offset;
    const auto around = fit_around(view, there, offset, window_start(view, there, offset));
    auto result = around ? conclude(view, there, *around) : answer{ offset, false };
    result->retuned = view.aligned;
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
        const int64_t start = window_start(past, q, moved.aligned.earliest() - d_layout.length);
        if (std::max(-moved.aligned.earliest(), moved.aligned.latest()) > d_max_offset ||
            explained_ratio * mask_residual(moved, q, found.offset, start) >
                mask_residual(past, q, found.offset, start))
            continue;
        found.retuned = past.aligned = moved.aligned;
        found.taps_fit &= q.frozen;
    }
}

} // namespace gr::fdsic::kernel
