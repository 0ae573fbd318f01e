// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/filter/filter_bank.h"

namespace gr::fdsic::kernel {

/*!
 * Applies gains that depend on the envelope alone: AM/AM and AM/PM curves, as tables.
 *
 * An amplifier distorts between the samples too, and the receive filter removes what
 * would alias. So a curve is usually applied at twice the rate, and a short filter
 * follows. That is a half-band filter, unless a fit has found a better one.
 */
class amplifier_curves
{
public:
    //! The signal that a curve bends.
    enum source {
        //! The samples as they are, as in a digital limiter.
        samples,
        //! The signal at twice the rate.
        doubled,
        //! The same with the band's edges taken off, as a transmit filter does.
        rounded,
        sources
    };
    //! Samples by which the output lags the signal.
    static constexpr int delay = 12;

    //! A gain of (r - knot)^power above the knot, where r is the envelope over the peak.
    struct shape {
        source bends;
        int power;
        //! In twelfths of the peak: one of a table's knots, or 0. Powers above 2 have
        //! none.
        int knot;
    };
    //! Add a multiple of a shape to a table.
    static void add(const shape& s, cf multiple, simd::gain_table& table);

    //! The short filter has a row for the whole samples, and one for those between.
    static const tap_layout& filter_layout();
    //! The half-band filter's tap, with its sign changed as the filter loops want it.
    static float negated_half_band(const tap_layout::tap& tap);

    explicit amplifier_curves(const simd::routines& loops);

    //! Take up to a frame of the signal, and the layout's lookahead. Two delays' worth of
    //! its history must come before it.
    void take(simd::const_row x, int count, float peak);
    //! Add the samples as they are, times a table's gain, to \p out.
    void add_plain(const simd::gain_table& table, simd::row out) const;
    //! Bend another source. \param adds whether it is added to what was bent before
    void bend(source bends, const simd::gain_table& table, bool adds);
    //! What has been bent: the whole samples, and those between.
    const planes& bent() const { return d_bent; }
    //! Add it to \p out through a short filter; null for the half-band filter, which is
    //! real and so takes half the time.
    void add_bent(const filter_bank* negated, simd::row out);

private:
    const simd::routines& d_loops;
    planes d_bent, d_rows;
    //! To half samples; and, with the band's edges taken off, to whole and to half ones.
    std::array<std::vector<simd::term>, 3> d_upsampling;
    std::vector<simd::term> d_half_band;

    simd::const_row d_signal{};
    int d_count = 0;
    float d_scale = 0;
    std::array<bool, 3> d_is_resampled{};
};

} // namespace gr::fdsic::kernel
