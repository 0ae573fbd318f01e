// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/stream/frame.h"
#include "kernel/tuning.h"

namespace gr::fdsic::kernel {

/*!
 * Finds the zeros that a driver or a blanker has put into the antenna's signal.
 *
 * A receiver with fine steps never gives an exact zero. A coarse one does, but only where
 * the interference is small too. Each sample is judged by the frames before its own.
 */
class zero_detector
{
public:
    explicit zero_detector(const simd::routines& loops) : d_loops(&loops) {}

    //! Before the filter: blank the frame's zeros from \p begin on, if the steps are
    //! fine.
    void look(frame& f, int begin)
    {
        d_has_zeros = d_loops->has_zero(f.antenna() + begin, f.size - begin);
        if (d_has_zeros && d_step * d_step < tuning::zeros::fine_share * d_antenna)
            for (int i = begin; i < f.size; i++)
                mark(f, i);
    }

    //! After the filter: blank those that the interference rules out, and those that
    //! follow them.
    void confirm(frame& f, int begin)
    {
        if (!d_has_zeros)
            return;
        const double most = std::max(tuning::significant_nats * d_error, d_step * d_step);
        for (int i = begin; i < f.size; i++) {
            if (std::norm(cd(get(f.error(), i))) > most ||
                (i > 0 ? f.fillers[i - 1] : d_ended_in_filler))
                mark(f, i);
            if (f.fillers[i])
                put(d_foreseen[0], i, get(f.target(), i) - get(f.error(), i));
        }
    }

    //! The frame has gone out. Its fillers become what the taps have foreseen, and so
    //! teach nothing.
    void finish(frame& f)
    {
        if (const auto real = f.size - count_set(f.blank);
            real >= tuning::frames::shortest_stretch) {
            d_antenna = f.whole.antenna * f.size / real;
            d_error = f.whole.error * f.size / real;
        }
        if (d_frames++ % tuning::zeros::step_interval_frames == 0 ||
            !std::isfinite(d_step))
            for (int i = 0; i < f.size; i++)
                for (const float part : { f.antenna().re[i], f.antenna().im[i] })
                    d_step =
                        part != 0 ? std::min<double>(d_step, std::abs(part)) : d_step;
        d_ended_in_filler = f.fillers[f.size - 1];
        for (int i = 0; f.fillers.any() && i < f.size; i++)
            if (f.fillers[i])
                put(f.target(), i, get(d_foreseen[0], i));
    }

private:
    static void mark(frame& f, int i)
    {
        if (get(f.antenna(), i) != cf() || f.blank[i])
            return;
        f.blank.set(i);
        f.fillers.set(i);
    }

    const simd::routines* d_loops;
    planes d_foreseen{ 1 };
    //! The smallest size of I or Q so far, and the powers of the last frame with samples.
    double d_step = INFINITY, d_antenna = 0, d_error = 0;
    int64_t d_frames = 0;
    bool d_has_zeros = false, d_ended_in_filler = false;
};

} // namespace gr::fdsic::kernel
