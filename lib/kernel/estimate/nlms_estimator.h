// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "burst_gate.h"
#include "estimator.h"
#include "packed_regressor.h"

namespace gr::fdsic::kernel {

//! Feeds the NLMS loop a frame at a time, and learns the DC offset between frames.
class nlms_estimator final : public estimator
{
public:
    nlms_estimator(const tap_layout& layout,
                   const simd::routines& loops,
                   const canceller_settings& settings,
                   worker&,
                   const double& step_size);

    void adapt(frame& f, int begin, const levels_t& levels) override;
    finding learn(const frame& f, bool offset_in_doubt) override;
    void skip(const frame& f, verdict reason) override;
    void restart(int64_t period) override;
    void conclude() override;

private:
    bool may_adapt() const { return d_transmitting && d_gate.may_adapt(); }
    //! Take back what the frame has done to the taps.
    void undo() { d_bank.assign(d_at_frame_start); }

    const double& d_step_size;
    //! Without it, this is the plain algorithm.
    const bool d_guard;
    const packed_regressor d_regressor;
    planes d_packed;
    const std::unique_ptr<simd::nlms_rows> d_rows = std::make_unique<simd::nlms_rows>();
    //! The sum of each reference's squared weights.
    levels_t d_mass{};
    filter_bank d_at_frame_start;
    burst_gate d_gate;
    //! As of the last frame that could tell.
    bool d_transmitting = true;
    //! Updates of the DC offset since restart().
    double d_dc_updates = 0;
    //! Sums of the taps at the ends of frames: over the last full window, and since.
    filter_bank d_last_window, d_window;
    int64_t d_frames = 0;
};

} // namespace gr::fdsic::kernel
