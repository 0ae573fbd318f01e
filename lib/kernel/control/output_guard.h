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
            d_onset_power = f.whole.error <= allowed * f.whole.antenna || d_now.is_quiet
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
        if (d_enabled)
            choose(f, error);
        d_loops.merge(error + begin, f.size - begin, cleaned);
        for (int i = begin; d_now.passed.any() && i < f.size; i++)
            if (d_now.passed[i])
                cleaned[i - begin] = get(f.antenna(), i);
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
        if (d_now.passed.none())
            return std::isfinite(f.whole.error) ? f.whole.error
                                                : std::numeric_limits<float>::max();
        if (static_cast<int>(d_now.passed.count()) >= f.size)
            return f.whole.antenna;
        double energy = 0;
        for (int i = 0; i < f.size; i++)
            energy += std::norm(cd(get(d_now.passed[i] ? f.antenna() : f.error(), i)));
        return energy / f.size;
    }

private:
    static constexpr double open = -1;

    //! Mark the samples that go out as they came. A bypass begins at the sample that
    //! would make the frame too loud. It ends when the error is far below the antenna
    //! again, or at the transmitter's first loud sample after a pause.
    void choose(frame& f, simd::const_row error)
    {
        using namespace tuning::guard;
        const double spare = burst_share * d_loudest * f.length / frame_size;
        if (d_onset_power == INFINITY) {
            d_now.passed.set();
            return;
        }
        if (!is_bypassing() && d_now.chosen == 0) {
            const simd::moments moments = error.re == f.error().re
                                              ? f.measure_error(d_loops)
                                              : d_loops.measure(error, f.size);
            if (f.size * moments.power() < 0.99 * spare)
                return;
        }
        for (int& i = d_now.chosen; i < f.size; i++) {
            const double heard = std::norm(cd(get(f.antenna(), i))),
                         left = std::norm(cd(get(error, i))),
                         excess = left - louder_ratio * heard;
            d_now.heard += heard - d_now.heard / recent_samples;
            d_now.left += (left < INFINITY ? left : 1e100) - d_now.left / recent_samples;
            d_now.left = std::min(d_now.left, d_now.heard);
            const bool is_quiet = d_now.is_quiet =
                i >= 2 * recent_samples && d_now.left * relearnt_ratio < d_now.heard;
            if (is_bypassing() && (is_quiet || (heard > d_onset_power && left < heard)))
                release();
            d_now.is_limited = (d_now.is_limited && !is_quiet) ||
                               (!is_bypassing() && !(d_now.excess + excess <= spare));
            d_now.passed[i] = is_bypassing() || d_now.is_limited;
            d_now.excess += d_now.passed[i] ? 0 : excess;
        }
    }

    const simd::routines& d_loops;
    const bool d_enabled;
    //! The power of an antenna sample that ends the bypass.
    double d_onset_power = open;
    //! The energy of the antenna's loudest frame.
    double d_loudest = 0;
    struct choice {
        //! The frame's samples that go out as they came, among so many that were looked
        //! at.
        std::bitset<frame_size> passed;
        int chosen = 0;
        bool is_limited = false, is_quiet = false;
        //! The others' energy beyond the antenna's, and leaky sums of both powers.
        double excess = 0, heard = 0, left = 0;
    } d_now;
};

} // namespace gr::fdsic::kernel
