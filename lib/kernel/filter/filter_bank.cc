// SPDX-License-Identifier: GPL-3.0-or-later
#include "filter_bank.h"
#include "kernel/checks.h"

namespace gr::fdsic::kernel {

tap_layout::tap_layout(const mask_t& mask, bool conjugates)
    : references(static_cast<int>(mask.size())),
      streams(conjugates ? 2 * references : references),
      length(mask.empty() ? 0 : static_cast<int>(mask[0].size()))
{
    require_within("the count of rows in mask", references, 1, max_references);
    require_within("the length of mask", length, 1, max_long_length);
    float heaviest = 0;
    for (const auto& row : mask) {
        require(row.size() == mask[0].size(), "the rows of mask must be equally long");
        for (const float weight : row) {
            require(std::isfinite(weight), "mask must be finite");
            heaviest = std::max(heaviest, std::abs(weight));
        }
    }
    require(heaviest > 0, "mask must leave at least one tap");

    const planes shape = make_planes();
    for (int stream = 0; stream < streams; stream++)
        for (int lag = length - 1; lag >= 0; lag--) {
            const float weight = mask[stream % references][lag] / heaviest;
            if (weight * weight <
                std::numeric_limits<float>::min()) // it could never learn
                continue;
            const int offset = shape.offset(stream) - lag;
            if (taps.empty() || taps.back().offset + 1 != offset) {
                slots = planes::whole_vectors(slots);
                runs.push_back({ offset, 0, slots });
            }
            runs.back().length++;
            taps.push_back({ stream, lag, offset, slots++, weight });
        }
    slots = planes::whole_vectors(slots);

    for (const run& r : runs)
        for (int left = r.length, most = simd::group_size; left > 0; left -= most)
            groups[std::min(left, most) - 1].push_back(
                { r.offset + left - 1, r.slot + left - 1 });
}

void tap_layout::conjugate(planes& samples, int begin, int end) const
{
    for (int stream = references; stream < streams; stream++) {
        const simd::row from = samples[stream - references], to = samples[stream];
        std::copy(from.re + begin, from.re + end, to.re + begin);
        std::transform(from.im + begin, from.im + end, to.im + begin, std::negate<>());
    }
}

void filter_bank::assign(const filter_bank& other)
{
    copy(other.coefficients(), d_layout.slots, coefficients());
    dc = other.dc;
}

void filter_bank::clear()
{
    d_coefficients.clear();
    dc = {};
}

taps_t filter_bank::taps() const
{
    taps_t result(d_layout.streams, std::vector<cf>(d_layout.length));
    copy_taps(result);
    return result;
}

void filter_bank::copy_taps(taps_t& rows) const
{
    for (const auto& tap : d_layout.taps)
        rows[tap.stream][tap.lag] = get(coefficients(), tap.slot);
}

void filter_bank::set_taps(const taps_t& taps, int shift)
{
    for (const auto& tap : d_layout.taps) {
        const auto& row = taps[tap.stream];
        const size_t lag = tap.lag + shift;
        put(coefficients(), tap.slot, lag < row.size() ? row[lag] : cf());
    }
}

} // namespace gr::fdsic::kernel
