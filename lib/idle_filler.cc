// SPDX-License-Identifier: GPL-3.0-or-later
#include "idle_filler.h"
#include "common/streams.h"
#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>
#include <algorithm>
#include <thread>

namespace gr::fdsic {

idle_filler::pace idle_filler::by_the_clock(double sample_rate)
{
    using clock = std::chrono::steady_clock;
    return [sample_rate, last = clock::now(), sent = uint64_t(0),
            due = 0.0](uint64_t produced) mutable {
        const auto now = clock::now();
        due += std::chrono::duration<double>(now - last).count() * sample_rate -
               double(produced - std::min(sent, produced));
        // Neither a slow computer nor a rush of packets leaves a debt.
        due = std::clamp(due, 0.0, std::max(queueing_delay * sample_rate, 2.0));
        last = now;
        sent = produced;
        return static_cast<int64_t>(due);
    };
}

idle_filler::idle_filler(pace due)
    : gr::block("idle_filler", complex_streams(1, 1), complex_streams(1, 1)),
      d_due(std::move(due))
{
    set_tag_propagation_policy(TPP_DONT);
}

void idle_filler::follow_packets(int count)
{
    static const pmt::pmt_t length = pmt::intern("packet_len"),
                            start = pmt::intern("tx_sob"), end = pmt::intern("tx_eob");
    get_tags_in_window(d_tags, 0, 0, count);
    std::stable_sort(d_tags.begin(), d_tags.end(), [](const auto& a, const auto& b) {
        return std::pair(a.offset, a.key == end) < std::pair(b.offset, b.key == end);
    });
    for (gr::tag_t tag : d_tags) {
        const auto at = static_cast<int64_t>(tag.offset - nitems_read(0));
        if (tag.key == length && pmt::is_integer(tag.value))
            d_remaining = at + pmt::to_long(tag.value);
        else if (tag.key == length && pmt::is_uint64(tag.value))
            d_remaining = at + static_cast<int64_t>(pmt::to_uint64(tag.value));
        else if ((tag.key == start || tag.key == end) && !pmt::is_false(tag.value))
            d_in_burst = tag.key == start;
        tag.offset = nitems_written(0) + at;
        add_item_tag(0, tag);
    }
    d_remaining = std::max<int64_t>(d_remaining - count, 0);
}

int idle_filler::general_work(int room,
                              gr_vector_int& available,
                              gr_vector_const_void_star& inputs,
                              gr_vector_void_star& outputs)
{
    if (const int count = std::min(room, available[0])) {
        follow_packets(count);
        std::copy_n(samples(inputs)[0], count, samples(outputs)[0]);
        consume_each(count);
        return count;
    }
    // The scheduler never ends a block that needs no input.
    if (const auto input = detail()->input(0); input->done()) {
        const gr::thread::scoped_lock lock(*input->mutex());
        return input->items_available() > 0 ? 0 : int(WORK_DONE);
    }
    const bool in_packet = d_in_burst || d_remaining > 0;
    const auto count =
        in_packet ? 0 : std::clamp<int64_t>(d_due(nitems_written(0)), 0, room);
    std::fill_n(samples(outputs)[0], count, gr_complex());
    if (count < room)
        std::this_thread::sleep_for(std::chrono::microseconds(in_packet ? 50 : 1000));
    return static_cast<int>(count);
}

} // namespace gr::fdsic
