// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fdsic/kernel/front_end.h>
#include <gnuradio/fdsic/kernel/mask.h>
#include <uhd/types/device_addr.hpp>
#include <uhd/types/ranges.hpp>
#include <map>

namespace gr::fdsic::usrp {

//! The virtual device's arguments. Lists in them are separated by semicolons.
class virtual_options
{
public:
    explicit virtual_options(const ::uhd::device_addr_t& arguments)
        : d_arguments(arguments)
    {
    }

    std::string word(const std::string& key, const std::string& otherwise) const;
    std::vector<std::string> words(const std::string& key,
                                   const std::string& otherwise) const;
    std::optional<double> number(const std::string& key) const;
    std::vector<double> numbers(const std::string& key) const;
    //! A whole number from \p least to \p most.
    int count(const std::string& key, int otherwise, int least, int most) const;

    //! Whether cable \p number of a list is plugged in. The last stands for the rest.
    bool is_plugged(const std::string& key, size_t number) const;
    //! LOWEST;HIGHEST[;STEP]
    ::uhd::meta_range_t range(const std::string& key,
                              const ::uhd::range_t& otherwise) const;

    int antennas() const { return count("antennas", 1, 1, kernel::max_antennas); }
    int transmitters() const
    {
        return count("transmitters", 1, 1, kernel::max_references);
    }
    static constexpr size_t largest_packet = 8192;
    size_t packet_size() const { return count("packet_size", 2040, 1, largest_packet); }
    //! What so many receivers hear.
    kernel::front_end_settings scene(size_t receivers) const;

private:
    ::uhd::device_addr_t d_arguments;
};

} // namespace gr::fdsic::usrp
