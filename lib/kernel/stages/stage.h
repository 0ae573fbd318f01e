// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/estimate/estimator.h"

namespace gr::fdsic::kernel {

//! The room's filter, as a stage may run it.
struct room_filter {
    estimator& method;
    //! Null while the taps are frozen.
    const levels_t* levels;

    //! Write the errors of the frame's target, from \p begin on.
    void run(frame& f, int begin) const
    {
        levels ? method.adapt(f, begin, *levels) : method.apply(f, begin);
    }
};

/*!
 * A model of one part of the transmitter or the receiver, which works before or after the
 * room's filter. Each step does nothing by default.
 */
class stage : public stream_maker
{
public:
    //! Samples that the stage adds to the delay.
    struct latency_t {
        //! In a buffer of its own, before the streams are aligned.
        int buffered = 0;
        //! By reading beyond the end of the frame.
        int lookahead = 0;
        //! The part of that in which it reads the filter's streams, and not the inputs.
        int filtered = 0;
    };
    virtual latency_t latency() const { return {}; }

    //! Add the stage's streams to the filter. It must throw if it cannot serve the plan.
    virtual void extend(filter_plan&, int /*digital_delay*/) {}

    //! The filter that was made from the plan.
    virtual void attach(const tap_layout&) {}

    //! The streams that enter the canceller, from sample `first` of `streams` on.
    struct inputs {
        const cf* const* streams;
        size_t first, count;
    };
    //! Step 1: take in some of the samples, and return the same number for the next
    //! stage.
    virtual inputs admit(const inputs& given) { return given; }
    //! Step 2: make the streams that extend() has added.
    void derive(planes&, int, int, const stream_set&) override {}
    //! Step 3: subtract in the room's place, from sample \p begin on. This writes the
    //! frame's error, and returns the output.
    virtual std::optional<simd::row> subtract(frame&, int /*begin*/, const room_filter&)
    {
        return std::nullopt;
    }

    //! What is known of a complete frame.
    struct review {
        verdict judged;
        bool learning;
        //! Whether the taps have cancelled anything yet.
        bool proven;
        //! Whether they are to be frozen after a training.
        bool will_freeze;
    };
    //! Step 4: learn from the frame. Returns whether the taps must be learnt anew.
    virtual bool finish(const frame&, const review&, estimator&) { return false; }
    //! Whether that frame lay beyond what the stage knows, so that its error is not the
    //! room's.
    virtual bool was_out_of_range() const { return false; }

    //! The taps are about to be frozen.
    virtual void conclude(estimator&) {}
    //! The taps are new, so forget all that was learnt with the old ones.
    virtual void restart() {}
    //! The search has found a carrier offset, in radians per sample.
    virtual void retune(double /*carrier*/) {}
    virtual double carrier() const { return 0; }
    //! What a calibration must hold besides the taps. load() ignores other stages' keys.
    virtual void save(stage_state&) const {}
    virtual void load(const stage_state&) {}

    virtual void report(canceller_status&) const {}
    //! A constant that the stage subtracts besides the filter's.
    virtual cf dc() const { return {}; }
};

} // namespace gr::fdsic::kernel
