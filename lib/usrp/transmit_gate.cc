// SPDX-License-Identifier: GPL-3.0-or-later
#include "transmit_gate.h"
#include "streams.h"
#include "timestamps.h"
#include <algorithm>

namespace gr::fdsic::usrp {
namespace {

//! Must outlast the samples that the buffers on both sides of the air can hold.
constexpr int64_t memory = 1 << 24;
//! Seconds between one burst's end and the next one's start.
constexpr double least_pause = 0.002;

} // namespace

transmit_gate::transmit_gate(double rate, float scale, bool remember)
    : gr::sync_block("transmit_gate", complex_streams(1, 1), complex_streams(1, 1)),
      d_rate(rate),
      d_scale(scale),
      d_past(remember ? memory : 0)
{
    set_tag_propagation_policy(TPP_DONT); // foreign burst tags would upset the count
}

void transmit_gate::open(double time)
{
    const std::lock_guard lock(d_mutex);
    d_wanted = std::llround(time * d_rate);
    d_changed.notify_all();
}

void transmit_gate::finish()
{
    const std::lock_guard lock(d_mutex);
    d_finished = true;
    d_changed.notify_all();
}

bool transmit_gate::start()
{
    const std::lock_guard lock(d_mutex);
    d_running = true;
    return true;
}

bool transmit_gate::stop()
{
    const std::lock_guard lock(d_mutex);
    d_running = d_in_burst = d_finished = false;
    d_wanted.reset();
    return true;
}

bool transmit_gate::is_running() const
{
    const std::lock_guard lock(d_mutex);
    return d_running;
}

uint64_t transmit_gate::clipped() const
{
    const std::lock_guard lock(d_mutex);
    return d_clipped;
}

// Null samples stand for silence.
void transmit_gate::remember(const gr_complex* samples, int64_t count)
{
    if (!d_past.empty())
        for (int64_t i = std::max<int64_t>(count - memory, 0); i < count; i++)
            d_past[(d_tick + i) & (memory - 1)] = samples ? samples[i] : gr_complex();
    d_tick += count;
}

void transmit_gate::recall(int64_t tick, int count, gr_complex* out) const
{
    const std::lock_guard lock(d_mutex);
    for (int64_t at = tick; at < tick + count; at++)
        *out++ = at < d_tick && at >= d_tick - memory ? d_past[at & (memory - 1)]
                                                      : gr_complex();
}

void transmit_gate::begin_burst()
{
    remember(nullptr,
             std::max<int64_t>(*d_wanted - d_tick, std::llround(least_pause * d_rate)));
    add_item_tag(0, nitems_written(0), pmt::intern("tx_sob"), pmt::PMT_T);
    add_item_tag(0, nitems_written(0), pmt::intern("tx_time"), time_tag(d_tick, d_rate));
    d_wanted.reset();
    d_in_burst = true;
}

int transmit_gate::work(int count,
                        gr_vector_const_void_star& inputs,
                        gr_vector_void_star& outputs)
{
    std::unique_lock lock(d_mutex);
    const auto has_work = [&] { return d_in_burst || d_wanted || d_finished; };
    if (!d_changed.wait_for(lock, std::chrono::milliseconds(20), has_work))
        return 0;
    if (d_in_burst && (d_wanted || d_finished)) {
        count = 1;
        add_item_tag(0, nitems_written(0), pmt::intern("tx_eob"), pmt::PMT_T);
        d_in_burst = false;
    } else if (d_finished) {
        return WORK_DONE;
    } else if (d_wanted) {
        begin_burst();
    }

    const gr_complex* in = samples(inputs)[0];
    gr_complex* out = samples(outputs)[0];
    const auto limit = [](float part) {
        return std::isnan(part) ? 0 : std::clamp(part, -1.0f, 1.0f);
    };
    for (int i = 0; i < count; i++) {
        out[i] = in[i] * d_scale;
        if (!(std::abs(out[i].real()) <= 1 && std::abs(out[i].imag()) <= 1)) {
            out[i] = { limit(out[i].real()), limit(out[i].imag()) };
            d_clipped++;
        }
    }
    remember(out, count);
    return count;
}

digital_reference::digital_reference(std::shared_ptr<transmit_gate> gate)
    : gr::sync_block("digital_reference", complex_streams(1, 1), complex_streams(1, 1)),
      d_gate(std::move(gate))
{
}

int digital_reference::work(int count,
                            gr_vector_const_void_star&,
                            gr_vector_void_star& outputs)
{
    static const pmt::pmt_t key = pmt::intern("rx_time");
    get_tags_in_window(d_tags, 0, 0, count, key);
    for (const gr::tag_t& tag : d_tags) {
        if (tag.offset == nitems_read(0))
            d_tick = tick_of(tag, d_gate->rate());
        else // stop short of a jump in time
            count = std::min(count, static_cast<int>(tag.offset - nitems_read(0)));
    }
    d_gate->recall(d_tick, count, samples(outputs)[0]);
    d_tick += count;
    return count;
}

} // namespace gr::fdsic::usrp
