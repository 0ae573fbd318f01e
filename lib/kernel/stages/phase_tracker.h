// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "carrier_oscillator.h"
#include "phase_wander.h"
#include "receiver_dc.h"
#include "stage.h"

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
class phase_tracker final : public stage
{
public:
    static constexpr int lookahead = simd::phase_reach;
    static_assert(lookahead <= carrier_oscillator::block &&
                  lookahead <= tap_layout::most_lookahead);

    explicit phase_tracker(const simd::routines& loops);

    latency_t latency() const override { return { 0, lookahead, lookahead }; }
    std::optional<simd::row>
    subtract(frame& f, int begin, const room_filter& room) override;
    bool finish(const frame& f, const review& r, estimator& room) override;
    void restart() override;

    //! What is subtracted beside the taps' own constant, as it is for the present phase.
    cf dc() const override { return d_dc.turning() + d_dc.own() * std::conj(d_turn); }
    void retune(double carrier) override;
    double carrier() const override { return d_oscillator.step; }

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

    simd::row output() { return d_rows[output_row]; }
    void prepare_frame();
    void follow_offset(const frame& f, const phase_wander::block& now);

    const simd::routines& d_loops;
    planes d_rows;
    //! Inner and outer, before a sample and after it.
    std::array<std::vector<simd::term>, 4> d_weights;
    float d_keep = 0;
    double d_error_share = 1;
    phase_wander d_wander;

    carrier_oscillator d_oscillator;
    //! The carrier offset that the search gave, and the weight of what has been seen
    //! since.
    double d_given = 0, d_offset_weight = 0;
    //! The last frame that cancelled, and the time of its centre of power.
    phase_wander::block d_last;
    double d_last_time = 0;
    receiver_dc d_dc;
    cf d_turn = 1;
};

} // namespace gr::fdsic::kernel
