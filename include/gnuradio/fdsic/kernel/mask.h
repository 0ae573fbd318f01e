// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fdsic/api.h>
#include <string>
#include <vector>

namespace gr::fdsic::kernel {

constexpr int max_references = 16;
//! Lags in a mask: as a rule, and with canceller_settings::longest_mask.
constexpr int max_length = 512, max_long_length = 1024;

//! One row per reference, one real weight per lag. A zero takes the tap out.
using mask_t = std::vector<std::vector<float>>;

/*!
 * \brief Decide which lags of which reference a canceller uses.
 *
 * Lag l of reference n stands for the delay ref_delays_ns[n] + (l - digital_delay) /
 * sample_rate.
 *
 * \param kind "nearest" gives each delay to the nearest reference, "paper" is the
 *             mask as Ferrand and Duarte print it, and "full" keeps every tap.
 */
FDSIC_API mask_t make_mask(double sample_rate,
                           const std::vector<double>& ref_delays_ns,
                           int length = 32,
                           int digital_delay = 12,
                           const std::string& kind = "nearest");

} // namespace gr::fdsic::kernel
