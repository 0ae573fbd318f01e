// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/stream/frame.h"
#include "kernel/tuning.h"

namespace gr::fdsic::kernel {

//! Puts out the error, or the antenna itself while subtracting does harm.
//! No 256 samples of the output are 6 dB above the loudest 256 of the antenna.
class output_guard
{
public:
    //! \param enabled if not, the error always goes out
    explicit output_guard(const simd::routines& loops, bool enabled = true)
        : d_loops(loops), d_enabled(enabled)
    {
    }

    //! Decide on the frame after \p f. \param distrusted whether the taps are known to
    //! harm
    void decide(const frame& f, verdict v, bool distrusted)
    {
        using namespace tuning::guard;
        if (!d_enabled)
            return;
        d_loudest =
            std::max(d_loudest * tuning::levels::peak_decay, f.size * f.whole.antenna);
        const double allowed = is_valid(v) ? louder_ratio : 1;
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
            d_now = {};
        // A bypass that began in a pause ends at the transmitter's first loud sample.
        for (; is_bypassing() && d_now.first < f.size; d_now.first++) {
            const double power = std::norm(cd(get(f.antenna(), d_now.first)));
            if (power > d_onset_power &&
                std::norm(cd(get(f.error(), d_now.first))) < power) {
                release();
                break;
            }
        }
        if (d_enabled)
            limit(f, error);
        const int first = std::max(d_now.first, begin),
                  end = std::clamp(d_now.end, first, f.size);
        d_loops.merge(f.antenna() + begin, first - begin, cleaned);
        d_loops.merge(error + first, end - first, cleaned + (first - begin));
        d_loops.merge(f.antenna() + end, f.size - end, cleaned + (end - begin));
        if (!interference)
            return;
        const int count = f.size - begin;
        d_loops.merge(f.antenna() + begin, count, interference);
        const auto parts = [](cf* samples) { return reinterpret_cast<float*>(samples); };
        std::transform(parts(interference), parts(interference + count), parts(cleaned),
                       parts(interference), std::minus<>());
    }

    //! The mean square of what went out of a summarised frame.
    double output_power(const frame& f) const
    {
        const int first = d_now.first, end = std::clamp(d_now.end, first, f.size);
        if (end - first == f.size)
            return std::isfinite(f.whole.error) ? f.whole.error
                                                : std::numeric_limits<float>::max();
        if (end == first)
            return f.whole.antenna;
        const auto energy = [&](simd::const_row samples, int count) {
            return count > 0 ? count * d_loops.measure(samples, count).power() : 0;
        };
        return (energy(f.antenna(), first) + energy(f.error() + first, end - first) +
                energy(f.antenna() + end, f.size - end)) /
               f.size;
    }

private:
    static constexpr double open = -1;

    //! End the error's stretch at the first sample that would make the frame too loud.
    void limit(frame& f, simd::const_row error)
    {
        using namespace tuning::guard;
        const double spare = burst_share * d_loudest * f.length / frame_size;
        const simd::moments moments = error.re == f.error().re
                                          ? f.measure_error(d_loops)
                                          : d_loops.measure(error, f.size);
        if (f.size * moments.power() < 0.99 * spare)
            return;
        int& i = d_now.summed;
        for (i = std::max(i, d_now.first); i < f.size && d_now.end == frame_size; i++) {
            d_now.excess += std::norm(cd(get(error, i))) -
                            louder_ratio * std::norm(cd(get(f.antenna(), i)));
            if (!(d_now.excess <= spare))
                d_now.end = i;
        }
    }

    const simd::routines& d_loops;
    const bool d_enabled;
    //! The power of an antenna sample that ends the bypass.
    double d_onset_power = open;
    //! The energy of the antenna's loudest frame.
    double d_loudest = 0;
    struct stretch {
        //! The frame's samples from first to end go out cleaned, and the rest as they
        //! came.
        int first = 0, end = frame_size;
        //! Their energy beyond the antenna's, for so many of them.
        double excess = 0;
        int summed = 0;
    } d_now;
};

} // namespace gr::fdsic::kernel
