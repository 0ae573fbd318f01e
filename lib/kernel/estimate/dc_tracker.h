// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/stream/frame.h"
#include "kernel/tuning.h"
#include "model_bank.h"
#include "solver.h"

namespace gr::fdsic::kernel {

/*!
 * Follows the constant that is subtracted.
 *
 * It may move as fast as the echoes, which carry the transmitter's leakage, but no
 * faster, or it would follow a carrier near DC. Zero stays a rival, because a signal of
 * interest around DC hides the truth for long.
 */
class dc_tracker
{
public:
    dc_tracker(const simd::routines& loops, double memory)
        : d_models(loops, 1, memory), d_value(1, 0, 1)
    {
    }

    //! \param samples that \p dc was estimated from, with noise like that of \p f
    void start(cf dc, double samples, const frame& f)
    {
        d_dc = dc;
        d_slope = d_error = d_information = 0;
        d_unit = std::sqrt(noise(f));
        put(d_value[0], 0, cf(-d_dc / d_unit));
        const simd::const_row zero = d_value[0];
        d_models.start(1, nullptr, &zero, 1, samples, 1);
        d_frames = 0;
    }

    void add(const frame& f)
    {
        const double information = f.count * d_unit * d_unit / noise(f);
        d_error += information * cd(f.error_moments.mean);
        d_information += information;
        const double rate =
            1 / static_cast<double>(std::min(++d_frames, tuning::tracking::mean_frames));
        for (int n = 0; n < f.reference_count(); n++)
            d_means[n] += rate * (cd(f.reference_moments[n].mean) - d_means[n]);
    }

    //! \param m the taps' measurement, for its times
    //! \param taps their models; null while there is a carrier that must not be followed
    void update(model_bank::measurement m, const model_bank* taps)
    {
        put(d_value[0], 0, cf(d_error / (d_information * d_unit)));
        m.innovation = d_value[0];
        m.rate *= d_information / m.information;
        m.information = d_information;
        d_models.keep_behind(taps);
        d_models.update(m);
        d_dc += m.followed * d_slope + d_unit * cd(get(d_models.step(), 0));
        d_slope = d_unit * cd(get(d_models.slope(), 0));
    }

    void drop_frames() { d_error = d_information = 0; }

    //! The DC of a reference, or of its conjugate.
    cd mean_of(const tap_layout& layout, int stream) const
    {
        const cd mean =
            d_means[stream < layout.references ? stream : stream - layout.references];
        return stream < layout.references ? mean : std::conj(mean);
    }

    //! The taps have changed, and let so much more DC through.
    void offset(cd step, cd slope)
    {
        d_dc -= step;
        d_slope -= slope;
    }

    cf after(double samples) const { return cf(d_dc + samples * d_slope); }

private:
    static double noise(const frame& f)
    {
        return std::max(f.error_moments.power(),
                        solver::least_ridge * f.antenna_moments.power());
    }

    model_bank d_models;
    planes d_value;
    //! The amplitude that is the models' unit.
    double d_unit = 1;
    cd d_dc, d_slope, d_error;
    double d_information = 0;
    std::array<cd, max_references> d_means{};
    int64_t d_frames = 0;
};

} // namespace gr::fdsic::kernel
