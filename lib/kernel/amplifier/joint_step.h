// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cascade.h"
#include "kernel/estimate/covariance.h"
#include "kernel/estimate/solver.h"

namespace gr::fdsic::kernel {

/*!
 * One Gauss-Newton step, for one amplifier's terms and the room's taps together.
 *
 * The regressors are the terms as the room filters them, and the room's own. The frames'
 * gains are eliminated. So no term is chosen for what the taps could do as well.
 */
class joint_step
{
public:
    //! Gathers the normal equations. \param terms of amplifier_model::layout(), in rising
    //! order

    //! \param peak that the new model is to have
    //! \param moves_room whether the taps may change
    joint_step(const tap_layout& layout,
               const simd::routines& loops,
               cascade& frames,
               const cascade::state& from,
               int transmitter,
               std::vector<int> terms,
               float peak,
               bool moves_room);

    enum class choice {
        all,
        //! Those that explain more than chance would.
        significant,
        //! Those that are also worth their time in every sample.
        worthwhile,
    };
    //! Solve them, with some of the terms. False if that fails.
    bool take(choice which, cascade::state& to);

private:
    int unknowns() const { return static_cast<int>(d_joint.taps.size()) + 1; }
    const tap_layout::tap& term(int unknown) const
    {
        return amplifier_model::layout().taps[d_terms[unknown]];
    }
    void gather(cascade& frames, const cascade::state& from);
    void add_prior(const filter_bank& latest, const cascade::state& from);
    void prefer_one_curve(double noise);

    const tap_layout& d_layout;
    const simd::routines& d_loops;
    const int d_transmitter;
    //! The unknowns are these terms, then these taps of the room, and then the constant.
    const std::vector<int> d_terms, d_taps;
    //! The model without those terms.
    amplifier_model::parameters d_model;
    const tap_layout d_joint;
    hermitian d_gram;
    solver d_solver;
    std::vector<solver::use> d_uses;
};

} // namespace gr::fdsic::kernel
