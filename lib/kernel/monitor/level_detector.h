// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "coherence.h"

namespace gr::fdsic::kernel {

//! Mean power of each reference while the transmitter is on; zero until known.
using levels_t = std::array<double, max_references>;

//! Tells from the references' powers whether the transmitter is on, and they are valid.
class level_detector
{
public:
    level_detector(const tap_layout& layout, const simd::routines& loops)
        : d_loops(loops), d_coherence(layout, loops)
    {
    }

    //! Good, silent, carrier or burst, for a frame with a stretch.
    verdict judge(const frame& f);
    //! Whether a frame was far louder than all before it. That holds until
    //! forget_onset().
    bool saw_onset() const { return d_onset; }
    void forget_onset() { d_onset = false; }

    //! The frame's references cancel. Only such set the levels, so garbage cannot.
    void confirm(const frame& f);
    const levels_t& levels() const { return d_levels; }

    //! The levels stay, so that a pause is still known for one.
    void restart()
    {
        d_loudest.reset();
        d_coherence.reset();
    }
    void inherit(const level_detector& other)
    {
        d_levels = other.d_levels;
        d_antenna = other.d_antenna;
        d_loudest = other.d_loudest;
    }

private:
    void follow_loudest(const frame& f);
    bool is_burst(const frame& f, double usual) const;
    void watch_silence(const frame& f);

    const simd::routines& d_loops;
    coherence d_coherence;
    levels_t d_levels{};
    //! The power of the interference at those levels.
    double d_antenna = 0;
    std::optional<double> d_loudest;
    bool d_onset = false;
    int d_burst_frames = 0;
};

} // namespace gr::fdsic::kernel
