// SPDX-License-Identifier: GPL-3.0-or-later
#include "virtual_timeline.h"
#include "kernel/checks.h"
#include <algorithm>
#include <thread>

namespace gr::fdsic::usrp {
namespace {

using ::uhd::async_metadata_t;
using ::uhd::rx_metadata_t;
using seconds = std::chrono::duration<double>;

constexpr size_t most_packets = 64, most_events = 1000;
//! Seconds for which the receivers wait for the transmitter before it has underflowed.
constexpr double patience = 2;
//! Seconds that an overflow or an underflow takes: what RFNoC devices need to restart.
constexpr double usual_gap = 0.05;
constexpr const char* fault_names[] = { "overflow", "underflow", "unlock" };

} // namespace

virtual_timeline::virtual_timeline(const virtual_options& options)
    : d_gap(options.number("gap"))
{
    kernel::require_within("the device argument gap", d_gap.value_or(1), 1, 1e9);
    for (const std::string fault : fault_names)
        for (const double at : options.numbers(fault + "_at"))
            d_faults.emplace(static_cast<int64_t>(at), fault);
}

double virtual_timeline::time() const
{
    if (d_receivers == receivers::running)
        return static_cast<double>(d_position) / d_rate;
    return d_epoch_time + seconds(clock::now() - d_epoch).count();
}

int64_t virtual_timeline::tick() const
{
    // Time stands at a timed start until the receivers have been asked for samples.
    const int64_t now = std::llround(time() * d_rate);
    return d_receivers == receivers::waiting ? std::min(now, d_position) : now;
}

double virtual_timeline::now() const
{
    const std::lock_guard lock(d_mutex);
    return time();
}

void virtual_timeline::set_now(double now)
{
    const std::lock_guard lock(d_mutex);
    d_epoch_time = now;
    d_epoch = clock::now();
    if (d_receivers == receivers::running)
        d_position = std::llround(now * d_rate);
    d_queue.clear();
    d_excused_until = d_silent_until = 0;
}

void virtual_timeline::set_rate(double rate)
{
    const std::lock_guard lock(d_mutex);
    kernel::require(rate == d_rate || (d_receivers == receivers::idle && !d_in_burst),
                    "the virtual device cannot change its rate while it streams");
    d_rate = rate;
}

void virtual_timeline::post(async_metadata_t::event_code_t code)
{
    if (d_events.size() == most_events)
        d_events.pop_front();
    d_events.push_back({ 0, true, ::uhd::time_spec_t(time()), code, {} });
    d_posted.notify_all();
}

bool virtual_timeline::next_event(async_metadata_t& event, double timeout)
{
    std::unique_lock lock(d_mutex);
    if (!d_posted.wait_for(lock, seconds(timeout), [&] { return !d_events.empty(); }))
        return false;
    event = d_events.front();
    d_events.pop_front();
    return true;
}

void virtual_timeline::expire()
{
    while (!d_queue.empty() && d_queue.front().end() <= tick())
        d_queue.pop_front();
}

size_t virtual_timeline::send(const sample* samples,
                              size_t count,
                              const ::uhd::tx_metadata_t& metadata,
                              double timeout)
{
    std::unique_lock lock(d_mutex);
    const auto deadline = clock::now() + seconds(timeout);
    for (expire(); count > 0 && d_queue.size() >= most_packets; expire()) {
        if (clock::now() >= deadline)
            return 0;
        d_changed.wait_for(lock, std::chrono::milliseconds(2));
    }

    if (count > 0) {
        d_timed = metadata.has_time_spec;
        if (d_timed)
            d_next_tick = metadata.time_spec.to_ticks(d_rate);
        const bool late = d_next_tick < tick() && d_next_tick >= d_excused_until;
        if (!d_timed && (late || !d_in_burst))
            d_next_tick = std::max(d_next_tick, tick());
        if (d_timed && late && !d_late)
            post(async_metadata_t::EVENT_CODE_TIME_ERROR);
        d_late = late;
        d_queue.push_back({ d_next_tick, { samples, samples + count } });
        d_next_tick += static_cast<int64_t>(count);
        d_transmitted += static_cast<int64_t>(count);
        d_in_burst = true;
    }
    if (metadata.end_of_burst) {
        d_in_burst = false;
        post(async_metadata_t::EVENT_CODE_BURST_ACK);
    }
    d_changed.notify_all();
    return count;
}

void virtual_timeline::stop_receiving()
{
    d_epoch_time = time();
    d_epoch = clock::now();
    d_receivers = receivers::idle;
}

void virtual_timeline::command(const ::uhd::stream_cmd_t& command)
{
    using cmd = ::uhd::stream_cmd_t;
    const std::lock_guard lock(d_mutex);
    stop_receiving();
    if (command.stream_mode != cmd::STREAM_MODE_STOP_CONTINUOUS) {
        const bool endless = command.stream_mode == cmd::STREAM_MODE_START_CONTINUOUS;
        d_wanted = endless ? INT64_MAX : static_cast<int64_t>(command.num_samps);
        d_timed_start = !command.stream_now;
        const int64_t now = tick();
        d_position = d_timed_start ? command.time_spec.to_ticks(d_rate) : now;
        d_receivers = d_position < now ? receivers::too_late : receivers::waiting;
    }
    d_changed.notify_all();
}

bool virtual_timeline::await_start(std::unique_lock<std::mutex>& lock, double timeout)
{
    const auto deadline = clock::now() + seconds(timeout);
    while (d_receivers != receivers::running) {
        if (d_receivers == receivers::waiting && tick() >= d_position) {
            d_receivers = receivers::running;
            d_pace = clock::now();
        } else if (d_receivers == receivers::too_late || clock::now() >= deadline) {
            return false;
        } else {
            d_changed.wait_for(lock, std::chrono::milliseconds(2));
        }
    }
    return true;
}

bool virtual_timeline::await_transmitter(std::unique_lock<std::mutex>& lock,
                                         double timeout)
{
    const auto ready = [&] { return !d_in_burst || d_next_tick > d_position; };
    if (d_changed.wait_for(lock, seconds(timeout), ready)) {
        d_starved = 0;
        return d_receivers == receivers::running;
    }
    if ((d_starved += timeout) >= patience) {
        post(async_metadata_t::EVENT_CODE_UNDERFLOW);
        d_in_burst = false;
    }
    return false;
}

// Returns true after an overflow.
bool virtual_timeline::suffer_faults()
{
    const int64_t gap = std::llround(d_gap.value_or(usual_gap * d_rate));
    while (!d_faults.empty() && d_faults.begin()->first <= d_received) {
        const std::string fault = d_faults.extract(d_faults.begin()).mapped();
        if (fault == "overflow") {
            d_excused_until = d_position += gap;
            return true;
        }
        if (fault == "unlock") {
            d_lost_lock = true;
            continue;
        }
        post(async_metadata_t::EVENT_CODE_UNDERFLOW);
        d_silent_until = d_position + gap;
        if (d_timed) { // packets that missed their time are thrown away
            post(async_metadata_t::EVENT_CODE_TIME_ERROR);
        } else { // the rest of the burst goes out late
            for (packet& waiting : d_queue)
                waiting.tick += gap;
            d_next_tick += gap;
        }
    }
    return false;
}

size_t virtual_timeline::receive(sample* transmitted,
                                 size_t count,
                                 rx_metadata_t& metadata,
                                 double timeout)
{
    std::unique_lock lock(d_mutex);
    metadata.reset();
    metadata.error_code = rx_metadata_t::ERROR_CODE_TIMEOUT;
    if (!await_start(lock, timeout)) {
        if (d_receivers == receivers::too_late) {
            metadata.error_code = rx_metadata_t::ERROR_CODE_LATE_COMMAND;
            d_receivers = receivers::idle;
        }
        return 0;
    }
    if (suffer_faults()) {
        metadata.error_code = rx_metadata_t::ERROR_CODE_OVERFLOW;
        return 0;
    }
    if (!await_transmitter(lock, timeout))
        return 0;

    int64_t n = std::min(static_cast<int64_t>(count), d_wanted);
    if (d_in_burst)
        n = std::min(n, d_next_tick - d_position);
    if (!d_faults.empty())
        n = std::min(n, std::max<int64_t>(d_faults.begin()->first - d_received, 1));
    std::fill_n(transmitted, n, sample());
    for (const packet& p : d_queue) {
        const int64_t from = std::max({ p.tick, d_position, d_silent_until });
        const int64_t to = std::min(p.end(), d_position + n);
        if (from < to)
            std::copy_n(&p.samples[from - p.tick], to - from,
                        transmitted + (from - d_position));
    }

    metadata.error_code = rx_metadata_t::ERROR_CODE_NONE;
    metadata.has_time_spec = true;
    metadata.time_spec = ::uhd::time_spec_t::from_ticks(d_position, d_rate);
    d_position += n;
    d_received += n;
    expire();
    if ((d_wanted -= n) == 0) {
        metadata.end_of_burst = true;
        stop_receiving();
    }
    d_changed.notify_all();

    // No faster than a real radio.
    const auto span =
        std::chrono::duration_cast<clock::duration>(seconds(double(n) / d_rate));
    const auto due = d_pace =
        std::max(d_pace + span, clock::now() - std::chrono::milliseconds(20));
    lock.unlock();
    std::this_thread::sleep_until(due);
    return n;
}

void virtual_timeline::inject(const std::string& fault)
{
    kernel::require(std::count(std::begin(fault_names), std::end(fault_names), fault),
                    "fault must be overflow, underflow or unlock, not '", fault, "'");
    const std::lock_guard lock(d_mutex);
    d_faults.emplace(d_received, fault);
}

bool virtual_timeline::is_fault_due() const
{
    const std::lock_guard lock(d_mutex);
    return !d_faults.empty() && d_faults.begin()->first <= d_received;
}

bool virtual_timeline::has_lost_lock() const
{
    const std::lock_guard lock(d_mutex);
    return d_lost_lock;
}

void virtual_timeline::describe(std::map<std::string, double>& state) const
{
    const std::lock_guard lock(d_mutex);
    state["transmitting"] = d_in_burst;
    state["transmitted"] = static_cast<double>(d_transmitted);
    state["received"] = static_cast<double>(d_received);
    state["timed_start"] = d_timed_start && d_timed;
}

} // namespace gr::fdsic::usrp
