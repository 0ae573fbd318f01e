// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "common/streams.h"
#include <gnuradio/sync_block.h>
#include <algorithm>

namespace gr::fdsic::usrp {

//! Plays a prepared waveform round and round, for no more than the cost of a copy.
class waveform_source : public gr::sync_block
{
public:
    explicit waveform_source(std::vector<gr_complex> waveform)
        : gr::sync_block("waveform_source", complex_streams(0, 0), complex_streams(1, 1)),
          d_waveform(std::move(waveform))
    {
        if (d_waveform.empty())
            throw std::invalid_argument("the waveform has no samples");
    }

    int work(int room, gr_vector_const_void_star&, gr_vector_void_star& outputs) override
    {
        for (size_t done = 0, n; done < size_t(room); done += n) {
            n = std::min(room - done, d_waveform.size() - d_next);
            std::copy_n(&d_waveform[d_next], n, samples(outputs)[0] + done);
            d_next = (d_next + n) % d_waveform.size();
        }
        return room;
    }

private:
    const std::vector<gr_complex> d_waveform;
    size_t d_next = 0;
};

} // namespace gr::fdsic::usrp
