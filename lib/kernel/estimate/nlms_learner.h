// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "learner.h"
#include "packed_regressor.h"

namespace gr::fdsic::kernel {

//! Feeds the NLMS loop a frame at a time, and learns the DC offset between frames.
class nlms_learner final : public learner
{
public:
    nlms_learner(const tap_layout& layout,
                 const simd::routines& loops,
                 const double& step_size);

    void adapt(frame& f, int begin, const levels_t& levels) override;
    void undo() override;
    void end_frame() override { d_adapted = false; }
    void learn(const frame&) override;
    void forget() override;
    void conclude() override;
    bool is_hasty() const override { return true; }

private:
    const double& d_step_size;
    const packed_regressor d_regressor;
    planes d_packed;
    //! The sum of each reference's squared weights.
    levels_t d_mass{};
    //! An unfinished frame is run again from its start when more samples come.
    filter_bank d_at_frame_start;
    bool d_adapted = false;
    //! Updates of the DC offset since forget().
    double d_dc_updates = 0;
    //! Sums of the taps at the ends of frames: over the last full window, and since.
    filter_bank d_last_window, d_window;
    int64_t d_frames = 0;
};

} // namespace gr::fdsic::kernel
