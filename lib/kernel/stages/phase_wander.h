// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/stream/planes.h"
#include <array>

namespace gr::fdsic::kernel {

/*!
 * Measures, at each time scale, how far the phase wanders and how noisy its measurement
 * is.
 *
 * Two neighbouring blocks of products differ in quadrature by both, and in phase by the
 * noise alone, of which the signal of interest is part. The best smoother is as long as
 * the blocks for which the two are equal, over the root of three.
 */
class phase_wander
{
public:
    struct block {
        cd product;
        double power = 0;
    };

    //! Take a whole frame, and return its sums.
    block add(simd::const_row products, const float* powers, bool transmitting);
    //! The next frame does not follow the last.
    void interrupt();

    //! In samples, for the noise of the last frame.
    double time_constant() const;

private:
    //! Blocks have 2 samples at the first scale, and four times as many at each next.
    static constexpr int scales = 7, frame_scales = 4;
    struct differences {
        double in_phase = 0, quadrature = 0;
        void add(const block& first, const block& second);
    };
    struct scale {
        //! Weighted means: of the quadrature's excess, and of the in-phase part times the
        //! ratio of interference to noise.
        double excess = 0, noise = 0, pairs = 0;
        //! The pair that is being gathered from frames.
        std::array<block, 2> pair{};
    };

    void note(scale& s, const differences& d) const;

    std::array<scale, scales> d_scales{};
    int64_t d_frames = 0;
    //! Of the last frames with the transmitter on.
    double d_noise = 0, d_power = 0;
};

} // namespace gr::fdsic::kernel
