// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/tuning.h"
#include <gnuradio/fdsic/kernel/mask.h>
#include <algorithm>
#include <array>
#include <cmath>

namespace gr::fdsic::kernel {

//! How the references line up with the antenna, in time and in frequency.
struct alignment {
    //! Samples by which the interference arrives after the references.
    int offset = 0;
    //! What each reference has besides, if it is a transmitter with a start of its own.
    std::array<int, max_references> skews{};
    //! Whether I and Q are exchanged between the antenna and the references.
    bool mirrored = false;
    //! The carrier offset, in radians per sample.
    double carrier = 0;

    int earliest() const
    {
        return offset + *std::min_element(skews.begin(), skews.end());
    }
    int latest() const { return offset + *std::max_element(skews.begin(), skews.end()); }
    //! The max_offset that it needs.
    int reach() const { return std::max(-earliest(), latest()); }

    //! Whether the tracker could make up for the difference in frequency.
    bool is_tuned_like(const alignment& other) const
    {
        return mirrored == other.mirrored &&
               std::abs(std::remainder(carrier - other.carrier, 2 * M_PI)) <
                   tuning::carrier::tracked_step;
    }
    bool operator==(const alignment& other) const
    {
        return offset == other.offset && skews == other.skews &&
               mirrored == other.mirrored && carrier == other.carrier;
    }
};

} // namespace gr::fdsic::kernel
