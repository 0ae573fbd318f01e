// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "batch.h"
#include "kernel/tuning.h"
#include "reference_basis.h"

namespace gr::fdsic::kernel {

/*!
 * Finds errors of the taps that the tracker cannot see.
 *
 * A wrong direction that is excited only rarely, as by the edges of OFDM symbols, shows
 * as a short rise of the residual. The tracker takes that for double-talk, and so never
 * learns from it. In the batches that refresh the basis all frames count alike.
 */
class blind_spot
{
public:
    explicit blind_spot(reference_basis& basis)
        : d_basis(basis), d_correlations(basis.capacity())
    {
    }

    void clear()
    {
        d_correlations.setZero();
        d_energy = d_chance = 0;
    }

    //! A batch of the error, with the share that it has in the basis.
    void add(const batch& errors, double share)
    {
        const int signal = d_basis.capacity();
        const double weight = share / errors.information();
        for (int k = 0; k < d_basis.size(); k++)
            d_correlations[k] =
                (1 - share) * d_correlations[k] +
                weight * std::conj(errors.gram()(signal, d_basis.order()[k]));
        const double energy = weight * errors.gram()(signal, signal).real();
        d_energy = (1 - share) * d_energy + energy;
        d_chance = (1 - share) * (1 - share) * d_chance +
                   share * energy * d_basis.size() / errors.samples();
    }

    //! Once the basis has that batch: whether the taps need a step, and if so, which.
    bool finds_step(const simd::routines& loops, double gain, simd::row step)
    {
        using namespace tuning::selection;
        d_basis.project(d_correlations, gain, step);
        // A far station with our own pilots shows in the strong directions.
        for (int k = 0; k < d_basis.size(); k++)
            if (d_basis.own_share(k) > tuning::tracking::weak_share)
                put(step, k, {});
        const double explained =
            loops.measure(step, d_basis.size()).power() * d_basis.size() / (gain * gain);
        if (!(explained > missed_ratio * d_chance + missed_share * d_energy))
            return false;
        d_correlations.setZero();
        return true;
    }

private:
    reference_basis& d_basis;
    Eigen::VectorXcd d_correlations;
    //! Of the error, and what the references explain of it by chance.
    double d_energy = 0, d_chance = 0;
};

} // namespace gr::fdsic::kernel
