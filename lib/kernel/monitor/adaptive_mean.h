// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/stream/planes.h"
#include "kernel/tuning.h"
#include <array>

namespace gr::fdsic::kernel {

//! The mean of noisy measurements, over as many as agree. So a change shows once it is
//! significant.
class adaptive_mean
{
public:
    struct figure {
        cd value;
        double variance = INFINITY;
    };

    void restart()
    {
        d_count = 0;
        d_scatter = first_scatter;
        d_mean = {};
        d_is_steady = false;
    }

    void add(const figure& measured)
    {
        if (!(measured.variance > 0 &&
              std::isfinite(std::norm(measured.value) + measured.variance)))
            return;
        if (d_count > 0) {
            const double scatter = std::norm(measured.value - past(1).value) /
                                   (measured.variance + past(1).variance);
            d_scatter += (std::min(scatter, 9 * d_scatter) - d_scatter) /
                         static_cast<double>(std::min<int64_t>(d_count + 4, longest / 2));
            d_scatter = std::max(d_scatter, 1.0);
        }
        d_figures[d_count++ % longest] = measured;
        average();
    }

    const figure& mean() const { return d_mean; }
    //! Whether many measurements agree.
    bool is_steady() const { return d_is_steady; }

private:
    static constexpr int doublings = 7, longest = 1 << doublings;
    static constexpr double first_scatter = 2;

    const figure& past(int age) const { return d_figures[(d_count - age) % longest]; }

    // Of the means that agree with all shorter ones, the most exact is taken.
    void average()
    {
        const auto count = static_cast<int>(std::min<int64_t>(d_count, longest));
        std::array<figure, doublings + 1> shorter;
        auto end = shorter.begin();
        figure sum{ 0, 0 };
        d_mean = {};
        d_is_steady = false;
        for (int n = 1; n <= count; n++) {
            sum = { sum.value + past(n).value, sum.variance + past(n).variance };
            if ((n & (n - 1)) != 0 && n < count)
                continue;
            const figure mean{ sum.value / double(n),
                               d_scatter * sum.variance / (n * n) };
            if (std::any_of(shorter.begin(), end, [&](const figure& other) {
                    return std::norm(mean.value - other.value) >
                           tuning::significant_nats *
                               std::max(mean.variance, other.variance);
                }))
                return;
            *end++ = mean;
            d_is_steady = n >= longest / 4;
            if (mean.variance < d_mean.variance)
                d_mean = mean;
        }
    }

    std::array<figure, longest> d_figures;
    int64_t d_count = 0;
    //! How much more the measurements scatter than their variances say.
    double d_scatter = first_scatter;
    bool d_is_steady = false;
    figure d_mean;
};

} // namespace gr::fdsic::kernel
