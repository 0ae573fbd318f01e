// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cmath>
#include <optional>

namespace gr::fdsic::kernel {

//! Zero for a level that is not given.
inline float amplitude(std::optional<double> db)
{
    return db ? static_cast<float>(std::pow(10, *db / 20)) : 0;
}

} // namespace gr::fdsic::kernel
