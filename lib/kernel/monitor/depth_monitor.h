// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/tuning.h"
#include <algorithm>
#include <cmath>

namespace gr::fdsic::kernel {

//! Follows how deeply a set of taps cancels, and whether it does at all.
class depth_monitor
{
public:
    //! \param known_db what the taps have cancelled before
    explicit depth_monitor(double known_db = 0) : d_best_db(known_db) {}

    void add(double depth_db, int samples)
    {
        using namespace tuning::depth;
        // A sequential test: the log-likelihood that the error is smaller than the
        // antenna.
        d_nats = std::clamp(d_nats + samples * depth_db * (M_LN10 / 10), -decisive_nats,
                            decisive_nats);
        if (std::abs(d_nats) == decisive_nats)
            d_effect = d_nats > 0 ? effect::helps : effect::harms;
        d_depth_db += (depth_db - d_depth_db) /
                      static_cast<double>(std::min<int64_t>(++d_frames, memory_frames));
        d_best_db = std::max(d_best_db, d_depth_db);
    }

    //! Whether a frame of this depth would be what a wrong offset leaves.
    bool is_collapse(double depth_db) const
    {
        using namespace tuning::depth;
        return depth_db <
               std::min({ misaligned_db, d_depth_db / 2, d_depth_db - collapse_db });
    }

    bool helps() const { return d_effect == effect::helps; }
    //! Whether the very last frames showed that.
    bool helps_now() const { return d_nats == tuning::depth::decisive_nats; }
    bool harms() const { return d_effect == effect::harms; }
    //! Whether the taps have had time to help, and do not.
    bool is_useless() const
    {
        return harms() || (!helps() && d_frames >= tuning::depth::undecided_frames);
    }
    bool is_proven() const { return d_best_db > tuning::depth::proven_db; }
    double depth_db() const { return d_depth_db; }
    double best_db() const { return d_best_db; }

private:
    enum class effect { unknown, helps, harms } d_effect = effect::unknown;
    double d_nats = 0, d_depth_db = 0, d_best_db;
    int64_t d_frames = 0;
};

} // namespace gr::fdsic::kernel
