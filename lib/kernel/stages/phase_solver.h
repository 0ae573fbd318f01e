// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/stream/planes.h"
#include <array>

namespace gr::fdsic::kernel {

/*!
 * Finds a shared oscillator's phase, at twice the sample rate, for one window of samples.
 *
 * What a linear fit of one reference from another, T earlier, leaves is
 * j signal (phase(t) - phase(t - T)), through the receive filter. This solves for the
 * most likely steps of the phase by conjugate gradients. A signal at twice the rate is
 * two rows, of even and of odd instants; a real one has them as the two parts of one row.
 */
class phase_solver
{
public:
    static constexpr int window = 640, most_pairs = 3;
    //! Samples before the window that its rows have room for.
    static constexpr int history = 64;

    explicit phase_solver(const simd::routines& loops);

    //! Use the next pair, whose second reference is so many samples later.
    //! \param signal two rows, that reference at twice the rate
    //! \return where to write what the fit leaves of it
    simd::row add_pair(double delay, const planes& signal, double power);
    //! Solve for the pairs added since the last time.
    void solve();

    //! Add to \p out what the phase noise would make of a signal that is delayed so much
    //! more before the mixer.
    void add_delay_effect(
        const planes& signal, int delay, int begin, int count, simd::row out);

private:
    using filter = std::vector<simd::term>;
    using polyphase = std::array<filter, 2>;
    struct pair {
        //! Sums the steps over the delay, and its transpose.
        polyphase sum, spread;
        //! The receive filter's transpose, times the pair's weight.
        polyphase transposed;
        const planes* signal = nullptr;
        planes difference{ 1, history, window };
    };
    enum { steps_row, residual_row, direction_row, image_row, sums_row, rows };

    void filter_real(const polyphase& filters, int from, int to);
    //! heard = the receive filter's output for j signal d_real[sums_row].
    void mix(const planes& signal, int delay, int begin, int count);
    void add_transposed(const pair& p, simd::const_row heard);

    const simd::routines& d_loops;
    std::array<pair, most_pairs> d_pairs;
    int d_pair_count = 0;
    float d_ridge = 0;
    planes d_real{ rows, history, window }, d_mixed{ 2, history, window },
        d_heard{ 1, history, window };
    filter d_receive;
    polyphase d_transposed;
};

} // namespace gr::fdsic::kernel
