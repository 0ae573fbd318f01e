// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/stream/frame.h"

namespace gr::fdsic::kernel {

//! Mean power of each reference while the transmitter is on; zero until known.
using levels_t = std::array<double, max_references>;

//! References this far below their level are taken for a silent transmitter.
constexpr double quiet_ratio = 1e-2;

//! What differs between the methods: how the taps are found.
class learner
{
public:
    learner(const tap_layout& layout, const simd::routines& loops)
        : d_layout(layout), d_loops(loops), d_bank(layout)
    {
    }
    virtual ~learner() = default;

    //! The taps in force.
    filter_bank& bank() { return d_bank; }

    //! Write the errors of the frame's samples from \p begin on, without learning.
    void apply(frame& f, int begin) const
    {
        d_bank.subtract(d_loops, f.references[0] + begin, f.antenna() + begin,
                        f.size - begin, f.error() + begin);
    }

    //! The same while learning.
    virtual void adapt(frame& f, int begin, const levels_t&) { apply(f, begin); }

    //! The frame is complete, summarised, and fit to learn from.
    virtual void learn(const frame&) {}
    //! Take back what the frame has done to the taps.
    virtual void undo() {}
    //! Always the last call for a frame.
    virtual void end_frame() {}

    //! Drop all that was learnt except the taps.
    virtual void forget() = 0;
    //! Whether a calibration period of fixed length is running.
    virtual void set_calibrating(bool) {}
    //! Bring the taps up to date, for they are about to be frozen.
    virtual void conclude() {}

    /*!
     * Whether every sample moves the taps. Then a burst must be kept away from them,
     * and a fall in power is no proof of cancellation.
     */
    virtual bool is_hasty() const = 0;

protected:
    const tap_layout& d_layout;
    const simd::routines& d_loops;
    filter_bank d_bank;
};

} // namespace gr::fdsic::kernel
