// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "virtual_options.h"
#include <uhd/types/metadata.hpp>
#include <uhd/types/stream_cmd.hpp>
#include <chrono>
#include <condition_variable>
#include <deque>
#include <mutex>

namespace gr::fdsic::usrp {

/*!
 * The virtual device's clock, and the transmit samples that are on their way to the air.
 *
 * While the receivers stream, time moves with their samples, and they wait for a
 * transmitter that is in a burst. A slow computer thus makes the radio slow rather than
 * faulty, and faults happen where they are asked for.
 */
class virtual_timeline
{
public:
    using sample = std::complex<float>;

    explicit virtual_timeline(const virtual_options& options);

    void set_rate(double rate);
    double now() const;
    void set_now(double time);

    size_t send(const sample* samples,
                size_t count,
                const ::uhd::tx_metadata_t& metadata,
                double timeout);
    bool next_event(::uhd::async_metadata_t& event, double timeout);

    void command(const ::uhd::stream_cmd_t& command);
    //! What was transmitted during the receivers' next samples. Returns their count.
    size_t receive(sample* transmitted,
                   size_t count,
                   ::uhd::rx_metadata_t& metadata,
                   double timeout);

    //! "overflow", "underflow" or "unlock", before the next sample received.
    void inject(const std::string& fault);
    bool is_fault_due() const;
    bool has_lost_lock() const;
    void describe(std::map<std::string, double>& state) const;

private:
    using clock = std::chrono::steady_clock;
    struct packet {
        int64_t tick;
        std::vector<sample> samples;
        int64_t end() const { return tick + static_cast<int64_t>(samples.size()); }
    };

    double time() const;
    int64_t tick() const;
    void stop_receiving();
    void post(::uhd::async_metadata_t::event_code_t code);
    void expire();
    bool suffer_faults();
    bool await_start(std::unique_lock<std::mutex>& lock, double timeout);
    bool await_transmitter(std::unique_lock<std::mutex>& lock, double timeout);

    mutable std::mutex d_mutex;
    std::condition_variable d_changed, d_posted;
    double d_rate = 1e6;
    //! The device time at a moment of the computer's.
    double d_epoch_time = 0;
    clock::time_point d_epoch = clock::now();

    std::deque<packet> d_queue;
    std::deque<::uhd::async_metadata_t> d_events;
    int64_t d_next_tick = 0, d_transmitted = 0;
    //! Samples before this tick are late only because the receivers jumped ahead.
    int64_t d_excused_until = 0;
    //! Samples before this tick fell victim to an underflow.
    int64_t d_silent_until = 0;
    bool d_in_burst = false, d_timed = false, d_late = false;

    enum class receivers {
        idle,
        too_late,
        waiting,
        running
    } d_receivers = receivers::idle;
    int64_t d_position = 0, d_received = 0, d_wanted = 0;
    bool d_timed_start = false;
    double d_starved = 0;
    clock::time_point d_pace;

    //! By the count of samples received.
    std::multimap<int64_t, std::string> d_faults;
    std::optional<double> d_gap;
    bool d_lost_lock = false;
};

} // namespace gr::fdsic::usrp
