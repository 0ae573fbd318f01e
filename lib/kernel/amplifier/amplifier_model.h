// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "amplifier_curves.h"
#include "amplifier_terms.h"
#include "kernel/filter/filter_bank.h"

namespace gr::fdsic::kernel {

/*!
 * What one transmitter radiates, as a function of its digital signal x:
 * v = the sum of c[n][l] * term_n[k + lookahead - l].
 *
 * The terms are those of amplifier_terms, the shapes of amplifier_curves, and hard limits
 * of the envelope, or of I and Q as in a DAC. They see x with its envelope limited to the
 * peak that the model was fitted to. Beyond that peak the output follows the tangent of
 * the AM/AM curve.
 *
 * All shapes of one source add up to one table. Most amplifiers need nothing else.
 */
class amplifier_model
{
public:
    //! Samples of x that v needs after its own, and before.
    static constexpr int lookahead = amplifier_curves::delay,
                         memory = amplifier_terms::memory + 2 * lookahead;
    //! The lags of every term. The first term is x itself.
    static const tap_layout& layout();
    //! The curve that a term belongs to, if it belongs to one.
    static std::optional<amplifier_curves::source> curve_of(const tap_layout::tap& tap);
    //! Whether a term is a tap of the curves' short filter, less the half-band filter's.
    static bool is_filter(const tap_layout::tap& tap);
    //! Whether a receiver has a term: the third and the fifth order, and the two of
    //! second order.
    static bool is_of_receiver(const tap_layout::tap& tap);
    //! Whether a fit may choose a term. The others are only found in calibrations.
    static bool is_candidate(const tap_layout::tap& tap);

    class parameters
    {
    public:
        parameters();
        //! The envelope's limit; 0 for a transmitter that is taken to be linear.
        float peak = 0;
        //! The tangent beyond it, over the gain of x itself.
        cf tangent = 1;
        //! For each tap of layout(). prepare() must follow a change.
        std::vector<cf> c;

        void prepare();
        parameters(const parameters& other) : parameters() { *this = other; }
        //! It allocates nothing.
        parameters& operator=(const parameters& other);
        //! Pass x unchanged.
        void clear();
        bool has_slow_terms() const { return d_has_slow_terms; }
        //! Null unless a fit has found a better one than the half-band filter.
        const filter_bank* short_filter() const
        {
            return d_has_short_filter ? &d_filter : nullptr;
        }

    private:
        friend class amplifier_model;
        std::array<std::optional<simd::gain_table>, amplifier_curves::sources> d_tables;
        //! With their signs changed: the short filter, and the other terms. Then the
        //! oldest lag among those.
        filter_bank d_filter{ amplifier_curves::filter_layout() }, d_negated{ layout() };
        int d_oldest_lag = 0;
        bool d_has_slow_terms = false, d_has_short_filter = false;
        //! The gain of x, if that is the only one of those terms.
        std::optional<cf> d_plain_gain;
    };

    explicit amplifier_model(const simd::routines& loops);

    //! Write v for so many samples.
    void radiate(const parameters& p, simd::const_row x, int count, simd::row v);
    //! The same for the transmit filter alone.
    void
    pass_linearly(const parameters& p, simd::const_row x, int count, simd::row v) const;
    //! Write the wanted terms for so many samples, each to its row from \p first on. The
    //! curves' terms pass the short filter of \p p, and that filter's terms are its
    //! curves.
    void write_terms(const parameters& p,
                     simd::const_row x,
                     int count,
                     const stream_set& wanted,
                     planes& terms,
                     int first);
    //! v / x for a steady tone at DC with the envelope \p size.
    cf gain_at(const parameters& p, float size);

private:
    bool bend(const parameters& p);
    simd::const_row make_terms(const parameters& p,
                               simd::const_row x,
                               int begin,
                               int count,
                               const stream_set& wanted);

    const simd::routines& d_loops;
    amplifier_terms d_polynomial{ 1 };
    amplifier_curves d_curves;
    planes d_terms, d_rows, d_tone;
};

} // namespace gr::fdsic::kernel
