// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <uhd/types/metadata.hpp>
#include <complex>
#include <deque>
#include <optional>
#include <vector>

namespace gr::fdsic::usrp {

//! A virtual transmitter's samples on their way to the air. Times are counts of samples.
class burst_queue
{
public:
    using sample = std::complex<float>;
    using event_code = ::uhd::async_metadata_t::event_code_t;

    /*!
     * As in the FPGA, only a burst's first packet can give it a time, and not even that
     * after a burst of one sample.
     */
    void push(const std::vector<const sample*>& channels,
              size_t count,
              std::optional<double> time,
              bool ends_burst,
              int64_t now);

    //! Write what is on the air from \p first on, and return by what fraction of a sample
    //! it is later than that.
    double read(int64_t first, int64_t count, const std::vector<sample*>& channels);
    void forget(int64_t before);

    //! Samples that have yet to go out.
    int64_t backlog(int64_t now) const { return d_next - std::max(now, d_burst_start); }
    //! Up to where it is known what goes out.
    int64_t known_until() const { return d_in_burst ? d_next : INT64_MAX; }

    //! Report it, once, if a burst has run dry.
    void watch(int64_t now);
    //! The computer has kept a burst waiting for too long.
    void abandon();
    //! An underflow of \p gap samples.
    void interrupt(int64_t now, int64_t gap);
    //! Samples before this time are late only because the receivers jumped ahead.
    void excuse(int64_t until) { d_excused_until = until; }

    bool is_in_burst() const { return d_in_burst; }
    bool is_timed() const { return d_timed; }
    int64_t transmitted() const { return d_transmitted; }

    std::deque<event_code> events;

private:
    struct packet {
        int64_t time;
        double fraction;
        std::vector<std::vector<sample>> channels;
        int64_t end() const { return time + static_cast<int64_t>(channels[0].size()); }
    };

    void post(event_code code);

    std::deque<packet> d_packets;
    int64_t d_next = 0, d_burst_start = 0, d_transmitted = 0;
    int64_t d_excused_until = 0, d_silent_until = 0;
    double d_fraction = 0, d_fraction_on_air = 0;
    bool d_in_burst = false, d_timed = false, d_late = false, d_ignores_time = false;
};

} // namespace gr::fdsic::usrp
