// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/fdsic/api.h>
#include <gnuradio/fdsic/kernel/mask.h>

namespace gr::fdsic {

/*!
 * \brief Sends a canceller a mask at the start, and a new one whenever a setting changes.
 *
 * The `settings` port takes a dictionary or a pair with any of make()'s parameters. The
 * `command` port goes to the canceller's.
 */
class FDSIC_API mask_generator : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<mask_generator>;
    //! The parameters are those of kernel::make_mask().
    static sptr make(double sample_rate,
                     const std::vector<double>& ref_delays_ns,
                     int length = 32,
                     int digital_delay = 12,
                     const std::string& kind = "nearest");

    virtual void configure(double sample_rate,
                           const std::vector<double>& ref_delays_ns,
                           int length,
                           int digital_delay,
                           const std::string& kind) = 0;
    virtual kernel::mask_t mask() const = 0;
};

} // namespace gr::fdsic
