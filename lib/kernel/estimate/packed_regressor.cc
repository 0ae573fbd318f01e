// SPDX-License-Identifier: GPL-3.0-or-later
#include "packed_regressor.h"

namespace gr::fdsic::kernel {

packed_regressor::packed_regressor(const tap_layout& layout, int lanes) : d_lanes(lanes)
{
    // Whole vectors of unweighted taps can be read in place. The rest is left over.
    std::vector<stretch> plain, left;
    const auto is_plain = [](const stretch& s) {
        return std::all_of(s.first, s.first + s.second,
                           [](const auto& tap) { return tap.weight == 1; });
    };
    const tap_layout::tap* taps = layout.taps.data();
    int left_taps = 0;
    for (const auto& run : layout.runs) {
        for (int k = 0; k < run.length; k += lanes) {
            const stretch part{ taps + k, std::min(lanes, run.length - k) };
            const bool whole = part.second == lanes && is_plain(part);
            (whole ? plain : left).push_back(part);
            left_taps += whole ? 0 : part.second;
        }
        add_spans(taps, run.length);
        taps += run.length;
    }

    // The last vector may be part empty. That is worth it if it spares a gathered one.
    const auto size = [&](const stretch& s) { return is_plain(s) ? s.second : 0; };
    const auto longest =
        std::max_element(left.begin(), left.end(),
                         [&](const auto& a, const auto& b) { return size(a) < size(b); });
    if (longest != left.end() && size(*longest) > (left_taps - 1) % lanes) {
        plain.push_back(*longest);
        left.erase(longest);
    }

    gather(left);
    for (const auto& [first, count] : plain) {
        for (int lane = 0; lane < count; lane++)
            place(first[lane], d_plan.vectors(), lane);
        d_plan.plain.push_back(first->offset);
        d_plan.last_lanes = count;
    }
}

void packed_regressor::gather(const std::vector<stretch>& stretches)
{
    int lane = 0;
    for (const auto& [first, count] : stretches)
        for (const auto* tap = first; tap < first + count;
             tap++, lane = (lane + 1) % d_lanes) {
            if (lane == 0)
                d_plan.gathered.emplace_back();
            auto& pieces = d_plan.gathered.back();
            if (pieces.empty() || pieces.back().offset != tap->offset - lane)
                pieces.push_back({ tap->offset - lane, {} });
            pieces.back().weights[lane] = tap->weight;
            d_plan.gathered_lanes++;
            d_plan.weighted |= tap->weight != 1;
            place(*tap, d_plan.gathered.size() - 1, lane);
        }
}

void packed_regressor::place(const tap_layout::tap& tap, size_t vector, int lane)
{
    d_placements.push_back({ tap.slot, 2 * d_lanes * static_cast<int>(vector) + lane,
                             tap.weight, 1 / tap.weight });
}

void packed_regressor::add_spans(const tap_layout::tap* taps, int count)
{
    for (int first = 0, end = 0; first < count; first = end) {
        const float weight = taps[first].weight;
        while (end < count && taps[end].weight == weight)
            end++;
        // From the newest end, where the samples are most often aligned.
        for (int level = simd::span_levels - 1, left = end; level >= 0; level--)
            for (; left - first >= 1 << level; left -= 1 << level)
                d_plan.spans[level].push_back({ taps[left - 1].offset, weight * weight });
    }
}

void packed_regressor::pack(const filter_bank& bank, float* packed) const
{
    const simd::const_row taps = bank.coefficients();
    for (const placement& p : d_placements) {
        packed[p.index] = taps.re[p.slot] * p.inverse;
        packed[p.index + d_lanes] = taps.im[p.slot] * p.inverse;
    }
}

void packed_regressor::unpack(const float* packed, filter_bank& bank) const
{
    const simd::row taps = bank.coefficients();
    for (const placement& p : d_placements) {
        taps.re[p.slot] = packed[p.index] * p.weight;
        taps.im[p.slot] = packed[p.index + d_lanes] * p.weight;
    }
}

} // namespace gr::fdsic::kernel
