// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/io_signature.h>
#include <gnuradio/sync_decimator.h>
#include <algorithm>

namespace gr::fdsic {

/*!
 * Makes the bins of one OFDM symbol from the numbers of its upper and its lower carriers'
 * points. It keeps no place within a symbol, which a restart of the flowgraph would
 * upset.
 */
class carrier_mapper : public gr::sync_decimator
{
public:
    //! \param half the carriers on each side of DC
    carrier_mapper(int fft_size, int half, std::vector<gr_complex> points)
        : gr::sync_decimator("carrier_mapper",
                             gr::io_signature::make(2, 2, 1),
                             gr::io_signature::make(1, 1, fft_size * sizeof(gr_complex)),
                             half),
          d_size(fft_size),
          d_half(half),
          d_points(std::move(points))
    {
        if (half < 1 || 2 * half >= fft_size)
            throw std::invalid_argument("the carriers do not fit the symbol");
        d_points.resize(256);
    }

    int work(int symbols,
             gr_vector_const_void_star& inputs,
             gr_vector_void_star& outputs) override
    {
        auto* bins = static_cast<gr_complex*>(outputs[0]);
        std::fill_n(bins, symbols * d_size, gr_complex());
        for (int s = 0; s < symbols; s++, bins += d_size)
            for (const int side : { 0, 1 }) {
                const auto* numbers =
                    static_cast<const uint8_t*>(inputs[side]) + s * d_half;
                std::transform(numbers, numbers + d_half,
                               bins + (side ? d_size - d_half : 1),
                               [&](uint8_t number) { return d_points[number]; });
            }
        return symbols;
    }

private:
    const int d_size, d_half;
    std::vector<gr_complex> d_points;
};

} // namespace gr::fdsic
