// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/fdsic/api.h>
#include <functional>

namespace gr::fdsic {

/*!
 * Passes packets on, and sends zeros while there are none.
 *
 * A packet starts at a `packet_len` tag and has so many samples, or it runs from `tx_sob`
 * to `tx_eob`. No zero is ever put inside one.
 */
class FDSIC_API idle_filler : public gr::block
{
public:
    //! Seconds of zeros that may be queued ahead of a packet.
    static constexpr double queueing_delay = 0.02;

    //! How many further samples are due, when so many have gone out.
    using pace = std::function<int64_t(uint64_t produced)>;
    //! For a simulation: zeros stand for the time that passes on the computer's clock.
    static pace by_the_clock(double sample_rate);

    explicit idle_filler(pace due);

    void forecast(int, gr_vector_int& needed) override { needed[0] = 0; }
    int general_work(int room,
                     gr_vector_int& available,
                     gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override;

private:
    void follow_packets(int count);

    const pace d_due;
    std::vector<gr::tag_t> d_tags;
    //! Samples still to come of a packet with a length.
    int64_t d_remaining = 0;
    bool d_in_burst = false;
};

} // namespace gr::fdsic
