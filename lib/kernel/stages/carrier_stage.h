// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "carrier_oscillator.h"
#include "receiver_dc.h"
#include "stage.h"

namespace gr::fdsic::kernel {

/*!
 * Removes a carrier offset, at no delay. It does nothing while there is none.
 *
 * The taps learn from the antenna turned back. The output is the antenna less the
 * interference turned forward, so the signal of interest stays as it is.
 */
class carrier_stage final : public stage
{
public:
    explicit carrier_stage(const simd::routines& loops);

    std::optional<simd::row>
    subtract(frame& f, int begin, const room_filter& room) override;
    bool finish(const frame& f, const review& r, estimator& room) override;
    void restart() override;
    void retune(double carrier) override;
    double carrier() const override { return d_oscillator.step; }
    cf dc() const override { return d_dc.turning() + d_dc.own() * std::conj(d_turn); }

private:
    enum { forward_row, interference_row, output_row, rows };

    void lock_phase(const frame& f);

    const simd::routines& d_loops;
    planes d_rows;
    carrier_oscillator d_oscillator;
    receiver_dc d_dc;
    //! The mean phasor of the last frame.
    cf d_turn = 1;
    double d_locked_frames = 0;
};

} // namespace gr::fdsic::kernel
