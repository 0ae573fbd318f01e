// SPDX-License-Identifier: GPL-3.0-or-later
#include "frame.h"
#include <utility>

namespace gr::fdsic::kernel {

bool frame::summarise(const simd::routines& loops)
{
    const auto measured = std::exchange(d_measured, {});
    begin = 0;
    count = spoilt ? 0 : size;
    const auto first = usable.begin(), last = first + (size - count);
    for (auto start = std::find(first, last, 1.0f); start != last;) {
        const auto stop = std::find(start, last, 0.0f);
        if (stop - start > count) {
            begin = static_cast<int>(start - first);
            count = static_cast<int>(stop - start);
        }
        start = std::find(stop, last, 1.0f);
    }
    if (count < shortest_stretch)
        return false;

    if (spoilt || !measured[0])
        antenna_moments = loops.measure(antenna() + begin, count);
    error_moments = loops.measure(error() + begin, count);
    reference_power = 0;
    for (int n = 0; n < d_count; n++) {
        if (spoilt || !measured[1 + n])
            reference_moments[n] = loops.measure(references[n] + begin, count);
        reference_power += reference_moments[n].variance;
    }
    primary = 0;
    while (reference_moments[primary].variance < 1e-3 * reference_power)
        primary++;
    return std::isfinite(error_moments.variance);
}

} // namespace gr::fdsic::kernel
