// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "amplifier_terms.h"
#include "kernel/filter/filter_bank.h"

namespace gr::fdsic::kernel {

/*!
 * What one transmitter radiates, as a function of its digital signal x:
 * v = the sum of c[n][l] * term_n[k + lookahead - l].
 *
 * The terms are those of amplifier_terms, and some without memory: the amplifier's curves
 * at twice the sample rate, hard limits of the envelope, and hard limits of I and Q, as
 * in a DAC. They see x with its envelope limited to the peak that the model was fitted
 * to. Beyond that peak the output follows the tangent of the AM/AM curve.
 */
class amplifier_model
{
public:
    //! Samples of x that v needs after its own, and before.
    static constexpr int lookahead = 12, memory = amplifier_terms::memory + 2 * lookahead;
    //! The lags of every term.
    static const tap_layout& layout();
    //! Whether a tap is one of the terms without memory.
    static bool is_memoryless(const tap_layout::tap& tap);

    struct parameters {
        //! The envelope's limit; 0 for a transmitter that is taken to be linear.
        float peak = 0;
        //! The tangent beyond it, over the gain of x itself.
        cf tangent = 1;
        //! Its filter leaves out the curves. They are applied as two polynomials: for x,
        //! and for x behind the transmit filter.
        filter_bank c{ layout() };
        std::array<simd::polynomial, 2> curves{};

        //! This must also follow a change of c.
        void assign(const parameters& other);
    };

    explicit amplifier_model(const simd::routines& loops);

    //! Write v for so many samples.
    void radiate(const parameters& p, simd::const_row x, int count, simd::row v);
    //! Write the wanted terms for up to a frame of v, with their history.
    const planes&
    terms(const parameters& p, simd::const_row x, int count, const stream_set& wanted);
    //! v / x for a steady tone at DC with the envelope \p size.
    cf gain_at(const parameters& p, float size);

private:
    void write_curves(
        simd::const_row u, int begin, int count, float peak, const stream_set& wanted);

    //! Returns the sum with its sign changed.
    simd::const_row sum_curves(const parameters& p, simd::const_row u, int count);

    const simd::routines& d_loops;
    amplifier_terms d_polynomial{ 1 };
    planes d_terms, d_limited, d_scratch, d_tone;
    //! To whole and to half samples: plain, and with the band's edges taken off.
    std::array<std::vector<simd::term>, 4> d_upsampling;
    //! For the half samples alone; and, negated, for both.
    std::vector<simd::term> d_downsampling, d_negated_downsampling;
};

} // namespace gr::fdsic::kernel
