// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/tuning.h"
#include <gnuradio/fdsic/kernel/canceller.h>
#include <cmath>

namespace gr::fdsic::kernel {

//! The powers in a canceller's status: means over the last complete window.
class power_meter
{
public:
    void add(int count, double antenna, double residual, double reference)
    {
        d_open.samples += count;
        d_open.antenna += count * antenna;
        d_open.residual += count * residual;
        d_open.reference += count * reference;
        if (d_open.samples >= tuning::status::window) {
            d_closed = d_open;
            d_open = {};
        }
    }

    bool shows_cancellation() const
    {
        return tuning::status::cancelling_ratio * latest().residual < latest().antenna;
    }

    void report(canceller_status& status) const
    {
        const sums& s = latest();
        if (s.samples == 0)
            return;
        status.antenna_power = s.antenna / s.samples;
        status.residual_power = s.residual / s.samples;
        status.reference_power = s.reference / s.samples;
        if (s.antenna > 0) // single precision resolves no more than 150 dB
            status.cancellation_db =
                10 * std::log10(s.antenna / std::max(s.residual, 1e-15 * s.antenna));
    }

private:
    struct sums {
        double samples = 0, antenna = 0, residual = 0, reference = 0;
    };
    const sums& latest() const { return d_closed.samples > 0 ? d_closed : d_open; }

    sums d_open, d_closed;
};

} // namespace gr::fdsic::kernel
