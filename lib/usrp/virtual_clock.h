// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cmath>
#include <mutex>
#include <optional>

namespace gr::fdsic::usrp {

//! One virtual unit's time, against the world's, whose whole seconds are the shared
//! pulses.
class virtual_clock
{
public:
    //! The source of the pulse per second.
    enum class pulses { none, own, shared };

    //! \param offset its time less the world's
    //! \param is_master whether its own pulses are the shared ones
    virtual_clock(double offset, bool is_master)
        : d_offset(offset), d_own_phase(is_master ? 0 : std::ceil(offset) - offset)
    {
    }

    double offset(double now)
    {
        const std::lock_guard lock(d_mutex);
        catch_up(now);
        return d_offset;
    }

    double last_pulse(double now)
    {
        const std::lock_guard lock(d_mutex);
        catch_up(now);
        return d_last_pulse;
    }

    void set_time(double now, double time)
    {
        const std::lock_guard lock(d_mutex);
        catch_up(now);
        d_offset = time - now;
    }

    //! As on a real radio, this only arms a register: without a pulse nothing happens.
    void set_time_at_next_pulse(double now, double time)
    {
        const std::lock_guard lock(d_mutex);
        catch_up(now);
        d_armed = time;
    }

    void set_pulses(double now, pulses source)
    {
        const std::lock_guard lock(d_mutex);
        catch_up(now);
        d_source = source;
    }

private:
    void catch_up(double now)
    {
        const double phase = d_source == pulses::own ? d_own_phase : 0;
        const auto pulse_before = [phase](double t) {
            return std::floor(t - phase) + phase;
        };
        if (d_source != pulses::none && pulse_before(now) > d_seen) {
            if (d_armed)
                d_offset = *d_armed - (pulse_before(d_seen) + 1);
            d_armed.reset();
            d_last_pulse = pulse_before(now) + d_offset;
        }
        d_seen = std::max(d_seen, now);
    }

    std::mutex d_mutex;
    double d_offset, d_seen = 0, d_last_pulse = 0;
    const double d_own_phase;
    std::optional<double> d_armed;
    pulses d_source = pulses::own;
};

} // namespace gr::fdsic::usrp
