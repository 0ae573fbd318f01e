// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cmath>

namespace gr::fdsic::kernel {

//! A Kaiser window that ends at -1 and 1.
inline double kaiser(double at, double beta)
{
    return std::abs(at) > 1 ? 0
                            : std::cyl_bessel_i(0, beta * std::sqrt(1 - at * at)) /
                                  std::cyl_bessel_i(0, beta);
}

//! The weight of a sample \p distance from the instant to interpolate.
inline double windowed_sinc(double distance, double half_length, double beta)
{
    const double sinc = distance == 0 ? 1 : std::sin(M_PI * distance) / (M_PI * distance);
    return sinc * kaiser(distance / half_length, beta);
}

} // namespace gr::fdsic::kernel
