// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/stream/frame.h"
#include "kernel/tuning.h"

namespace gr::fdsic::kernel {

//! Puts out the error, or the antenna itself while subtracting does harm.
class output_guard
{
public:
    explicit output_guard(const simd::routines& loops) : d_loops(loops) {}

    //! Decide on the frame after \p f. \param distrusted whether the taps are known to
    //! harm
    void decide(const frame& f, verdict v, bool distrusted)
    {
        using namespace tuning::guard;
        const double allowed =
            v == verdict::good || v == verdict::silent ? louder_ratio : 1;
        if (distrusted)
            d_onset_power = INFINITY;
        else if (f.size >= tuning::frames::shortest_stretch)
            d_onset_power = f.whole.error <= allowed * f.whole.antenna
                                ? open
                                : onset_ratio * f.whole.antenna;
    }

    //! New taps get their chance.
    void release() { d_onset_power = open; }
    bool is_bypassing() const { return d_onset_power != open; }

    //! Write the outputs of the frame's samples from \p begin on.
    //! \param error the frame's, or what a stage has made of it
    void emit(frame& f, int begin, simd::row error, cf* cleaned, cf* interference)
    {
        if (f.blank.any())
            for (int i = 0; i < f.size; i++)
                if (f.blank[i]) {
                    put(f.error(), i, {});
                    put(error, i, {});
                }
        if (begin == 0)
            d_bypassed = 0;
        // A bypass that began in a pause ends at the transmitter's first loud sample.
        for (; is_bypassing() && d_bypassed < f.size; d_bypassed++) {
            const double power = std::norm(cd(get(f.antenna(), d_bypassed)));
            if (power > d_onset_power &&
                std::norm(cd(get(f.error(), d_bypassed))) < power) {
                release();
                break;
            }
        }
        const int middle = std::max(d_bypassed, begin);
        d_loops.merge(f.antenna() + begin, middle - begin, cleaned);
        d_loops.merge(error + middle, f.size - middle, cleaned + (middle - begin));
        if (interference)
            for (int i = begin; i < f.size; i++)
                interference[i - begin] = get(f.antenna(), i) - cleaned[i - begin];
    }

    //! The mean square of what went out of a summarised frame.
    double output_power(const frame& f) const
    {
        if (d_bypassed == 0)
            return std::isfinite(f.whole.error) ? f.whole.error
                                                : std::numeric_limits<float>::max();
        if (d_bypassed == f.size)
            return f.whole.antenna;
        const int rest = f.size - d_bypassed;
        return (d_bypassed * d_loops.measure(f.antenna(), d_bypassed).power() +
                rest * d_loops.measure(f.error() + d_bypassed, rest).power()) /
               f.size;
    }

private:
    static constexpr double open = -1;

    const simd::routines& d_loops;
    //! The power of an antenna sample that ends the bypass.
    double d_onset_power = open;
    //! The frame's first samples, which went out as they came in.
    int d_bypassed = 0;
};

} // namespace gr::fdsic::kernel
