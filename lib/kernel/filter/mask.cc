// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/checks.h"
#include <gnuradio/fdsic/kernel/mask.h>
#include <algorithm>

namespace gr::fdsic::kernel {
namespace {

//! In samples. Keeps rounding from deciding a tie.
constexpr double tolerance = 1e-6;

//! Whether reference n is the nearest to its own delay plus \p lag. Ties go to the
//! earlier reference; references at the same delay share.
bool is_nearest(const std::vector<double>& delays, size_t n, int lag)
{
    const double own = std::abs(lag);
    return std::none_of(delays.begin(), delays.end(), [&](double other) {
        const double distance = std::abs(delays[n] + lag - other);
        return distance < own - tolerance ||
               (distance <= own + tolerance && other < delays[n] - tolerance);
    });
}

//! Algorithm 1, part A. The paper's spacing is even; the mean stands in otherwise.
bool is_printed(const std::vector<double>& delays, int lag)
{
    if (delays.size() == 1)
        return true;
    const auto [first, last] = std::minmax_element(delays.begin(), delays.end());
    const double spacing = (*last - *first) / static_cast<double>(delays.size() - 1);
    if (spacing > 2 + tolerance)
        return std::abs(lag) <= std::ceil(spacing / 2 - tolerance);
    return lag == 0 || (lag == 1 && spacing >= 2 - tolerance);
}

} // namespace

mask_t make_mask(double sample_rate,
                 const std::vector<double>& ref_delays_ns,
                 int length,
                 int digital_delay,
                 const std::string& kind)
{
    require_positive("sample_rate", sample_rate);
    require_within("the count of ref_delays_ns", ref_delays_ns.size(), 1, max_references);
    require_within("length", length, 1, max_length);
    require_within("digital_delay", digital_delay, 0, length - 1);
    require(kind == "nearest" || kind == "paper" || kind == "full",
            "kind must be nearest, paper or full, not '", kind, "'");

    std::vector<double> delays;
    for (const double delay_ns : ref_delays_ns) {
        require(std::isfinite(delay_ns), "ref_delays_ns must be finite");
        delays.push_back(delay_ns * 1e-9 * sample_rate);
    }

    mask_t mask(delays.size(), std::vector<float>(length, 1.0f));
    if (kind == "full")
        return mask;
    for (size_t n = 0; n < delays.size(); n++)
        for (int l = 0; l < length; l++)
            mask[n][l] = kind == "nearest" ? is_nearest(delays, n, l - digital_delay)
                                           : is_printed(delays, l - digital_delay);
    return mask;
}

} // namespace gr::fdsic::kernel
