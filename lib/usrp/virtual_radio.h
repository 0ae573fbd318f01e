// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "virtual_clock.h"
#include "virtual_timeline.h"
#include <uhd/property_tree.hpp>
#include <uhd/types/ranges.hpp>
#include <uhd/usrp/subdev_spec.hpp>
#include <atomic>

namespace gr::fdsic::usrp {

class virtual_radio;

//! What the virtual devices with one `air` argument share.
struct virtual_air {
    static std::shared_ptr<virtual_air> named(const std::string& name);

    virtual_timeline timeline;
    std::mutex mutex;
    //! By station.
    std::array<std::weak_ptr<virtual_radio>, 2> transmitters;
};

//! The virtual device's settings, as the property tree that UHD's multi_usrp drives.
class virtual_radio
{
public:
    explicit virtual_radio(const ::uhd::device_addr_t& arguments);

    //! Where a channel's settings are in the tree.
    struct channel {
        ::uhd::fs_path frontend, dsp;
        //! Counted over all boards, whatever the subdevice specification.
        int socket;
        int board;
    };
    //! \param side "rx" or "tx"
    channel find_channel(const std::string& side, size_t number) const;

    //! What is in effect, which need not be what the driver reports.
    double gain_db(const channel& c) const;
    //! The part of a receiver's tuning that its digital mixer does, in Hz.
    double digital_shift(const channel& c, int64_t tick) const
    {
        return tuned(c.dsp / "freq", tick);
    }
    //! What is in effect at \p tick, which timed tuning puts off.
    double frequency(const std::string& side, const channel& c, int64_t tick) const;
    //! A board's time less the world's.
    double time_offset(int board) const { return d_clocks[board].offset(timeline.now()); }
    //! The world's time at the tick of a board's master clock nearest to \p time.
    double world_time(int board, const ::uhd::time_spec_t& time) const;
    double rate() const { return d_rate; }
    //! The socket whose synthesiser feeds this receiver; -1 if none does.
    int oscillator_of(int socket) const;
    //! The same for a transmitter, which always has one.
    int tx_oscillator_of(int socket) const;

    std::map<std::string, double> describe() const;

    const virtual_options options;
    const ::uhd::property_tree::sptr tree = ::uhd::property_tree::make();
    const std::shared_ptr<virtual_air> air;
    virtual_timeline& timeline;
    //! "both", or for a device that only transmits, "transmitter" or "far".
    const std::string role;
    //! The transmit channels that are wired to antennas. The air's mutex guards them.
    std::vector<size_t> tx_channels;

private:
    void add_board(int board);
    void add_clock(int board);
    void add_channels(int board, const std::string& side);
    void add_tuning(int board,
                    const ::uhd::fs_path& path,
                    const ::uhd::meta_range_t& range,
                    double step = 0);
    void add_gain(const ::uhd::fs_path& frontend, const std::string& side);
    double tuned(const ::uhd::fs_path& path, int64_t tick) const;
    void add_frontend(const ::uhd::fs_path& path, const std::string& side);
    void add_oscillator(const ::uhd::fs_path& path);
    void add_lock_sensor(const ::uhd::fs_path& path, std::function<bool()> locked);
    void add_choice(const ::uhd::fs_path& path, const std::vector<std::string>& choices);
    //! \param step if not 0, values are rounded down to its multiples
    void add_setting(const ::uhd::fs_path& path,
                     const ::uhd::meta_range_t& range,
                     double step = 0);
    std::string lo_source(const ::uhd::fs_path& frontend) const;
    bool exports(int socket) const;

    const int d_boards;
    const std::vector<std::string> d_lo_names;
    double d_clock_rate;
    std::atomic<double> d_rate{ 1e6 };
    std::vector<::uhd::fs_path> d_receivers, d_transmitters;
    mutable std::deque<virtual_clock> d_clocks;
    struct tuning {
        double before = 0, after = 0;
        int64_t tick = 0;
    };
    mutable std::mutex d_mutex;
    std::map<std::string, tuning> d_tunings;
    //! In effect at each frontend, and last set on each daughterboard.
    std::map<std::string, double> d_gains;
    std::atomic<int> d_untimed_tunings{ 0 }, d_pps_settings{ 0 };
};

} // namespace gr::fdsic::usrp
