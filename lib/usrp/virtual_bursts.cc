// SPDX-License-Identifier: GPL-3.0-or-later
#include "virtual_bursts.h"
#include "timestamps.h"
#include <algorithm>

namespace gr::fdsic::usrp {

using ::uhd::async_metadata_t;

void burst_queue::post(event_code code)
{
    constexpr size_t most_events = 1000;
    if (events.size() == most_events)
        events.pop_front();
    events.push_back(code);
}

void burst_queue::push(const std::vector<const sample*>& channels,
                       size_t count,
                       std::optional<double> time,
                       bool ends_burst,
                       int64_t now)
{
    const int64_t free_from =
        std::max(now, d_packets.empty() ? 0 : d_packets.back().end());
    if (!d_in_burst) {
        d_timed = time && !d_ignores_time;
        d_ignores_time = ends_burst && count == 1;
        d_next = d_timed ? std::llround(std::floor(*time + grid_tolerance)) : free_from;
        d_fraction = d_timed ? std::max(*time - double(d_next), 0.0) : 0;
        d_burst_start = d_next;
        d_late = false;
    }
    const bool late = d_next < free_from && d_next >= d_excused_until;
    if (late && !d_timed)
        d_next = free_from;
    else if (late && !d_late)
        post(async_metadata_t::EVENT_CODE_TIME_ERROR);
    d_late = late && d_timed;
    if (!d_late) { // packets that missed their time are thrown away
        d_packets.push_back({ d_next, d_fraction, {} });
        for (const sample* samples : channels)
            d_packets.back().channels.emplace_back(samples, samples + count);
    }
    d_next += static_cast<int64_t>(count);
    d_transmitted += static_cast<int64_t>(count);
    d_in_burst = !ends_burst;
    if (ends_burst)
        post(async_metadata_t::EVENT_CODE_BURST_ACK);
}

double
burst_queue::read(int64_t first, int64_t count, const std::vector<sample*>& channels)
{
    for (sample* out : channels)
        std::fill_n(out, count, sample());
    for (const packet& p : d_packets) {
        if (p.time >= first + count)
            break;
        const int64_t from = std::max({ p.time, first, d_silent_until });
        const int64_t to = std::min(p.end(), first + count);
        if (from < to) {
            for (size_t n = 0; n < std::min(channels.size(), p.channels.size()); n++)
                std::copy_n(&p.channels[n][from - p.time], to - from,
                            channels[n] + (from - first));
            d_fraction_on_air = p.fraction;
        }
    }
    return d_fraction_on_air;
}

void burst_queue::forget(int64_t before)
{
    while (!d_packets.empty() && d_packets.front().end() <= before)
        d_packets.pop_front();
}

void burst_queue::watch(int64_t now)
{
    if (!d_in_burst || d_next >= now || d_late)
        return;
    post(async_metadata_t::EVENT_CODE_UNDERFLOW);
    if (d_timed)
        post(async_metadata_t::EVENT_CODE_TIME_ERROR);
    d_late = true;
}

void burst_queue::abandon()
{
    post(async_metadata_t::EVENT_CODE_UNDERFLOW);
    d_in_burst = false;
}

void burst_queue::interrupt(int64_t now, int64_t gap)
{
    post(async_metadata_t::EVENT_CODE_UNDERFLOW);
    d_silent_until = now + gap;
    if (d_timed)
        return post(async_metadata_t::EVENT_CODE_TIME_ERROR);
    for (packet& waiting : d_packets) // the rest of the burst goes out late
        waiting.time += gap;
    d_next += gap;
}

} // namespace gr::fdsic::usrp
