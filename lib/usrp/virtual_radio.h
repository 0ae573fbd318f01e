// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "virtual_timeline.h"
#include <uhd/property_tree.hpp>
#include <uhd/types/ranges.hpp>
#include <uhd/usrp/subdev_spec.hpp>
#include <atomic>

namespace gr::fdsic::usrp {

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
    };
    //! \param side "rx" or "tx"
    channel find_channel(const std::string& side, size_t number) const;

    double gain_db(const channel& c) const;
    double frequency(const std::string& side, const channel& c) const;
    double rate() const { return d_rate; }
    //! The socket whose synthesiser feeds this receiver; -1 if none does.
    int oscillator_of(int socket) const;

    std::map<std::string, double> describe() const;

    const virtual_options options;
    const ::uhd::property_tree::sptr tree = ::uhd::property_tree::make();
    virtual_timeline timeline;
    //! Rises whenever a setting changes what the receivers hear.
    std::atomic<int> revision{ 0 };

private:
    void add_board(int board);
    void add_clock(const ::uhd::fs_path& root);
    void add_channels(const ::uhd::fs_path& root, const std::string& side);
    void add_frontend(const ::uhd::fs_path& path, const std::string& side);
    void add_oscillator(const ::uhd::fs_path& path);
    void add_lock_sensor(const ::uhd::fs_path& path, std::function<bool()> locked);
    void add_choice(const ::uhd::fs_path& path, const std::vector<std::string>& choices);
    void add_setting(const ::uhd::fs_path& path, const ::uhd::meta_range_t& range);
    bool exports(int socket) const;

    const int d_boards;
    const std::vector<std::string> d_lo_names;
    double d_clock_rate;
    std::atomic<double> d_rate{ 1e6 };
    std::vector<::uhd::fs_path> d_receivers;
    std::atomic<int> d_untimed_tunings{ 0 }, d_pps_settings{ 0 };
};

} // namespace gr::fdsic::usrp
