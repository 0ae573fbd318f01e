// SPDX-License-Identifier: GPL-3.0-or-later
// Argument checks whose errors name the parameter.
#pragma once

#include <cmath>
#include <cstdint>
#include <sstream>
#include <stdexcept>

namespace gr::fdsic::kernel {

template <typename... Parts>
void require(bool condition, const Parts&... message)
{
    if (condition)
        return;
    std::ostringstream text;
    (text << ... << message);
    throw std::invalid_argument(text.str());
}

inline void require_within(const char* name, double value, double low, double high)
{
    require(value >= low && value <= high, name, " must be from ", low, " to ", high,
            ", not ", value);
}

inline void require_positive(const char* name, double value)
{
    require(std::isfinite(value) && value > 0, name, " must be above 0, not ", value);
}

inline void require_not_negative(const char* name, double value)
{
    require(std::isfinite(value) && value >= 0, name, " must be 0 or more, not ", value);
}

inline void require_taps_interval(int64_t samples)
{
    constexpr int least = 128; // the taps change no more often than this
    require(samples == 0 || samples >= least, "taps_interval must be 0 or at least ",
            least, ", not ", samples);
}

} // namespace gr::fdsic::kernel
