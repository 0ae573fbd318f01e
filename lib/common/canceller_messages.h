// SPDX-License-Identifier: GPL-3.0-or-later
// What goes through a canceller's command and status ports.
#pragma once

#include "array_member.h"
#include <gnuradio/fdsic/kernel/canceller.h>
#include <pmt/pmt.h>

namespace gr::fdsic {

struct command {
    //! The input sample before which to act; at once if that has passed.
    uint64_t at = 0;
    std::function<void(kernel::canceller&)> act;
    bool changes_mask;
    //! The file, if the command is to save a calibration.
    std::string save_to;
    //! The one antenna that it is meant for.
    std::optional<int> antenna;
};

//! Throws std::invalid_argument for a malformed message; so may the command's action.
command read_command(const pmt::pmt_t& message, int antennas);

pmt::pmt_t taps_message(const kernel::canceller& core, const array_member::place& place);
pmt::pmt_t status_message(kernel::canceller_status status,
                          const array_member::place& place);

} // namespace gr::fdsic
