// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/stream/planes.h"
#include <limits>
#include <utility>

namespace gr::fdsic::kernel {

//! The training's state machine; docs/architecture.md draws it. Times are counts of
//! antenna samples.
class training
{
public:
    enum class phase {
        //! No good frame has come yet.
        waiting,
        //! Learning, with taps that have yet to cancel.
        acquiring,
        //! Learning until the period is over.
        training,
        //! Learning for ever.
        tracking,
        frozen,
        //! Frozen, with taps that no longer fit.
        stale,
    };

    //! The one way in. \param period samples to learn from; 0 for ever
    void begin(int64_t period)
    {
        d_phase = phase::waiting;
        d_is_retraining = false;
        d_period = std::min(period, endless);
        d_remaining = period > 0 ? d_period : endless;
    }

    //! Usable samples have been learnt from.
    void count(int samples, bool cancelling)
    {
        if (d_period > 0)
            d_remaining -= samples;
        if (d_phase <= phase::acquiring)
            d_phase = !cancelling    ? phase::acquiring
                      : d_period > 0 ? phase::training
                                     : phase::tracking;
    }

    //! A frame was of no use. The next must be long enough to be judged.
    void pass() { d_remaining = std::max<int64_t>(d_remaining, frame_size); }

    //! What has been counted did not belong to the present channel.
    void recount()
    {
        begin(d_period);
        pass();
    }

    //! The period is over, and the taps cancel.
    void finish(int64_t now)
    {
        freeze();
        d_finished_at = now;
    }

    //! By command, which no later finding undoes.
    void freeze()
    {
        if (is_learning())
            d_phase = phase::frozen;
        d_remaining = endless;
        d_finished_at = std::numeric_limits<int64_t>::min();
    }

    //! For frozen taps.
    void set_stale(bool stale)
    {
        d_stale_events += stale && d_phase != phase::stale && !d_is_retraining;
        d_phase = stale ? phase::stale : phase::frozen;
    }

    //! Frozen taps are being mended: by one gain, and if that is not enough by a new
    //! period. The two count as one.
    void count_retraining()
    {
        if (std::exchange(d_is_retraining, true))
            return;
        d_stale_events += d_phase != phase::stale;
        d_retrainings++;
    }
    void fits_again() { d_is_retraining = false; }

    phase now() const { return d_phase; }
    bool is_learning() const { return d_phase < phase::frozen; }
    int64_t period() const { return d_period; }
    //! Samples until the period is over.
    int64_t remaining() const { return d_remaining; }
    //! When a period ended by itself and froze the taps.
    int64_t finished_at() const { return d_finished_at; }
    uint64_t stale_events() const { return d_stale_events; }

    uint64_t retrainings() const { return d_retrainings; }
    //! As the status has it.
    const char* name() const
    {
        return !is_learning() ? "frozen" : d_period > 0 ? "training" : "tracking";
    }

private:
    static constexpr int64_t endless = int64_t(1) << 62;

    phase d_phase = phase::waiting;
    int64_t d_period = 0, d_remaining = endless, d_finished_at = 0;
    bool d_is_retraining = false;
    uint64_t d_stale_events = 0, d_retrainings = 0;
};

} // namespace gr::fdsic::kernel
