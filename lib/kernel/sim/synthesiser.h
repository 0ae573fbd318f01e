// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fdsic/kernel/oscillator.h>
#include <array>

namespace gr::fdsic::kernel {

//! A phase with a tabulated spectrum: the sum of white noises through low-pass filters of
//! the second order, whose powers are fitted to the table.
class synthesiser
{
public:
    static constexpr int parts = 16;

    //! The phase stays continuous.
    void configure(double sample_rate, const phase_noise_table& table);
    bool is_used() const { return !d_table.empty(); }

    //! \param noise one value of unit variance for each part
    double next(const float* noise)
    {
        double sum = 0;
        for (int k = 0; k < parts; k++) {
            d_slope[k] +=
                d_gain[k] * noise[k] - d_damping[k] * d_slope[k] - d_pull[k] * d_value[k];
            sum += d_value[k] += d_slope[k];
        }
        return sum;
    }

private:
    using values = std::array<double, parts>;

    double d_rate = 0;
    phase_noise_table d_table;
    values d_gain{}, d_damping{}, d_pull{}, d_value{}, d_slope{};
};

} // namespace gr::fdsic::kernel
