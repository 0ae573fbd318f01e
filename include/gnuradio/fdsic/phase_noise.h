// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fdsic/api.h>
#include <gnuradio/fdsic/kernel/oscillator.h>
#include <gnuradio/sync_block.h>

namespace gr::fdsic {

//! Applies one noisy oscillator to any number of streams.
class FDSIC_API phase_noise : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<phase_noise>;
    //! The parameters are those of kernel::oscillator.
    static sptr make(double sample_rate,
                     double phase_noise = kernel::paper_phase_noise,
                     double loop_bandwidth = 0.0,
                     uint64_t seed = 0);

    virtual void set_phase_noise(double phase_noise, double loop_bandwidth = 0.0) = 0;
};

} // namespace gr::fdsic
