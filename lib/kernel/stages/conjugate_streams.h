// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "stage.h"

namespace gr::fdsic::kernel {

//! Makes the filter widely linear, for IQ imbalance: each reference gets its conjugate.
class conjugate_streams final : public stage
{
public:
    void extend(filter_plan& plan, int) override
    {
        const mask_t rows = plan.mask;
        d_count = static_cast<int>(rows.size());
        plan.mask.insert(plan.mask.end(), rows.begin(), rows.end());
    }

    void derive(planes& samples, int begin, int end, const stream_set& wanted) override
    {
        for (int n = 0; n < d_count; n++) {
            if (!wanted[d_count + n])
                continue;
            const simd::row from = samples[n], to = samples[d_count + n];
            std::copy(from.re + begin, from.re + end, to.re + begin);
            std::transform(from.im + begin, from.im + end, to.im + begin,
                           std::negate<>());
        }
    }

private:
    int d_count = 0;
};

} // namespace gr::fdsic::kernel
