// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/filter/fourier.h"
#include "kernel/stream/frame.h"

namespace gr::fdsic::kernel {

//! Looks in the residual, now and then, for an echo that lies outside the filter.
class echo_detector
{
public:
    explicit echo_detector(int length);

    //! Any frame in which the streams are sound, be the transmitter on or off.
    void add(const frame& f, bool transmitting);

    //! Counted like the filter's lags, and so negative for one that is too early.
    std::optional<int> lag() const { return d_lag; }
    //! The alignment or the taps are new.
    void restart(int64_t now);

private:
    void look();

    const int d_length;
    fourier d_fourier;
    fourier::buffer d_error, d_reference, d_spectrum;
    //! The input count of the next sample to keep, and how many are kept.
    int64_t d_next = 0;
    int d_kept = 0, d_primary = 0;
    std::optional<int> d_lag;
};

} // namespace gr::fdsic::kernel
