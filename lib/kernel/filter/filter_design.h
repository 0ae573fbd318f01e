// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cmath>

namespace gr::fdsic::kernel {

//! The standard library's is slow, and writes to a global variable, which jobs must not.
inline double bessel_i0(double x)
{
    double sum = 1, term = 1;
    for (double k = 1; term > 1e-17 * sum; k++)
        sum += term *= x * x / (4 * k * k);
    return sum;
}

//! A Kaiser window that ends at -1 and 1.
inline double kaiser(double at, double beta)
{
    return std::abs(at) > 1 ? 0
                            : bessel_i0(beta * std::sqrt(1 - at * at)) / bessel_i0(beta);
}

//! The weight of a sample \p distance from the instant to interpolate.
inline double windowed_sinc(double distance, double half_length, double beta)
{
    const double sinc = distance == 0 ? 1 : std::sin(M_PI * distance) / (M_PI * distance);
    return sinc * kaiser(distance / half_length, beta);
}

} // namespace gr::fdsic::kernel
