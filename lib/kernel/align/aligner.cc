// SPDX-License-Identifier: GPL-3.0-or-later
#include "aligner.h"

namespace gr::fdsic::kernel {

std::optional<offset_search::answer> aligner::poll(offset_search& search,
                                                   const frame_assembler& input,
                                                   const frame& f,
                                                   const filter_bank& taps,
                                                   taps_are trust)
{
    const int64_t now = input.antenna_end(), failures = d_schedule.failures();
    if (!d_schedule.is_due(now, f.antenna_moments.variance, f.reference_power))
        return std::nullopt;

    offset_search::query query{ f.primary,
                                0,
                                now,
                                input.offset(),
                                trust != taps_are::unproven || is_aligned() ? &taps
                                                                            : nullptr,
                                trust == taps_are::final };
    auto found = search.find(input.past(), query);
    constexpr int turn = tuning::search::failures_per_reference;
    if (const int others = f.reference_count() - 1;
        !found && others > 0 && (failures + 1) % turn == 0) {
        query.turn = 1 + failures / turn % others;
        found = search.find(input.past(), query);
    }
    if (!found) {
        d_schedule.failed(now);
        d_result = std::max(d_result, result::failed);
        return std::nullopt;
    }
    const bool moved = found->offset != input.offset();
    d_schedule.succeeded(now, moved, found->certain);
    d_realignments += moved && is_aligned();
    d_result = result::found;
    return found;
}

} // namespace gr::fdsic::kernel
