// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "batch.h"
#include "information_filter.h"

namespace gr::fdsic::kernel {

/*!
 * The usual power of each stream while it is on, and of the antenna.
 *
 * They give every tap its natural unit, so that nothing depends on the streams' scales.
 */
class stream_levels
{
public:
    explicit stream_levels(const tap_layout& layout) : d_layout(layout) {}

    void restart()
    {
        d_streams = {};
        d_antenna = d_weight = {};
    }

    //! \param unknowns those of the batch
    void add(const batch& b, const std::vector<int>& unknowns)
    {
        const double forgotten =
            std::min(b.samples() / tuning::prior::level_samples, 1.0);
        const auto follow = [&](mean& m, double power) {
            // A transmitter that pauses keeps its level.
            const double on = m.value() > power ? power / m.value() : 1;
            m.add(power, on * b.weight(), on * forgotten);
        };
        for (int place = 0, last = -1; place + 1 < int(unknowns.size()); place++)
            if (const int stream = d_layout.taps[unknowns[place]].stream; stream != last)
                follow(d_streams[last = stream], b.G.diagonal(place) / b.weight());
        follow(d_antenna, b.antenna_power());
        d_weight.add(b.weight() / b.samples(), b.samples(), forgotten);
    }

    //! The rig has changed. All streams are taken to have changed alike, by as much as
    //! the one that is now most active.
    void rescale(const batch& b, const std::vector<int>& unknowns)
    {
        double gain = 0;
        for (int place = 0; place + 1 < int(unknowns.size()); place++)
            if (power(unknowns[place]) > 0)
                gain = std::max(gain, b.G.diagonal(place) / b.weight() /
                                          power(unknowns[place]));
        for (mean& m : d_streams)
            m = { b.weight() * gain * m.value(), b.weight() };
        d_antenna = { b.weight() * b.antenna_power(), b.weight() };
        d_weight = { b.weight(), double(b.samples()) };
    }

    //! The power of an unknown's regressor.
    double power(int unknown) const
    {
        return unknown < int(d_layout.taps.size())
                   ? d_streams[d_layout.taps[unknown].stream].value()
                   : 1;
    }
    //! The information that one sample usually gives about an unknown.
    double rate(int unknown) const { return power(unknown) * d_weight.value(); }
    double antenna() const { return d_antenna.value(); }
    //! The first reference that is about as strong as any.
    int strongest_reference() const
    {
        int best = 0;
        for (int n = 1; n < d_layout.references; n++)
            if (d_streams[n].value() > 2 * d_streams[best].value())
                best = n;
        return best;
    }
    double strongest_power() const { return d_streams[strongest_reference()].value(); }

private:
    class mean
    {
    public:
        mean() : mean(0, 0) {}
        mean(double sum, double weight)
            : d_sum(sum), d_weight(weight), d_value(weight > 0 ? sum / weight : 0)
        {
        }
        void add(double value, double own_weight, double forgotten)
        {
            *this = { d_sum + (own_weight * value - forgotten * d_sum),
                      d_weight + (own_weight - forgotten * d_weight) };
        }
        double value() const { return d_value; }

    private:
        double d_sum, d_weight, d_value;
    };

    const tap_layout& d_layout;
    std::array<mean, most_streams> d_streams{};
    mean d_antenna, d_weight;
};

} // namespace gr::fdsic::kernel
