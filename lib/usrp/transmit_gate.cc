// SPDX-License-Identifier: GPL-3.0-or-later
#include "transmit_gate.h"
#include "common/streams.h"
#include "timestamps.h"
#include <algorithm>

namespace gr::fdsic::usrp {
namespace {

//! Must outlast the samples that the buffers on both sides of the air can hold.
constexpr int64_t memory = 1 << 24;
//! Seconds between one burst's end and the next one's start.
constexpr double least_pause = 0.002;
/*!
 * Each run starts with short bursts of zeros. An earlier run may have left a burst open,
 * or have ended on a burst of one sample, and either would cost the next burst its time.
 * It takes two, for UHD drops the end of the first.
 */
constexpr int blank_bursts = 2, blank_length = 256;
constexpr auto longest_wait = std::chrono::milliseconds(20);

} // namespace

transmit_gate::transmit_gate(double rate, float scale, bool remember, int streams)
    : gr::block("transmit_gate",
                complex_streams(streams, streams),
                complex_streams(streams, streams)),
      d_rate(rate),
      d_scale(scale),
      d_streams(streams)
{
    for (int n = 0; remember && n < streams; n++)
        d_past.emplace_back(memory);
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
    d_finished = d_running;
    d_changed.notify_all();
}

bool transmit_gate::start()
{
    const std::lock_guard lock(d_mutex);
    d_running = true;
    d_blank_bursts = blank_bursts;
    d_taken = nitems_read(0);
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

uint64_t transmit_gate::taken() const
{
    const std::lock_guard lock(d_mutex);
    return d_taken;
}

int64_t transmit_gate::shortfall(uint64_t offered, double time) const
{
    const std::lock_guard lock(d_mutex);
    const auto waiting = static_cast<int64_t>(offered - std::min(d_taken, offered));
    if (d_wanted) // a burst needs a first packet
        return blank_length - waiting;
    return d_in_burst ? std::llround(time * d_rate) - d_tick - waiting : 0;
}

// Null streams stand for silence.
void transmit_gate::remember(const gr_complex* const* streams, int64_t count)
{
    for (size_t k = 0; k < d_past.size(); k++)
        for (int64_t done = std::max<int64_t>(count - memory, 0), n; done < count;
             done += n) {
            const int64_t at = (d_tick + done) & (memory - 1);
            n = std::min(count - done, memory - at);
            if (streams)
                std::copy_n(streams[k] + done, n, &d_past[k][at]);
            else
                std::fill_n(&d_past[k][at], n, gr_complex());
        }
    d_tick += count;
}

void transmit_gate::recall(int stream, int64_t tick, int count, gr_complex* out) const
{
    std::unique_lock lock(d_mutex);
    d_changed.wait_for(lock, longest_wait, [&] {
        return !d_in_burst || d_tick <= tick || d_tick >= tick + count;
    });
    std::fill_n(out, count, gr_complex());
    const int64_t end = std::min(tick + count, d_tick);
    for (int64_t at = std::max(tick, d_tick - memory), n; at < end; at += n) {
        n = std::min(end - at, memory - (at & (memory - 1)));
        std::copy_n(&d_past[stream][at & (memory - 1)], n, out + (at - tick));
    }
}

void transmit_gate::mark(const char* key, int at, const pmt::pmt_t& value)
{
    add_item_tag(0, nitems_written(0) + at, pmt::intern(key), value);
}

int transmit_gate::send_blank_burst(int room, gr_complex* const* outs)
{
    if (room < blank_length)
        return 0;
    for (int n = 0; n < d_streams; n++)
        std::fill_n(outs[n], blank_length, gr_complex());
    mark("tx_sob", 0);
    mark("tx_eob", blank_length - 1);
    d_blank_bursts--;
    return blank_length;
}

void transmit_gate::begin_burst()
{
    remember(nullptr,
             std::max<int64_t>(*d_wanted - d_tick, std::llround(least_pause * d_rate)));
    mark("tx_sob", 0);
    mark("tx_time", 0, time_tag(d_tick, d_rate));
    d_wanted.reset();
    d_in_burst = true;
}

void transmit_gate::forecast(int, gr_vector_int& needed)
{
    const std::lock_guard lock(d_mutex);
    std::fill(needed.begin(), needed.end(), d_blank_bursts == 0 && !d_finished);
}

int transmit_gate::general_work(int room,
                                gr_vector_int& available,
                                gr_vector_const_void_star& inputs,
                                gr_vector_void_star& outputs)
{
    gr_complex* const* outs = samples(outputs);
    std::unique_lock lock(d_mutex);
    if (d_blank_bursts > 0)
        return send_blank_burst(room, outs);
    if (!d_changed.wait_for(lock, longest_wait,
                            [&] { return d_in_burst || d_wanted || d_finished; }))
        return 0;
    if (d_finished)
        return WORK_DONE;
    if (d_in_burst && d_wanted) {
        for (int n = 0; n < d_streams; n++)
            outs[n][0] = 0;
        mark("tx_eob", 0);
        remember(outs, 1);
        d_in_burst = false;
        return 1;
    }
    if (d_wanted)
        begin_burst();

    const int count =
        std::min(room, *std::min_element(available.begin(), available.end()));
    const auto limit = [](float part) {
        return std::isnan(part) ? 0 : std::clamp(part, -1.0f, 1.0f);
    };
    const auto fits = [](gr_complex x) {
        return int(std::abs(x.real()) <= 1) & int(std::abs(x.imag()) <= 1);
    };
    for (int n = 0; n < d_streams; n++) {
        const gr_complex* in = samples(inputs)[n];
        gr_complex* out = outs[n];
        int fitting = 0;
        for (int i = 0; i < count; i++)
            fitting += fits(out[i] = in[i] * d_scale);
        for (int i = 0; fitting < count && i < count; i++)
            out[i] = { limit(out[i].real()), limit(out[i].imag()) };
        d_clipped += count - fitting;
    }
    remember(outs, count);
    consume_each(count);
    d_taken += count;
    d_changed.notify_all();
    return count;
}

} // namespace gr::fdsic::usrp
