// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "hermitian.h"

namespace gr::fdsic::kernel {

/*!
 * A Kalman filter in information form. docs/method.md has its equations.
 *
 * An unknown is a tap, named by its index in the layout, or the constant, which follows
 * the last tap. The state x holds the values h of the unknowns in use, and then the
 * slopes s of those that move. J is the information matrix. The data alone would put the
 * state at x + J^-1 r. A prior, with the diagonal information Lambda, draws h to zero.
 */
class information_filter
{
public:
    information_filter(int unknowns, int most_slopes, const simd::routines& loops);

    //! Know nothing, and use these unknowns. It starts with all.
    void restart(const std::vector<int>& unknowns);
    //! Use other unknowns, in rising order. Those that leave are known to be zero.
    //! Nothing is known of those that come.
    void use(const std::vector<int>& unknowns, const std::vector<int>& moving);
    //! Give each unknown the state of the unknown \p sources names for it; -1 names none.
    void move(const std::vector<int>& sources);

    const std::vector<int>& unknowns() const { return d_unknowns; }
    const std::vector<int>& moving() const { return d_moving; }
    //! An unknown's place in the state, and that of its slope; -1 if it has none.
    int value_place(int unknown) const { return d_value_places[unknown]; }
    int slope_place(int unknown) const { return d_slope_places[unknown]; }
    cd value(int unknown) const { return at(value_place(unknown)); }
    cd slope(int unknown) const { return at(slope_place(unknown)); }
    const hermitian& information() const { return J; }
    //! By place: each regressor's correlation with all the data, less the slopes' part.
    void correlate_values(column& out) const;
    //! What the data say for a state not being zero, in nats, if all others stay put.
    double evidence(int place) const;

    void add_to_value(int unknown, cd change) { x.add(value_place(unknown), change); }
    //! Let the values follow their slopes for so many samples.
    void advance(double samples);
    //! Take from the slopes the part that turns all taps at so many radians per sample.
    //! The values keep what it would have added in \p lead samples.
    void remove_rotation(double rate, double lead = 0);
    //! Raise the variance of the state at a place. It takes effect in apply_noise().
    void add_noise(int place, double variance) { queue({ place, place, variance, 0 }); }
    //! The same for a slope, as if it had been done so many samples ago.
    void add_slope_noise(int unknown, double variance, double age)
    {
        queue({ slope_place(unknown), value_place(unknown), variance, age });
    }
    //! Raise the variance of one gain that multiplies all taps.
    void add_common_noise(double variance);
    void apply_noise();
    //! Give a slope that has just come into use its variance.
    void set_variance(int place, double variance) { J.set(place, place, 1 / variance); }

    //! Ask for the gain for a measurement whose Gram matrix is \p scale times \p G, which
    //! must stay until that is done. \param Lambda by place
    void
    prepare_gain(const hermitian& G, double scale, const std::vector<double>& Lambda);
    //! Whether that request still stands.
    bool has_gain() const { return d_gain != gain::none; }
    bool is_busy() const { return d_gain == gain::wanted || d_gain == gain::factorising; }
    //! Do a slice of the work for the gain. False if there was none left.
    bool work();
    //! Find the step that the regressors' correlation \p g with the error calls for,
    //! without taking it. False if the information matrix is not positive definite.
    //! \param scale brings g to the weight of the gain
    bool solve(const column& g, double scale);
    const column& step() const { return d_step; }
    //! The same for a value after that step, if the values before it are free to change.
    double evidence_in_solve(int place) const;
    //! Take the step of the last solve().
    void update(const hermitian& G);

    //! In a steady state J is the same after every update, and so its factor can serve
    //! again. These three take the place of advance(), solve() and update().
    bool is_factorised() const { return d_factorised; }
    void advance_state(double samples);
    void solve_again(const column& g, double scale);
    void update_state();
    //! Add the information of measurements whose steps have been taken.
    void add_information(const hermitian& G, double times) { J.add(G, times); }

private:
    //! Noise on so many states is applied in one pass over J.
    static constexpr int most_pending = 32;

    //! Noises that one slice of work takes, and the slices of a factorisation.
    static constexpr int slice_noises = 5, factor_slices = 3;

    //! In the direction that has 1 at a place, and a share at another.
    struct noise {
        int place, other;
        double variance, share;
    };
    enum class gain { none, wanted, factorising, ready, failed };

    cd at(int place) const { return place < 0 ? cd() : x[place]; }
    void rearrange();
    void queue(const noise& added);
    void take(const noise& added);
    void begin_factor();

    const simd::routines& d_loops;
    std::vector<int> d_unknowns, d_moving, d_value_places, d_slope_places, d_sources;
    hermitian J, d_factor;
    column x, r, d_step;
    mutable column d_scratch;
    //! The prior's information in the gain.
    std::vector<double> d_prior;
    //! J still lacks the term -v v^H for each of these columns v.
    basic_planes<double> d_pending;
    int d_pending_count = 0;
    //! The noises that have yet to become such columns, last first.
    std::vector<noise> d_queue;

    //! The gain is the factor of J + d_scale * d_gram + the prior.
    gain d_gain = gain::none;
    const hermitian* d_gram = nullptr;
    double d_scale = 1;
    int d_slices = 0;
    bool d_factorised = false;
};

} // namespace gr::fdsic::kernel
