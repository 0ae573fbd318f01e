// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/stream/frame.h"
#include "kernel/tuning.h"

namespace gr::fdsic::kernel {

/*!
 * Follows the gain from sample to sample, between a surge of the error and the frame's
 * end.
 *
 * A hop, a pulse or the return of a sweep can land where the taps are wrong. They learn
 * that only at the end of the frame. At one frequency their error is one gain, and two
 * samples show it. Each output rests on the samples before it alone.
 *
 * While the leap itself is in the filter, no one gain fits, and the error is far above
 * any signal of interest. So those few samples are limited to where a surge begins.
 */
class surge_follower
{
public:
    //! \param has_images whether the taps' image can be wrong too, by a gain of its own
    surge_follower(const simd::routines& loops, bool has_images)
        : d_loops(loops), d_has_images(has_images)
    {
    }

    /*!
     * Prepare for the frame after \p f.
     * \param noise the power that no taps could remove, with the signal of interest
     */
    void arm(const frame& f, double noise)
    {
        using namespace tuning::surge;
        d_noise = std::max(noise_decay * std::min(d_noise, f.whole.antenna / noise_ratio),
                           std::min(noise, std::exchange(d_last_noise, noise)));
        d_threshold = std::max(noise_ratio * d_noise, least_share * f.whole.antenna);
        d_primary = f.primary;
        d_leap = leap_share * std::pow(f.reference_moments[f.primary].power(), 2);
    }
    void disarm() { d_threshold = d_noise = d_last_noise = 0; }

    //! Returns the output for the whole frame, of which \p begin samples were done
    //! before.
    simd::row follow(const frame& f, int begin, simd::row error)
    {
        using namespace tuning::surge;
        if (!(d_threshold > 0))
            return error;
        if (begin == 0)
            d_sums.reset();
        const simd::row output = d_output[0];
        copy(error + begin, f.size - begin, output + begin);
        if (!d_sums &&
            d_loops.highest_power(error + begin, f.size - begin) < d_threshold / 2)
            return output;
        for (int i = begin; i < f.size; i++) {
            const cd left = get(error, i), made = cd(get(f.antenna(), i)) - left;
            if (!d_sums && std::norm(left) > d_threshold)
                d_sums.emplace();
            if (!d_sums)
                continue;
            sums& s = *d_sums;
            if (s.made > 0) {
                const cd mended = left - foresee(s, made);
                if (gained_ratio * s.mended < s.left)
                    put(output, i, cf(mended));
                s.mended = judging_keep * s.mended + std::norm(mended);
                s.left = judging_keep * s.left + std::norm(left);
            }
            if (const double power = std::norm(get(output, i));
                power > d_threshold && follows_leap(f, i))
                put(output, i, get(output, i) * float(std::sqrt(d_threshold / power)));
            s.product = gain_keep * s.product + times(std::conj(made), left);
            s.mirrored = gain_keep * s.mirrored + times(made, left);
            s.square = gain_keep * s.square + times(made, made);
            s.made = gain_keep * s.made + std::norm(made);
            if (s.left > 0 && s.left < d_threshold)
                d_sums.reset();
        }
        return output;
    }

private:
    //! Leaky sums over a surge: for the gains, and of the error with and without them.
    struct sums {
        cd product, mirrored, square;
        double made, mended, left;
    };

    cd foresee(const sums& s, cd made) const
    {
        if (!d_has_images)
            return times(s.product, made) / s.made;
        const cd likeness = s.square / s.made,
                 image =
                     (s.mirrored - times(likeness, s.product)) /
                     (s.made * (1 + tuning::surge::image_ridge - std::norm(likeness)));
        return times(s.product / s.made - times(std::conj(likeness), image), made) +
               times(image, std::conj(made));
    }

    //! The last two samples foretell the next, as long as the frequency holds.
    bool follows_leap(const frame& f, int now) const
    {
        const simd::const_row x = f.input(d_primary);
        const int oldest = now - std::min(tuning::surge::leap_samples, f.filter_length());
        for (int i = now; i - 2 >= oldest; i--)
            if (const cd last = get(x, i - 1);
                std::norm(times(cd(get(x, i)), cd(get(x, i - 2))) - times(last, last)) >
                d_leap)
                return true;
        return false;
    }

    const simd::routines& d_loops;
    const bool d_has_images;
    planes d_output{ 1 };
    double d_noise = 0, d_last_noise = 0, d_threshold = 0, d_leap = 0;
    int d_primary = 0;
    std::optional<sums> d_sums;
};

} // namespace gr::fdsic::kernel
