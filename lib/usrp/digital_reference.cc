// SPDX-License-Identifier: GPL-3.0-or-later
#include "digital_reference.h"
#include "common/streams.h"
#include "kernel/filter/filter_design.h"
#include "timestamps.h"

namespace gr::fdsic::usrp {
namespace {

//! The interpolator's error is below -70 dB for signals that fill 90 % of the band.
constexpr int half_length = 24;
constexpr double kaiser_beta = 7.2;
constexpr int block_size = 1024;

} // namespace

digital_reference::digital_reference(std::shared_ptr<transmit_gate> gate)
    : gr::sync_block("digital_reference",
                     complex_streams(1, 1),
                     complex_streams(1, gate->streams())),
      d_gate(std::move(gate)),
      d_sent(block_size + 2 * half_length)
{
}

void digital_reference::jump_to(const gr::tag_t& time)
{
    const double rate = d_gate->rate();
    d_tick = time_of(time).to_ticks(rate);
    const double fraction =
        (time_of(time) - ::uhd::time_spec_t::from_ticks(d_tick, rate)).get_real_secs() *
        rate;
    d_weights.clear();
    if (std::abs(fraction) > grid_tolerance)
        for (int k = -half_length; k <= half_length; k++)
            d_weights.push_back(static_cast<float>(
                kernel::windowed_sinc(k - fraction, half_length + 0.5, kaiser_beta)));
}

void digital_reference::interpolate(int stream, int count, gr_complex* out)
{
    constexpr int group = 7;
    static_assert((2 * half_length + 1) % group == 0);
    d_gate->recall(stream, d_tick - half_length, count + 2 * half_length, d_sent.data());
    std::fill_n(out, count, gr_complex());
    float* __restrict sums = reinterpret_cast<float*>(out);
    for (size_t first = 0; first < d_weights.size(); first += group) {
        const float* parts = reinterpret_cast<const float*>(&d_sent[first]);
        const float* weights = &d_weights[first];
        for (int i = 0; i < 2 * count; i++)
            for (int k = 0; k < group; k++)
                sums[i] += weights[k] * parts[i + 2 * k];
    }
}

int digital_reference::work(int count,
                            gr_vector_const_void_star&,
                            gr_vector_void_star& outputs)
{
    static const pmt::pmt_t key = pmt::intern("rx_time");
    get_tags_in_window(d_tags, 0, 0, count, key);
    for (const gr::tag_t& tag : d_tags) {
        if (tag.offset == nitems_read(0))
            jump_to(tag);
        else // stop short of a jump in time
            count = std::min(count, static_cast<int>(tag.offset - nitems_read(0)));
    }
    for (int done = 0, n; done < count; done += n, d_tick += n) {
        n = std::min(count - done, block_size);
        for (int k = 0; k < static_cast<int>(outputs.size()); k++)
            if (d_weights.empty())
                d_gate->recall(k, d_tick, n, samples(outputs)[k] + done);
            else
                interpolate(k, n, samples(outputs)[k] + done);
    }
    return count;
}

} // namespace gr::fdsic::usrp
