// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <uhd/property_tree.hpp>

namespace gr::fdsic::usrp {

//! The switch of one receive LO output of an N321. gr-uhd's Python cannot reach it.
inline ::uhd::fs_path lo_output_path(int number)
{
    return ::uhd::fs_path(
               "/blocks/0/Radio#0/dboard/rx_frontends/0/los/lo1/lo_distribution") /
           ("LO_OUT_" + std::to_string(number)) / "export";
}

inline void enable_lo_output(::uhd::property_tree& tree, int number)
{
    if (!tree.exists(lo_output_path(number)))
        throw std::invalid_argument("the first unit has no LO output " +
                                    std::to_string(number) +
                                    "; only an N321 can distribute its LO");
    tree.access<bool>(lo_output_path(number)).set(true);
}

} // namespace gr::fdsic::usrp
