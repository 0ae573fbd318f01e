// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fdsic/api.h>
#include <gnuradio/fdsic/kernel/front_end.h>
#include <gnuradio/sync_block.h>

namespace gr::fdsic {

/*!
 * \brief kernel::front_end as a block.
 *
 * Input 0 is the transmit signal and the optional input 1 the far station. The outputs
 * are the antenna receiver and then the references.
 */
class FDSIC_API front_end_model : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<front_end_model>;
    static sptr make(const kernel::front_end_settings& settings);

    virtual void configure(const kernel::front_end_settings& settings) = 0;
    virtual kernel::front_end_settings settings() const = 0;
};

} // namespace gr::fdsic
