// SPDX-License-Identifier: GPL-3.0-or-later
#include "aligner.h"

namespace gr::fdsic::kernel {

std::optional<offset_search::answer> aligner::poll(offset_search& search,
                                                   const aligned_view& past,
                                                   int64_t now,
                                                   const frame& f,
                                                   const filter_bank& taps,
                                                   taps_are trust,
                                                   double depth_db)
{
    const int64_t failures = d_schedule.failures();
    const bool is_due =
        d_schedule.is_due(now, f.antenna_moments.variance, f.reference_power);
    if (!is_due && !d_schedule.is_glance_due(now))
        return std::nullopt;

    offset_search::query query{ f.primary,
                                0,
                                now,
                                past.aligned.offset,
                                trust != taps_are::unproven || is_aligned() ? &taps
                                                                            : nullptr,
                                trust == taps_are::final,
                                depth_db,
                                !is_due };
    auto found = search.find(past, query);
    if (!is_due && !(found && found->offset != query.offset))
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
    const bool moved = found->offset != query.offset || found->retuned;
    d_schedule.succeeded(now, moved || (is_due && search.doubts_carrier()),
                         found->certain);
    d_realignments += moved && is_aligned();
    d_result = result::found;
    return found;
}

} // namespace gr::fdsic::kernel
