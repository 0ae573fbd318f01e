// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/stream/planes.h"
#include <array>

namespace gr::fdsic::kernel {

/*!
 * Finds the phase noise in the error of the room's filter, sample by sample.
 *
 * The phase is that of the antenna times the conjugate of the regenerated interference,
 * summed with weights that fall exponentially either side. So each sample counts by its
 * power, nothing needs unwrapping, and a pause is coasted through.
 */
class phase_smoother
{
public:
    static constexpr int lookahead = simd::phase_reach;

    explicit phase_smoother(const simd::routines& loops);

    //! Between frames, in samples.
    void set_time_constant(double samples);
    //! Between frames. Where the interference is lost in that \p noise, as in a pause,
    //! the phase is drawn to zero, from which it has that \p variance.
    void set_prior(double noise, double variance)
    {
        d_prior = static_cast<float>(noise / (2 * variance));
    }

    //! The frame's rows. They reach lookahead samples beyond its end.
    struct signals {
        simd::const_row target;
        simd::row error;
        //! What the target has lost of the transmitter's leakage.
        cf leakage;
    };
    //! Write the products and the powers of these samples.
    void compare(const signals& s, int begin, int end);
    //! Take the phase noise out of the error. Its phasors, times \p carrier, go to
    //! turns().
    void smooth(const signals& s, simd::const_row carrier, int begin, int end);

    //! Go on to the next frame, whose target is turned back by a further \p angle.
    void advance(int samples, double angle);
    //! Let no earlier sample count.
    void forget();
    void restart()
    {
        forget();
        d_prior = 0;
    }

    simd::const_row products() const { return d_rows[products_row]; }
    const float* powers() const { return d_rows[powers_row].re; }
    simd::const_row turns() const { return d_rows[turns_row]; }
    //! The error as it was before smooth().
    simd::const_row plain_error() const { return d_rows[plain_row]; }

private:
    enum {
        products_row,
        past_row,
        zero_row,
        powers_row,
        plain_row,
        partial_row,
        before_row,
        after_row,
        turns_row,
        rows
    };
    //! A sum over the reach is made of so many sums of so many samples.
    static constexpr int outer = 4, inner = lookahead / outer;

    simd::phase_job job(const signals& s, simd::const_row carrier);

    const simd::routines& d_loops;
    planes d_rows;
    //! Inner and outer, before a sample and after it.
    std::array<std::vector<simd::term>, 4> d_weights;
    float d_keep = 0, d_prior = 0;
};

} // namespace gr::fdsic::kernel
