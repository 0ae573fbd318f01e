// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/stream/frame.h"
#include "phase_wander.h"
#include "receiver_dc.h"

namespace gr::fdsic::kernel {

/*!
 * Follows the phase between the transmitter's oscillator and the receiver's, sample by
 * sample.
 *
 * The phase is that of the antenna times the conjugate of the regenerated interference,
 * summed with weights that fall exponentially either side. So each sample counts by its
 * power, nothing needs unwrapping, and a pause is coasted through. The taps learn from
 * the antenna turned back, and the output is the antenna less the interference turned
 * forward.
 */
class phase_tracker
{
public:
    static constexpr int lookahead = simd::phase_reach;
    static_assert(lookahead <= tap_layout::most_lookahead);

    explicit phase_tracker(const simd::routines& loops);

    //! Write the frame's target and error from \p begin on, and output().
    void process(frame& f, int begin, const filter_bank& taps);
    simd::row output() { return d_rows[output_row]; }

    //! The frame is complete.
    void finish(const frame& f, verdict v, const filter_bank& taps);
    //! The taps are new.
    void restart();

    //! What is subtracted beside the taps' own constant, as it is for the present phase.
    cf dc() const { return d_dc.turning() + d_dc.own() * std::conj(d_turn); }
    //! The carrier offset, in cycles a sample.
    double offset() const { return d_step / (2 * M_PI); }

private:
    enum {
        products_row,
        past_row,
        powers_row,
        zero_row,
        negated_row,
        carrier_row,
        partial_row,
        before_row,
        after_row,
        turns_row,
        output_row,
        rows
    };
    //! A sum over the reach is made of so many sums of so many samples.
    static constexpr int outer = 4, inner = lookahead / outer;

    void prepare_frame();
    void follow_offset(const phase_wander::block& now);

    const simd::routines& d_loops;
    planes d_rows;
    //! Inner and outer, before a sample and after it.
    std::array<std::vector<simd::term>, 4> d_weights;
    float d_keep = 0, d_boost = 0;
    phase_wander d_wander;

    double d_phase = 0, d_step = 0, d_offset_frames = 0;
    cd d_last_product;
    receiver_dc d_dc;
    cf d_turn = 1;
};

} // namespace gr::fdsic::kernel
