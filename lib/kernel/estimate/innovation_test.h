// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/simd/rows.h"
#include "kernel/tuning.h"
#include <algorithm>
#include <vector>

namespace gr::fdsic::kernel {

/*!
 * Tests whether the model explains the data.
 *
 * After an update, the residual gradient rho = g - G step is white noise if the model is
 * right, and its variance is at most the diagonal of G. The test sums rho over a few
 * batches, for each unknown. A sum that is too large shows a jump, new motion or a new
 * echo.
 */
class innovation_test
{
public:
    explicit innovation_test(int unknowns) : d_entries(unknowns) {}

    void restart()
    {
        std::fill(d_entries.begin(), d_entries.end(), entry());
        d_noise_ratio = 1;
    }
    //! An alarm has been answered.
    void clear()
    {
        for (entry& e : d_entries)
            e.sum = e.variance = 0;
    }

    //! The sum's power over its variance, if a further rho were added.
    double nats(int unknown, cd rho, double variance) const
    {
        const entry& e = d_entries[unknown];
        const double total = (keep * keep * e.variance + variance) * noise_ratio(unknown);
        // A loud batch weighs too little to show in the sum.
        return variance > 0 ? std::max(std::norm(keep * e.sum + rho) / total,
                                       std::norm(rho) / (variance * noise_ratio(unknown)))
                            : 0;
    }

    //! \param typical whether the unknown counts towards noise_ratio()
    void add(int unknown, cd rho, double variance, bool typical = false)
    {
        entry& e = d_entries[unknown];
        e.sum = keep * e.sum + rho;
        e.variance = keep * keep * e.variance + variance;
        if (!(variance > 0))
            return;
        // The difference from the last batch has the noise, but no lasting error.
        const cd now = rho / std::sqrt(variance);
        const double power =
            std::min(std::norm(now - e.last) / 2, 4 * noise_ratio(unknown));
        e.last = now;
        e.ratio += (power - e.ratio) * (1 - keep) / 2;
        d_powers += typical * power;
        d_count += typical;
    }
    //! All unknowns of a batch have been added.
    void finish_batch()
    {
        if (d_count > 0)
            d_noise_ratio =
                std::max(d_noise_ratio * (keep + (1 - keep) * d_powers / d_count), 1.0);
        d_powers = d_count = 0;
    }

    //! The noise in the references' band, over white noise of equal power. The batches'
    //! weights allow for it.
    double noise_ratio() const { return d_noise_ratio; }
    //! What one unknown meets besides, as the constant does in a signal around DC.
    double noise_ratio(int unknown) const
    {
        return std::max(d_entries[unknown].ratio, 1.0);
    }

private:
    static constexpr double keep = 1 - 1 / tuning::innovation::memory_batches;
    struct entry {
        cd sum, last;
        double variance = 0, ratio = 1;
    };

    std::vector<entry> d_entries;
    double d_noise_ratio = 1, d_powers = 0, d_count = 0;
};

} // namespace gr::fdsic::kernel
