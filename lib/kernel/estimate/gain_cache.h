// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "motion_model.h"

namespace gr::fdsic::kernel {

//! Knows when the Kalman gain of an earlier update can serve again. In a steady state,
//! the information matrix is the same after every update. Times are input counts.
class gain_cache
{
public:
    gain_cache(const information_filter& filter,
               const motion_model& motion,
               double memory)
        : d_filter(filter), d_motion(motion), d_memory(memory)
    {
    }

    //! What is known, or foreseen, of a batch.
    struct outlook {
        double time, weight;
        int samples;
        //! The ratio by which its weight may differ from that of a gain that is to serve.
        double tolerance;
    };

    void restart(double now) { d_settled_time = now + d_memory; }
    //! The information matrix will go on changing until then.
    void settle_by(double time) { d_settled_time = std::max(d_settled_time, time); }

    //! \param now the time of the filter's state
    bool has_settled(double now, const outlook& next)
    {
        using namespace tuning::batches;
        const double elapsed = next.time - now;
        if (const double q = d_motion.power();
            q > settled_ratio * d_settled_q || settled_ratio * q < d_settled_q) {
            d_settled_q = q;
            settle_by(next.time + std::min(tuning::innovation::memory_batches * elapsed,
                                           tuning::motion::window_time_constants /
                                                   d_motion.bandwidth() +
                                               elapsed));
        }
        return d_filter.is_factorised() && next.time > d_settled_time && suits(next) &&
               is_within(planned_ratio, elapsed, next.samples);
    }
    bool may_reuse(double now, const outlook& next)
    {
        return has_settled(now, next) && reuses < tuning::batches::most_reuses &&
               (reuses + 2) * next.samples * tuning::prior::drift_turns <= d_memory;
    }
    //! Whether the gain was found for about that weight.
    bool suits(const outlook& next) const
    {
        return is_within(next.tolerance, next.weight, weight);
    }

    //! Updates since the gain was found, and the weight of the batch that it was found
    //! for.
    int reuses = 0;
    double weight = 0;

private:
    static bool is_within(double ratio, double a, double b)
    {
        return a < ratio * b && b < ratio * a;
    }

    const information_filter& d_filter;
    const motion_model& d_motion;
    const double d_memory;
    //! The motion that the filter has followed, and the time by which it will have
    //! settled.
    double d_settled_q = 0, d_settled_time = 0;
};

} // namespace gr::fdsic::kernel
