// SPDX-License-Identifier: GPL-3.0-or-later
#include "tap_layout.h"
#include "kernel/checks.h"
#include "kernel/tuning.h"

namespace gr::fdsic::kernel {

tap_layout::tap_layout(const mask_t& mask,
                       bool conjugates,
                       std::optional<double> amplifier_level)
    : references(amplifier_level ? 1 : static_cast<int>(mask.size())),
      streams(static_cast<int>(mask.size()) * (conjugates ? 2 : 1)),
      length(mask.empty() ? 0 : static_cast<int>(mask[0].size())),
      history(length + (amplifier_level ? amplifier_terms::memory : 0)),
      amplifier(amplifier_level ? std::make_unique<amplifier_terms>(*amplifier_level)
                                : nullptr)
{
    require_within("the count of rows in mask", mask.size(), 1,
                   amplifier ? amplifier_terms::count : max_references);
    require(!(amplifier && conjugates),
            "an amplifier's terms hold the conjugate already");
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
            const float weight = mask[stream % mask.size()][lag] / heaviest;
            if (weight * weight <
                std::numeric_limits<float>::min()) // it could never learn
                continue;
            const int offset = shape.offset(stream) - lag;
            if (taps.empty() || taps.back().offset + 1 != offset) {
                slots = planes::whole_vectors(slots);
                runs.push_back({ offset, 0, slots });
            }
            runs.back().length++;
            const bool optional = (amplifier && stream > 0) ||
                                  (length > tuning::selection::longest_dense &&
                                   lag >= tuning::selection::first_optional_lag);
            has_optional_taps |= optional;
            if (stream >= references)
                d_derived_history =
                    std::max(d_derived_history, planes::whole_vectors(lag + 1));
            taps.push_back({ stream, lag, offset, slots++, weight, optional });
        }
    slots = planes::whole_vectors(slots);
}

void tap_layout::derive(planes& samples,
                        int begin,
                        int end,
                        const stream_set& wanted) const
{
    if (begin == 0)
        begin = -d_derived_history;
    if (amplifier)
        return amplifier->write(samples[0], begin, end, wanted, samples);
    for (int stream = references; stream < streams; stream++) {
        if (!wanted[stream])
            continue;
        const simd::row from = samples[stream - references], to = samples[stream];
        std::copy(from.re + begin, from.re + end, to.re + begin);
        std::transform(from.im + begin, from.im + end, to.im + begin, std::negate<>());
    }
}

} // namespace gr::fdsic::kernel
