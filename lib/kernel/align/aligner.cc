// SPDX-License-Identifier: GPL-3.0-or-later
#include "aligner.h"

namespace gr::fdsic::kernel {

std::optional<offset_search::answer> aligner::poll(search_job& search,
                                                   const aligned_view& past,
                                                   int64_t now,
                                                   const frame& f,
                                                   const filter_bank& taps,
                                                   taps_are trust)
{
    if (trust == taps_are::unproven)
        d_left = d_heard = 0;
    const double kept = 1 - 2.0 * f.count / carrier_search::longest;
    d_left =
        kept * d_left + f.reference_power * std::pow(10, -std::max(f.depth_db, 0.0) / 10);
    d_heard = kept * d_heard + f.reference_power;

    start(search, past, now, f);
    if (!search.collect())
        return std::nullopt;
    // In real time, the offset and the carrier offset may have been followed meanwhile.
    alignment present = search.former();
    present.carrier = past.aligned.carrier;
    if (!(present == past.aligned))
        return std::nullopt;
    auto found =
        search.answer(trust != taps_are::unproven || is_aligned() ? &taps : nullptr,
                      trust == taps_are::final);
    if (found && trust == taps_are::clutter) {
        present = search.former();
        present.offset = found->taps_fit ? found->aligned.offset : present.offset;
        found->aligned = present;
        found->taps_fit = true;
    }
    found = take(found, search);
    if (found && found->aligned.carrier == search.former().carrier)
        found->aligned.carrier = past.aligned.carrier;
    if (d_doubted > d_started)
        doubt(now);
    return found;
}

void aligner::start(search_job& search,
                    const aligned_view& past,
                    int64_t now,
                    const frame& f)
{
    const int64_t failures = d_schedule.failures();
    const bool is_due =
        d_schedule.is_due(now, f.antenna_moments.variance, f.reference_power);
    if (!search.is_free() || !(is_due || d_schedule.is_coarse_search_due(now)))
        return;
    constexpr int turn = tuning::search::failures_per_reference;
    const int others = f.reference_count() - 1;
    const stretch samples = d_schedule.samples(d_started = now);
    search.start(past,
                 { f.primary, 0, is_aligned() ? samples : stretch{ samples.begin, now },
                   d_left < d_heard ? d_left / d_heard : 1, !is_due },
                 is_due && others > 0 && (failures + 1) % turn == 0
                     ? 1 + failures / turn % others
                     : 0);
}

std::optional<offset_search::answer>
aligner::take(std::optional<offset_search::answer> found, const search_job& search)
{
    if (search.query().coarse &&
        !(found && found->aligned.offset != search.former().offset))
        return std::nullopt;
    if (!found) {
        d_schedule.failed(d_started);
        d_result = std::max(d_result, result::failed);
        return std::nullopt;
    }
    using trusted = offset_search::answer::trust;
    const bool moved = !(found->aligned == search.former());
    d_schedule.succeeded(d_started, moved, found->trusted == trusted::provisional,
                         found->trusted == trusted::certain);
    d_realignments += moved && is_aligned();
    d_result = result::found;
    return found;
}

} // namespace gr::fdsic::kernel
