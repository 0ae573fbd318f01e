// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "batch.h"
#include "information_filter.h"
#include <utility>

namespace gr::fdsic::kernel {

/*!
 * Watches the motion that all echoes share, which comes from the radios' clocks.
 *
 * A carrier offset turns the taps, and a sample clock offset slides them. A room can do
 * either for a while, but not without end. So both are summed until no room explains
 * them.
 */
class common_motion
{
public:
    explicit common_motion(int unknowns) : d_taps(unknowns), d_echoes(unknowns) {}

    void restart()
    {
        d_turned = d_time = d_slid = 0;
        d_peak.reset();
        d_is_wide = d_is_steady = false;
    }

    //! \param rate at which the taps have turned for \p elapsed samples
    //! \param spread the echoes' root mean square Doppler, in radians per sample
    //! \return the rate if it belongs to the carrier offset, and otherwise 0
    double add_rotation(double rate, double elapsed, double spread, bool has_carrier)
    {
        using namespace tuning::carrier;
        // In a narrow band, a fast rotation may be a wrong delay. That is for the search.
        if (!d_is_wide && !(d_is_steady && std::abs(rate) < tracked_step))
            return d_time = 0;
        d_turned = (d_time > 0 ? d_turned : 0) + rate * elapsed;
        d_time += elapsed;
        if (d_time < tuning::batches::longest_samples ||
            std::abs(d_turned) < (has_carrier ? refining_radians : first_radians))
            return 0;
        // The mean is the steadier figure, but only the present rate is in the slopes.
        const double mean = std::exchange(d_turned, 0) / std::exchange(d_time, 0);
        // Echoes that move have a mean Doppler too, but it is a small part of their
        // spread.
        return mean * rate > 0 && (has_carrier || 2 * std::abs(mean) > spread)
                   ? std::copysign(std::min(std::abs(rate), 2 * std::abs(mean)), rate)
                   : 0;
    }

    //! Follow the lag at which the first reference correlates best with its own echoes.
    //! Those of another transmitter would move it at each switch of a beam.
    void add_position(const information_filter& filter,
                      const batch& b,
                      const tap_layout& layout,
                      const stream_set& copies)
    {
        const int count = static_cast<int>(filter.unknowns().size()) - 1;
        d_taps.clear();
        d_echoes.clear();
        const auto tap = [&](int place) { return layout.taps[filter.unknowns()[place]]; };
        for (int place = 0; place < count; place++)
            if (copies.any() || tap(place).stream == tap(0).stream)
                d_taps.set(place, filter.value(filter.unknowns()[place]));
        b.G.subtract_product(d_echoes, d_taps, d_echoes);
        int best = 0;
        for (int place = 1; place < count && tap(place).stream == tap(0).stream; place++)
            if (std::norm(d_echoes[place]) > std::norm(d_echoes[best]))
                best = place;
        std::optional<double> peak;
        // In a sweep or a hop, the signal shows too little of the channel at a time.
        d_is_wide = false;
        d_is_steady = b.steady_samples() > tuning::carrier::steady_samples;
        if (best > 0 && best + 1 < count &&
            tap(best + 1).offset - tap(best - 1).offset == 2) {
            const double later = std::abs(d_echoes[best - 1]),
                         earlier = std::abs(d_echoes[best + 1]),
                         top = std::abs(d_echoes[best]);
            const double bend = 2 * top - later - earlier;
            d_is_wide = bend > tuning::carrier::sharp_peak * top;
            if (d_is_wide || d_is_steady)
                peak = tap(best).lag + (later - earlier) / (2 * bend);
        }
        // A leap is another echo that has become the strongest.
        if (peak && d_peak && std::abs(*peak - *d_peak) < 1.5)
            d_slid += *peak - *d_peak;
        if (peak)
            d_peak = peak;
    }

    //! Whole samples by which the echoes have slid later, once that is beyond doubt.
    int drift() const
    {
        return std::abs(d_slid) < tuning::carrier::drift_samples ? 0
               : d_slid > 0                                      ? 1
                                                                 : -1;
    }
    void shift(int samples)
    {
        d_slid -= samples;
        if (d_peak)
            *d_peak -= samples;
    }

private:
    double d_turned = 0, d_time = 0, d_slid = 0;
    bool d_is_wide = false, d_is_steady = false;
    std::optional<double> d_peak;
    column d_taps, d_echoes;
};

} // namespace gr::fdsic::kernel
