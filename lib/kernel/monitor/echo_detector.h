// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/filter/fourier.h"
#include "kernel/stream/frame.h"
#include "kernel/tuning.h"

namespace gr::fdsic::kernel {

//! Looks in the residual, now and then, for an echo that lies outside the filter.
class echo_detector
{
public:
    echo_detector(int length, const simd::routines& loops);

    //! Any frame in which the streams are valid, be the transmitter on or off.
    void add(const frame& f, bool transmitting);

    //! Take the next step of a look, if a window is full.
    void look();

    //! Counted like the filter's lags, and so negative for one that is too early.
    std::optional<int> lag() const { return d_lag; }
    //! What all echoes make up of an \p error, be they within the filter or not.
    double power(double error) const
    {
        return d_share * std::min(error, d_energy / tuning::echoes::window);
    }
    //! The alignment or the taps are new.
    void restart(int64_t now);

private:
    enum class step { gather, error, reference, correlate, judge };

    bool transform(const fourier::buffer& signal, const fourier::buffer& spectrum) const;
    void judge();

    const int d_length;
    const simd::routines& d_loops;
    step d_step = step::gather;
    fourier d_fourier;
    fourier::buffer d_error, d_reference, d_spectrum;
    //! The input count of the next sample to keep, and how many are kept.
    int64_t d_next = 0;
    int d_kept = 0, d_primary = 0;
    bool d_is_due = false;
    //! Of the last look: the echoes' share of the error, and that error's energy.
    double d_share = 0, d_energy = 0, d_gathered = 0;
    std::optional<int> d_lag;
};

} // namespace gr::fdsic::kernel
