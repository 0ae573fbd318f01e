// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "virtual_radio.h"
#include <uhd/usrp/multi_usrp.hpp>

namespace gr::fdsic::usrp {

//! Make `type=fdsic_virtual` known to UHD in this process.
void register_virtual_device();

//! Throws if the device is a real one.
virtual_radio& radio_of(::uhd::usrp::multi_usrp& device);

} // namespace gr::fdsic::usrp
