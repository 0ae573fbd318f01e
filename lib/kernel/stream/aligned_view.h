// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "alignment.h"
#include "history.h"

namespace gr::fdsic::kernel {

//! Multiply sample i by exp(j step (first + i)).
inline void turn(simd::row samples, int count, int64_t first, double step)
{
    if (step == 0)
        return;
    const cd increment = std::polar(1.0, step);
    cd phasor =
        std::polar(1.0, std::remainder(step * static_cast<double>(first), 2 * M_PI));
    for (int i = 0; i < count; i++, phasor = times(phasor, increment))
        put(samples, i, times(get(samples, i), cf(phasor)));
}

//! The history as it looks under an alignment. The common offset is left to the reader.
struct aligned_view {
    const history& past;
    const simd::routines& loops;
    alignment aligned;

    int64_t end() const { return past.end(); }
    int64_t oldest() const { return past.oldest(); }

    //! Stream 0 is the antenna. See history::read().
    bool read(int stream, int64_t begin, int count, simd::row out) const
    {
        if (stream == 0)
            return past.read(loops, 0, begin, count, out);
        const bool is_finite =
            past.read(loops, stream, begin - aligned.skews[stream - 1], count, out);
        if (aligned.mirrored)
            conjugate(out, count);
        turn(out, count, begin, aligned.carrier);
        return is_finite;
    }

    aligned_view at(int offset) const
    {
        aligned_view view = *this;
        view.aligned.offset = offset;
        return view;
    }

    //! The references as the filter gets them, which is before the carrier offset.
    aligned_view unturned() const
    {
        aligned_view view = *this;
        view.aligned.carrier = 0;
        return view;
    }
};

} // namespace gr::fdsic::kernel
