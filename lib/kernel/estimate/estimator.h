// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/monitor/level_detector.h"

namespace gr::fdsic::kernel {

//! What differs between the methods: how the taps are found.
class estimator
{
public:
    estimator(const tap_layout& layout, const simd::routines& loops)
        : d_layout(layout), d_loops(loops), d_bank(layout)
    {
    }
    virtual ~estimator() = default;

    //! The taps in force. restart() must follow a change to them.
    filter_bank& bank() { return d_bank; }
    const filter_bank& bank() const { return d_bank; }

    //! error = antenna - interference, for \p count samples from the frame's \p begin on.
    virtual void subtract(const frame& f,
                          int begin,
                          int count,
                          simd::const_row antenna,
                          simd::row error) const
    {
        d_bank.subtract(d_loops, f.references[0] + begin, antenna, count, error);
    }

    //! Write the errors of the frame's samples from \p begin on, without learning.
    void apply(frame& f, int begin) const
    {
        subtract(f, begin, f.size - begin, f.target() + begin, f.error() + begin);
    }

    //! The same while learning. Each such frame ends in learn(), skip() or restart().
    virtual void adapt(frame& f, int begin, const levels_t&) { apply(f, begin); }

    //! Samples that the next frame should have. Fast motion needs short frames.
    virtual int frame_length() const { return frame_size; }

    //! Whether it is spreading work over these frames, so that other work should wait.
    virtual bool is_busy() const { return false; }

    enum class channel { same, jumped };
    //! A good frame is complete. \param offset_in_doubt a fault may not be the channel's
    virtual channel learn(const frame& f, bool offset_in_doubt) = 0;
    //! Any other frame is complete.
    virtual void skip(const frame& f, verdict reason) = 0;

    //! A stage has changed the references, and has found the taps that suit them.
    virtual void replace_taps(const filter_bank& taps) { d_bank.assign(taps); }

    //! Forget all but the taps. \param period samples until they freeze; 0 for never
    virtual void restart(int64_t period) = 0;
    //! Whether the samples so far show interference, though the output may not yet.
    virtual bool finds_interference() { return false; }
    //! Bring the taps up to date, for they are about to be frozen.
    virtual void conclude() = 0;

    //! Whether so much cancellation while adapting shows that the references are related.
    virtual bool proves_cancellation(double /*depth_db*/) const { return true; }
    //! Whether good frames are kept from the taps, because a burst is passing.
    virtual bool is_holding() const { return false; }
    //! A rotation of all taps that the estimator has stopped following since the last
    //! call, in radians per sample. It belongs to the carrier offset from the next frame
    //! on.
    virtual double take_rotation() { return 0; }
    //! Whether it follows such a rotation, and hands it over.
    virtual bool follows_rotation() const { return false; }
    //! Whole samples by which all echoes have drifted later, as between two sample
    //! clocks.
    virtual int drift() const { return 0; }
    //! The offset has grown by so many samples, and the taps must make up for it.
    virtual void shift(int /*samples*/) {}

    //! Whether the references' spectrum has long been the same.
    virtual bool has_steady_signal() const { return false; }
    //! In cycles per sample.
    virtual double doppler() const { return 0; }

protected:
    const tap_layout& d_layout;
    const simd::routines& d_loops;
    filter_bank d_bank;
};

} // namespace gr::fdsic::kernel
