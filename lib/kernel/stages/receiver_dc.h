// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/stream/planes.h"
#include "kernel/tuning.h"

namespace gr::fdsic::kernel {

/*!
 * Finds the two kinds of DC while the phase is followed.
 *
 * The transmitter's leakage turns with the phase, and the receiver's own DC does not. A
 * Kalman filter tells them apart, as far as the phase has moved.
 */
class receiver_dc
{
public:
    cf own() const { return cf(d_own); }
    //! The transmitter's leakage.
    cf turning() const { return cf(d_error); }
    void restart() { *this = {}; }

    /*!
     * \param left     the output's moments over so many \p samples
     * \param turn     the mean of the phasors there
     */
    void add(const simd::moments& left, int samples, cd turn)
    {
        using tuning::phase::dc_memory_frames;
        const double noise = double(left.variance) / samples;
        if (!(noise > 0 && std::isfinite(left.power())))
            return;
        const double drift = noise / (dc_memory_frames * dc_memory_frames);
        d_own_variance += drift;
        d_error_variance += drift;

        const cd missed = left.mean;
        const auto spread = [&] {
            return noise + d_own_variance + std::norm(turn) * d_error_variance +
                   2 * (d_cross * std::conj(turn)).real();
        };
        if (const double excess =
                std::norm(missed) - tuning::phase::dc_jump_ratio * spread();
            excess > 0) {
            d_own_variance += excess;
            d_error_variance += excess;
        }
        const double total = spread();
        const cd own = d_own_variance + d_cross * std::conj(turn),
                 error = std::conj(d_cross) + d_error_variance * std::conj(turn);
        d_own += own / total * missed;
        d_error += error / total * missed;
        d_own_variance = std::max(d_own_variance - std::norm(own) / total, drift);
        d_error_variance = std::max(d_error_variance - std::norm(error) / total, drift);
        d_cross -= own * std::conj(error) / total;
    }

private:
    cd d_own, d_error, d_cross;
    double d_own_variance = 0, d_error_variance = 0;
};

} // namespace gr::fdsic::kernel
