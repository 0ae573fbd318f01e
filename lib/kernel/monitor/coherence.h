// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/stream/frame.h"
#include <Eigen/Core>

namespace gr::fdsic::kernel {

/*!
 * Tells whether a signal holds some of the references, as a residual does when the taps
 * are wrong and does not during double-talk.
 *
 * Each frame gives a vector of correlations, one per lag. Unrelated signals give vectors
 * that point anywhere, whatever their power or spectrum; a shared part makes them line
 * up. How alike successive vectors are shows how many directions there are to point
 * in, and so how far they may line up by chance.
 */
class coherence
{
public:
    coherence(const tap_layout& layout, const simd::routines& loops);

    //! \param signal the frame's antenna or error, with its \p moments
    void add(const frame& f, simd::const_row signal, const simd::moments& moments);
    void reset();

    //! Chance gives this less than once in 1e10 independent looks.
    bool is_significant() const;
    //! The share of the signal's power that the best single lag explains.
    double share() const;
    //! Whether that lag shows in all parts of the signal alike, as a change of channel
    //! does, and a preamble that both stations send does not.
    bool is_uniform() const;

private:
    void choose_lags(int primary);
    void count_parts(const frame& f);

    const tap_layout& d_layout;
    const simd::routines& d_loops;
    planes d_centred;
    int d_primary = -1;
    //! A tap for each lag that the mask has, of the primary reference if possible.
    std::vector<int> d_offsets;
    Eigen::VectorXcd d_latest, d_previous, d_directions, d_sum;
    double d_signal_energy = 0, d_reference_energy = 0;
    double d_frames = 0, d_squares = 0, d_likeness = 0;
    //! Reference energy in the parts tested, and in those that showed the best lag.
    double d_tested = 0, d_showing = 0;
};

} // namespace gr::fdsic::kernel
