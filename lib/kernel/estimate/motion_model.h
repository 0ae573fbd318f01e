// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "stream_levels.h"

namespace gr::fdsic::kernel {

/*!
 * Learns which unknowns move, and how fast.
 *
 * A slope is a random walk whose variance grows by q per sample. q is the rate at which
 * its estimate has been seen to change, over a few of the loop's time constants.
 */
class motion_model
{
public:
    motion_model(const tap_layout& layout,
                 int digital_delay,
                 const stream_levels& levels);

    static int most_slopes(const tap_layout& layout)
    {
        return std::min<int>(int(layout.taps.size()) + 1, tuning::motion::most_slopes);
    }

    void restart();
    //! Only this share of the motion that it has seen was the room's.
    void scale_noise(double share);
    //! The references that are copies of another. The others are separate transmitters.
    void set_copies(const stream_set& copies)
    {
        d_copies = copies;
        d_coupled.clear();
    }
    const stream_set& copies() const { return d_copies; }
    //! Move the state on by so many samples, and add the slopes' noise.
    void predict(information_filter& filter, double elapsed) const;
    //! Learn from the step that the filter has just taken.
    void observe(const information_filter& filter, const batch& b, double elapsed);
    //! An error has shown at an unknown, so it and those near it may have begun to move.
    //! \param power that of the slope in the antenna's signal
    void suspect(information_filter& filter, int unknown, double power);
    //! Give slopes to the unknowns that need them, and take them from the others.
    //! \param slope_rate s^H G s per sample
    void choose_slopes(information_filter& filter, double slope_rate);

    //! The share of a moving echo at \p unknown that also shows at \p other, or may.
    double coupling(int unknown, int other) const;

    //! The natural frequency of the fastest loop, in radians per sample.
    double bandwidth() const { return d_bandwidth; }
    //! The sum of q, as a power in the antenna's signal.
    double power() const { return d_power; }
    //! For how many samples a slope is worth following.
    double horizon() const { return d_horizon; }

private:
    struct entry {
        //! The leaky sum of the slope's steps.
        cd change;
        //! As learnt, and with what the unknowns near it lend.
        double own_q = 0, q = 0;
        //! Means: the evidence that the slope is not zero, and its echo's power over the
        //! noise.
        double evidence = 0, echo_ratio = 0;
        //! For the next choice: variance to add to the slope, and whether it is to stay.
        double granted = 0;
        bool wanted = false;
    };

    void find_line_lags(const information_filter& filter);
    void learn_noise(const information_filter& filter, double elapsed, int samples);
    void lend_noise(const information_filter& filter, const batch& b);
    void apply_choice(information_filter& filter);

    const tap_layout& d_layout;
    const int d_constant, d_digital_delay;
    const stream_levels& d_levels;
    stream_set d_copies;
    //! The lags at which delay lines have the phase noise of the echoes.
    std::bitset<max_long_length> d_line_lags;
    std::vector<entry> d_entries;
    std::vector<int> d_chosen;
    //! The pairs of moving unknowns that are coupled, and the unknowns they were listed
    //! for.
    struct pair {
        int from, to;
        double share;
    };
    std::vector<pair> d_pairs;
    std::vector<int> d_coupled;
    //! Leaky sums: of the time, and of the steps' power.
    double d_span = 0, d_steps = 0;
    double d_bandwidth = 0, d_horizon = 0, d_power = 0;
    //! The slopes' power over what noise alone would give them.
    double d_significance = 0;
    //! Samples since the last alarm.
    double d_age = 0;
    //! Updates until the slopes are chosen again, and in which q may still change freely.
    int d_until_choice = 0, d_free_updates = 0;
};

} // namespace gr::fdsic::kernel
