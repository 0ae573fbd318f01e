// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/checks.h"
#include "kernel/jobs/worker.h"
#include "kernel/monitor/level_detector.h"

namespace gr::fdsic::kernel {

inline int count_least_squares_taps(const tap_layout& layout)
{
    const auto taps = static_cast<int>(layout.taps.size());
    require(taps <= max_least_squares_weights, "mask leaves ", taps,
            " taps, but least squares takes at most ", max_least_squares_weights);
    return taps;
}

//! What differs between the methods: how the taps are found.
class estimator
{
public:
    estimator(const tap_layout& layout, const simd::routines& loops)
        : d_layout(layout), d_loops(loops), d_bank(layout)
    {
    }
    virtual ~estimator() = default;

    //! The taps in force. While it learns, restart() must follow a change to them.
    filter_bank& bank() { return d_bank; }
    const filter_bank& bank() const { return d_bank; }

    //! What the other parts may know of it.
    struct report {
        //! Samples that the next frame should have. Fast motion needs short frames.
        int frame_length = frame_size;
        //! Whether it is spreading work over these frames, so that other work should
        //! wait.
        bool is_busy = false;
        //! Whether good frames are kept from the taps, because a burst is passing.
        bool is_holding = false;
        //! How the taps follow a change: with a lag, as its mean over a training, or by
        //! slopes.
        enum class following {
            lagging,
            averaging,
            tracking
        } follows = following::lagging;

        //! In cycles per sample.
        double doppler = 0;
        //! The power that no taps could remove; 0 if it is not known.
        double noise = 0;
        //! In dB, what it can seem to cancel with references that are unrelated.
        double self_prediction_db = -INFINITY;
    };
    const report& state() const { return d_state; }

    //! error = antenna - interference, for \p count samples from the frame's \p begin on.
    virtual void subtract(const frame& f,
                          int begin,
                          int count,
                          simd::const_row antenna,
                          simd::row error) const
    {
        d_bank.subtract(d_loops, f.references[0] + begin, antenna, count, error);
    }

    //! Write the errors of the frame's samples from \p begin on, and of \p ahead more.
    void apply(frame& f, int begin, int ahead = 0) const
    {
        subtract(f, begin, f.size + ahead - begin, f.target() + begin, f.error() + begin);
    }

    //! The same while learning. Each such frame ends in learn(), skip() or restart().
    virtual void adapt(frame& f, int begin, const levels_t&) { apply(f, begin); }

    //! What a frame has shown.
    struct finding {
        bool has_jumped = false;
        //! A rotation of all taps that it has stopped following, in radians per sample.
        //! It belongs to the carrier offset from the next frame on.
        double rotation = 0;
        //! Whole samples by which all echoes have drifted later, as between two sample
        //! clocks.
        int drift = 0;
    };
    //! A good frame is complete. \param offset_in_doubt a fault may not be the channel's
    virtual finding learn(const frame& f, bool offset_in_doubt) = 0;
    //! Any other frame is complete.
    virtual void skip(const frame& f, verdict reason) = 0;
    //! The offsets have grown by so many samples and radians per sample, and the taps
    //! must make up for it.
    virtual void shift(int /*samples*/, double /*rotation*/) {}

    //! The references have changed. See filter_bank::add(). \param doubt the power by
    //! which each tap may still be wrong
    virtual void correct(const std::vector<cf>& change, double /*doubt*/)
    {
        d_bank.add(change);
    }
    //! Forget all but the taps. \param period samples until they freeze; 0 for never
    virtual void restart(int64_t period) = 0;
    //! The frames that the taps have yet to learn from were misaligned.
    virtual void drop_frames() {}
    //! Whether the samples so far show interference, though the output may not yet.
    virtual bool finds_interference() { return false; }
    //! Whether no job is still looking for taps. If one is, a training goes on.
    virtual bool may_conclude() { return true; }
    //! Bring the taps up to date, for they are about to be frozen.
    virtual void conclude() = 0;

protected:
    const tap_layout& d_layout;
    const simd::routines& d_loops;
    filter_bank d_bank;
    report d_state;
};

} // namespace gr::fdsic::kernel
