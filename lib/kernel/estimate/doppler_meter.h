// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "batch.h"
#include "information_filter.h"

namespace gr::fdsic::kernel {

//! Measures how fast the filter's slopes change the regenerated interference.
class doppler_meter
{
public:
    explicit doppler_meter(const information_filter& filter) : d_filter(filter) {}

    void restart(double now)
    {
        d_time = now;
        d_slope_power = d_interference_power = 0;
    }

    //! The power that the slopes add to the interference per sample: s^H G s over the
    //! weight.
    double slope_power(const batch& b) const
    {
        return product(b, &information_filter::slope, &information_filter::slope).real() /
               b.weight();
    }
    //! Returns that power, and averages it.
    double add(const batch& b, double now)
    {
        const double power = slope_power(b),
                     forgotten = std::min((now - std::exchange(d_time, now)) /
                                              (2 * tuning::prior::level_samples),
                                          0.5);
        d_slope_power += (power - d_slope_power) * forgotten;
        d_interference_power +=
            (std::max(b.antenna_power() - b.noise(), 0.0) - d_interference_power) *
            forgotten;
        return power;
    }

    //! The root mean square of the echoes' Doppler, in cycles per sample.
    double doppler() const
    {
        return d_interference_power > 0
                   ? std::sqrt(std::max(d_slope_power, 0.0) / d_interference_power) /
                         (2 * M_PI)
                   : 0;
    }

    //! The rate at which the slopes turn the moving taps as a whole, in radians per
    //! sample.
    double rotation(const batch& b) const
    {
        constexpr state value = &information_filter::value;
        // Still taps count too: an echo that moves alone turns little of the whole.
        const double energy = std::max(product(b, value, value).real(),
                                       b.weight() * d_interference_power / 2);
        return energy > 0 ? product(b, value, &information_filter::slope).imag() / energy
                          : 0;
    }

private:
    using state = cd (information_filter::*)(int) const;

    //! a^H G c, over the taps that move.
    cd product(const batch& b, state a, state c) const
    {
        const int constant = d_filter.unknowns().back();
        cd sum;
        for (const int i : d_filter.moving()) {
            cd row;
            for (const int j : d_filter.moving())
                if (i != constant && j != constant)
                    row += times(b.G(d_filter.value_place(i), d_filter.value_place(j)),
                                 (d_filter.*c)(j));
            sum += times(std::conj((d_filter.*a)(i)), row);
        }
        return sum;
    }

    const information_filter& d_filter;
    double d_time = 0, d_slope_power = 0, d_interference_power = 0;
};

} // namespace gr::fdsic::kernel
