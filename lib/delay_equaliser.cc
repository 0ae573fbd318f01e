// SPDX-License-Identifier: GPL-3.0-or-later
#include "delay_equaliser.h"
#include "common/array_member.h"
#include "common/streams.h"
#include <algorithm>
#include <utility>

namespace gr::fdsic {
namespace {

//! The most samples that are handled in one step.
constexpr int longest_step = 8192;
//! Samples in each buffer. With small ones, the antennas' threads keep waiting for each
//! other.
constexpr long buffer_samples = 1 << 17;

} // namespace

delay_equaliser::delay_equaliser(const std::vector<std::shared_ptr<canceller>>& members,
                                 int max_offset)
    : gr::sync_block("delay_equaliser",
                     complex_streams(2 * int(members.size()), 2 * int(members.size())),
                     complex_streams(1, 2 * int(members.size()))),
      d_delay_key(pmt::intern(array_member::delay_key)),
      d_antennas(members.size())
{
    set_tag_propagation_policy(TPP_DONT);
    const auto delay = std::make_shared<std::atomic<int>>(0);
    for (size_t n = 0; n < members.size(); n++) {
        dynamic_cast<array_member&>(*members[n])
            .join({ int(n), int(members.size()), delay });
        for (const int side : { 0, 1 }) {
            members[n]->set_min_output_buffer(side, buffer_samples);
            set_min_output_buffer(int(n + side * members.size()), buffer_samples);
        }
        for (auto& ring : d_antennas[n].rings)
            ring.resize(max_offset + kernel::max_long_length + longest_step);
    }
}

//! Takes the tags at input \p now. Returns the samples until anything else happens.
int delay_equaliser::read_tags(antenna& a, uint64_t now, int most)
{
    for (; !a.arrived.empty() && a.arrived.back().offset == now; a.arrived.pop_back()) {
        gr::tag_t& tag = a.arrived.back();
        if (pmt::eq(tag.key, d_delay_key)) {
            const int delay = static_cast<int>(pmt::to_long(tag.value));
            a.zeros_to_drop += delay - std::exchange(a.delay, delay);
        } else {
            tag.offset = a.taken;
            a.waiting.push_back(std::move(tag));
        }
    }
    if (!a.arrived.empty())
        most = std::min(most, static_cast<int>(a.arrived.back().offset - now));
    if (a.zeros_to_drop > 0)
        most = std::min(most, a.zeros_to_drop);
    if (a.zeros_to_drop > 0 && a.taken > d_given)
        most = std::min(most, static_cast<int>(a.taken - d_given));
    return most;
}

void delay_equaliser::pass(
    antenna& a, int side, const gr_complex* in, gr_complex* out, int count, bool emits)
{
    if (emits && a.taken == d_given)
        return void(std::copy_n(in, count, out));
    auto& ring = a.rings[side];
    const auto in_pieces = [&](uint64_t first, auto&& copy) {
        for (size_t done = 0, n; done < size_t(count); done += n) {
            const size_t at = (first + done) % ring.size();
            n = std::min(count - done, ring.size() - at);
            copy(&ring[at], done, n);
        }
    };
    if (a.zeros_to_drop == 0)
        in_pieces(a.taken, [&](gr_complex* kept, size_t done, size_t n) {
            std::copy_n(in + done, n, kept);
        });
    if (emits)
        in_pieces(d_given, [&](gr_complex* kept, size_t done, size_t n) {
            std::copy_n(kept, n, out + done);
        });
    else
        std::fill_n(out, count, gr_complex());
}

void delay_equaliser::release_tags(int number, uint64_t now, int count, int ports)
{
    auto& waiting = d_antennas[number].waiting;
    auto tag = waiting.begin();
    for (; tag != waiting.end() && tag->offset < d_given + count; tag++) {
        tag->offset += now - d_given;
        for (int port = number; port < ports; port += static_cast<int>(d_antennas.size()))
            add_item_tag(port, *tag);
    }
    waiting.erase(waiting.begin(), tag);
}

//! Tags the first of the zeros that lengthen the common delay, but not those at the
//! start.
void delay_equaliser::follow_delay(uint64_t now, bool emits, int ports)
{
    int longest = 0;
    for (const antenna& a : d_antennas)
        longest = std::max(longest, a.delay);
    if (emits || std::exchange(d_delay, longest) == longest || now == 0)
        return;
    for (int port = 0; port < ports; port++)
        add_item_tag(port, now, d_delay_key, pmt::from_long(longest));
}

int delay_equaliser::work(int count,
                          gr_vector_const_void_star& inputs,
                          gr_vector_void_star& outputs)
{
    const int antennas = static_cast<int>(d_antennas.size()),
              ports = static_cast<int>(outputs.size());
    for (int n = 0; n < antennas; n++) {
        get_tags_in_window(d_antennas[n].arrived, n, 0, count);
        std::reverse(d_antennas[n].arrived.begin(), d_antennas[n].arrived.end());
    }
    for (int done = 0, step; done < count; done += step) {
        const uint64_t now = nitems_read(0) + done;
        step = std::min(count - done, longest_step);
        bool emits = true;
        for (antenna& a : d_antennas) {
            step = read_tags(a, now, step);
            emits &= a.zeros_to_drop == 0 || a.taken > d_given;
        }
        follow_delay(now, emits, ports);
        for (int port = 0; port < ports; port++)
            pass(d_antennas[port % antennas], port / antennas,
                 samples(inputs)[port] + done, samples(outputs)[port] + done, step,
                 emits);
        for (int n = 0; n < antennas; n++) {
            if (emits)
                release_tags(n, now, step, ports);
            if (antenna& a = d_antennas[n]; a.zeros_to_drop > 0)
                a.zeros_to_drop -= step;
            else
                a.taken += step;
        }
        d_given += emits ? step : 0;
    }
    return count;
}

} // namespace gr::fdsic
