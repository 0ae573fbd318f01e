// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fdsic/api.h>
#include <gnuradio/fdsic/kernel/expander.h>
#include <gnuradio/sync_block.h>

namespace gr::fdsic {

/*!
 * \brief Expands the digital transmit signal into references for a canceller.
 *
 * Connect the first so many outputs, up to all 16, and give the canceller as many rows
 * of kernel::expander::mask().
 */
class FDSIC_API nonlinear_expander : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<nonlinear_expander>;
    //! \param level see kernel::expander
    static sptr make(double level = 0.0);

    virtual double level() const = 0;
};

} // namespace gr::fdsic
