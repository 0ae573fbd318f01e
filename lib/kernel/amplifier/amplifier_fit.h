// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cascade.h"

namespace gr::fdsic::kernel {

//! What a job gets to fit the transmitters' models, and what it proposes.
struct amplifier_fit {
    explicit amplifier_fit(const tap_layout& layout);

    std::vector<const stored_frame*> frames;
    //! So many of them, at most, have come since the drive last rose.
    size_t new_frames = 0;
    //! Those in force, and then the proposal.
    amplifier_models amplifiers;
    //! The latest taps, and what the proposal adds to each of them and to the constant.
    filter_bank room;
    std::vector<cf> correction;

    enum class purpose {
        //! As the next, if a few frames show that there is anything to gain.
        check,
        //! The curves, and the terms that are in use already.
        quick,
        //! All terms that are worth their time.
        search,
        //! The taps freeze. The room stands still, and every significant term is taken.
        final,
    } aim = purpose::quick;

    //! Whether to look for an echo beyond the filter too, and its lag; 0 for none.
    bool seeks_echoes = false;
    int late_echo = 0;
    //! Whether the references have proved to come through delay lines.
    bool has_receivers = false;

    //! Whether the signal has a constant envelope, which shows nothing to fit.
    bool is_flat = false;
    //! Whether its spectrum has changed from frame to frame.
    bool is_changing = false;

    //! Whether there is a proposal.
    bool is_better = false;
    //! The share of the residual that the fit removes, be it proposed or not.
    double gained_share = 0;
    //! The mean squares that the old models and the new ones leave in a usual frame.
    double left_before = 0, left = 0;

    //! In the frames, but for an outlier, which would leave most of the curve unknown.
    float highest_peak(int transmitter) const;
    void run(const tap_layout& layout, const simd::routines& loops);
};

} // namespace gr::fdsic::kernel
