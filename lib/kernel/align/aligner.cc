// SPDX-License-Identifier: GPL-3.0-or-later
#include "aligner.h"

namespace gr::fdsic::kernel {

std::optional<offset_search::answer> aligner::poll(offset_search& search,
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

    const int64_t failures = d_schedule.failures();
    const bool is_due =
        d_schedule.is_due(now, f.antenna_moments.variance, f.reference_power);
    if (!is_due && !d_schedule.is_coarse_search_due(now))
        return std::nullopt;

    offset_search::query query{ f.primary,
                                0,
                                is_aligned()
                                    ? d_schedule.samples(now)
                                    : stretch{ d_schedule.samples(now).begin, now },
                                trust != taps_are::unproven || is_aligned() ? &taps
                                                                            : nullptr,
                                trust == taps_are::final,
                                d_left < d_heard ? d_left / d_heard : 1,
                                !is_due };
    auto found = search.find(past, query);
    if (!is_due && !(found && found->aligned.offset != past.aligned.offset))
        return std::nullopt;
    constexpr int turn = tuning::search::failures_per_reference;
    if (const int others = f.reference_count() - 1;
        !found && others > 0 && (failures + 1) % turn == 0) {
        query.turn = 1 + failures / turn % others;
        found = search.find(past, query);
    }
    if (!found) {
        d_schedule.failed(now);
        d_result = std::max(d_result, result::failed);
        return std::nullopt;
    }
    using trusted = offset_search::answer::trust;
    const bool moved = !(found->aligned == past.aligned);
    d_schedule.succeeded(now, moved, found->trusted == trusted::provisional,
                         found->trusted == trusted::certain);
    d_realignments += moved && is_aligned();
    d_result = result::found;
    return found;
}

} // namespace gr::fdsic::kernel
