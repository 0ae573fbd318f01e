// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/tuning.h"
#include "residual_whitener.h"

namespace gr::fdsic::kernel {

//! The normal equations of some frames, each weighted by the inverse of its residual.
class batch
{
public:
    batch(const tap_layout& layout, const simd::routines& loops)
        : d_unknowns(static_cast<int>(layout.taps.size()) + 1), d_sums(layout, loops)
    {
    }

    using signal = residual_whitener::signal;

    void add(residual_whitener& frame)
    {
        constexpr double step = tuning::acquisition::weight_step_ratio;
        if (frame.noise() > step * d_noise || frame.noise() < d_noise / step)
            d_noise = frame.noise();
        add(frame, d_noise);
    }

    //! With a weight for this noise, whatever the frame's residual.
    void add(residual_whitener& frame, double noise, signal which = signal::target)
    {
        frame.add_to(d_sums, 1 / noise, which);
        d_information += frame.information() * frame.noise() / noise;
        d_error += frame.samples() * frame.noise() / noise;
    }

    //! Complete the matrix. clear() must come before the next add().
    void finish() { d_gram = &d_sums.finish(); }

    /*!
     * The frames were weighted by what the old taps left. A fit to the batch alone shows
     * its true noise, which is then made the unit.
     * \return the ratio by which that fit beats the old taps; nothing if there is no fit
     */
    std::optional<double> fit_alone(solver& s)
    {
        if (freedom() < tuning::acquisition::least_freedom)
            return std::nullopt;
        const auto residual = s.fit(*d_gram, solver::least_ridge);
        if (!residual || !(*residual > 0))
            return std::nullopt;
        const double scale = freedom() / *residual;
        d_gram->triangularView<Eigen::Lower>() *= scale;
        d_information *= scale;
        return d_error / samples() * scale;
    }

    void clear()
    {
        if (samples() > 0)
            d_sums.clear();
        d_information = d_error = 0;
    }

    int samples() const { return d_sums.samples(); }
    int freedom() const { return samples() - d_unknowns; }
    double information() const { return d_information; }
    Eigen::MatrixXcd& gram() const { return *d_gram; }

private:
    const int d_unknowns;
    covariance d_sums;
    Eigen::MatrixXcd* d_gram = nullptr;
    //! d_error is the weighted sum of squares that the taps in force left.
    double d_noise = 0, d_information = 0, d_error = 0;
};

} // namespace gr::fdsic::kernel
