// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/filter/fourier.h"
#include "kernel/stream/aligned_view.h"

namespace gr::fdsic::kernel {

//! Correlates a window of one stream with many of another, by overlap-save.
class correlator
{
public:
    //! \param size of the transforms, which is a multiple of \p window
    correlator(int window, int size);

    struct windows {
        int stream;
        int64_t first_end, last_end;
    };
    /*!
     * Write the share of the fixed window's power that each moving one explains, and
     * leave alone those that hold nothing. Shares below half the greatest are rough.
     * \param step between the places of neighbouring windows in \p shares
     */
    void slide(const aligned_view& past,
               int fixed,
               int64_t fixed_end,
               const windows& moving,
               float* shares,
               int step);

private:
    //! Neighbouring windows that may count as equally strong.
    static constexpr int group = 16;
    struct sums {
        cd sum;
        double energy = 0;
    };

    //! Less their mean, and with zeros after them. Returns their energy.
    double gather(const aligned_view& past, int stream, int64_t begin, int count);
    void normalise(int lags, double faint, float& top, float* shares, int step) const;

    const int d_window, d_size;
    fourier d_fourier;
    fourier::buffer d_samples, d_pattern, d_spectrum, d_products;
    std::vector<sums> d_groups;
    planes d_piece{ 1 };
};

} // namespace gr::fdsic::kernel
