// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/simd/routines.h"
#include <gnuradio/fdsic/kernel/oscillator.h>

namespace gr::fdsic::kernel {

//! A phase with a tabulated spectrum: the sum of white noises through low-pass filters of
//! the second order, whose powers are fitted to the table.
class synthesiser
{
public:
    static constexpr int parts = simd::resonators::parts;

    //! The phase stays continuous.
    void configure(double sample_rate, const phase_noise_table& table);
    bool is_used() const { return !d_table.empty(); }

    //! Write the next phases. \param noise for each, one value of unit variance per part
    void
    next(const simd::routines& loops, const float* noise, size_t count, double* phases)
    {
        loops.resonate(d_filters, noise, count, phases);
    }

private:
    using values = simd::resonators::values;

    double d_rate = 0;
    phase_noise_table d_table;
    simd::resonators d_filters;
};

} // namespace gr::fdsic::kernel
