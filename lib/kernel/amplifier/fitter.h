// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "amplifier_fit.h"
#include "joint_step.h"

namespace gr::fdsic::kernel {

using frame_list = std::vector<const stored_frame*>;

//! The terms of all models, without those of their filters.
int count_terms(const cascade::state& s);

//! The moves of which a fit is made. A move that makes `now` worse is refused.
class fitter
{
public:
    using choice = joint_step::choice;
    //! The terms that a step may change, as flags. An amplifier's gain always is one.
    enum among : unsigned {
        used = 1,
        curves = 2,
        //! A tracker leaves out the slow terms, which would imitate a room that moves.
        fast = 4,
        slow = 64,
        all = fast | slow,
        //! The short filter, if the model has one; and in any case.
        used_filter = 8,
        short_filter = 16,
        transmit_filter = 32,

    };

    fitter(const tap_layout& layout,
           const simd::routines& loops,
           const amplifier_fit& fit);

    cascade::state now;

    void use(const frame_list& frames);
    //! Find how much the amplifiers distort at most, which sets the prior on their terms.
    void bound_distortion();
    void fit_room() { offer(step(now, {}, {}, choice::all)); }
    //! Whether the references come from receivers, whose models change together.
    void take_for_receivers(bool are_receivers);
    bool has_receivers() const { return d_has_receivers; }
    //! Take them so, if a receiver's few terms do as well as an amplifier's many.
    void try_receivers();
    //! Leave the antenna's receiver out, if the other models can do nearly as well.
    void spare_antenna();
    //! The same for all models, if the room alone does as well.
    void spare_all();
    //! A step for each transmitter. Returns the nats that they gain.
    double fit_terms(unsigned candidates, choice which);
    //! The same until it gains little.
    void repeat(unsigned candidates, choice which);
    //! Start again from the transmit filter and the best curve. This is never refused.
    void fit_curves_alone();
    //! Each filter is taken only if it is worth its time. Returns whether any was.
    bool try_transmit_filters();
    void try_short_filters();
    //! Whether `now` also beats \p other on further frames, by so many nats per sample.
    bool holds_on(const frame_list& frames, cascade::state other, double least);
    //! Beyond its peak, a model may bend no more than the distortion within it suggests.
    void temper_tangents();
    //! Scale the models and the room as they were scaled before the fit.
    void keep_gains();

private:
    using group = std::vector<int>;

    float received_peak();
    cascade::state step(const cascade::state& from,
                        const group& owners,
                        unsigned candidates,
                        choice which,
                        bool moves_room = true);
    cascade::state mend(const cascade::state& from, const group& owners);
    double offer(const cascade::state& next);
    bool is_worth_a_filter(const cascade::state& next) const;

    const tap_layout& d_layout;
    const simd::routines& d_loops;
    const amplifier_fit& d_fit;
    cascade d_cascade;
    //! The same frames as in `now`, without any model.
    cascade::state d_linear;
    //! The references whose models each step changes.
    std::vector<group> d_groups;
    bool d_has_receivers = false;
    float d_received_peak = 0;
};

} // namespace gr::fdsic::kernel
