// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/checks.h"
#include <gnuradio/fdsic/kernel/canceller.h>

namespace gr::fdsic::kernel {

//! One entry of a saved state, checked. It is all zeros if the state lacks it.
inline std::vector<double>
stored_values(const stage_state& state, const char* key, size_t count, double largest)
{
    std::vector<double> values =
        state.count(key) ? state.at(key) : std::vector<double>(count);
    require(values.size() == count, key, " must have ", count, " values, not ",
            values.size());
    for (const double value : values)
        require_within(key, value, -largest, largest);
    return values;
}

} // namespace gr::fdsic::kernel
