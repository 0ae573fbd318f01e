// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "transmit_gate.h"
#include <gnuradio/sync_block.h>

namespace gr::fdsic::usrp {

/*!
 * For each antenna sample, each transmit signal at the same device time.
 *
 * After an overflow a receiver starts again on a tick of its master clock, between two
 * transmit samples. The signal is then interpolated, so that frozen taps go on fitting.
 */
class digital_reference : public gr::sync_block
{
public:
    explicit digital_reference(std::shared_ptr<transmit_gate> gate);
    int work(int count,
             gr_vector_const_void_star& inputs,
             gr_vector_void_star& outputs) override;

private:
    void jump_to(const gr::tag_t& time);
    void interpolate(int stream, int count, gr_complex* out);

    const std::shared_ptr<transmit_gate> d_gate;
    std::vector<gr::tag_t> d_tags;
    int64_t d_tick = 0;
    //! Empty while the receiver is on the transmitter's grid.
    std::vector<float> d_weights;
    std::vector<gr_complex> d_sent;
};

} // namespace gr::fdsic::usrp
