// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/simd/rows.h"
#include "kernel/tuning.h"
#include <algorithm>
#include <utility>

namespace gr::fdsic::kernel {

/*!
 * A DC offset or an image, while the carrier's phase moves.
 *
 * The receiver's own part stands still, and the transmitter's part turns with the
 * carrier. A Kalman filter tells them apart, as far as the phase has moved.
 */
class receiver_term
{
public:
    cf own() const { return cf(d_own); }
    cf turning() const { return d_taps_take_turning ? cf() : cf(d_turning); }

    /*!
     * \param missed  what the output still has of the term, with the variance \p noise
     * \param turn    the mean of the phasors that the transmitter's part had there
     * \param largest the greatest power that a part can have
     */
    void add(cd missed, double noise, cd turn, double largest)
    {
        update(d_taps_take_turning ? missed - d_turning * turn : missed, noise, 1, turn);
        // While the phase stands still, two huge parts could cancel each other.
        if (!(std::norm(d_own) < largest && std::norm(d_turning) < largest))
            set({}, {});
    }
    //! The same for a measurement of the turning part alone.
    void add_turning(cd missed, double noise) { update(missed, noise, 0, 1); }

    //! \param split the power of what counts as turning, and may be the receiver's own
    //! \param each  the variance of either part besides
    void doubt(double split, double each)
    {
        d_own_variance += split + each;
        d_turning_variance += split + each;
        d_cross -= split;
    }
    void shift_turning(cd part) { d_turning += part; }

    //! Taps that learn take the turning part themselves. add() must then be told of all
    //! of it, as if they did not. \param doubt the variance of either part if that is new
    void leave_turning_to_taps(bool leaves, double doubt)
    {
        if (std::exchange(d_taps_take_turning, leaves) == leaves)
            return;
        d_turning = d_cross = d_turning_variance = 0;
        if (leaves) {
            d_own_variance = doubt;
            d_turning_variance = doubt;
        }
    }

    void set(cd own, cd turning)
    {
        *this = {};
        d_own = own;
        d_turning = turning;
    }

private:
    //! For a measurement of share * own + turn * turning.
    void update(cd missed, double noise, double share, cd turn)
    {
        using namespace tuning::gain;
        if (!(noise > 0 && std::isfinite(noise + std::norm(missed))))
            return;
        const double drift = share * noise / (term_memory_frames * term_memory_frames);
        const auto spread = [&] {
            return noise + share * d_own_variance + std::norm(turn) * d_turning_variance +
                   2 * share * (d_cross * std::conj(turn)).real();
        };
        const double raised =
            drift + std::max(std::norm(missed) - term_jump_ratio * spread(), 0.0);
        d_own_variance += d_taps_take_turning ? drift : share * raised;
        d_turning_variance += raised;

        const double total = spread();
        const cd own = share * d_own_variance + d_cross * std::conj(turn),
                 turning =
                     share * std::conj(d_cross) + d_turning_variance * std::conj(turn);
        d_own += own / total * missed;
        d_turning += turning / total * missed;
        d_own_variance = std::max(d_own_variance - std::norm(own) / total, drift);
        d_turning_variance =
            std::max(d_turning_variance - std::norm(turning) / total, drift);
        d_cross -= own * std::conj(turning) / total;
    }

    cd d_own, d_turning, d_cross;
    double d_own_variance = 0, d_turning_variance = 0;
    bool d_taps_take_turning = false;
};

} // namespace gr::fdsic::kernel
