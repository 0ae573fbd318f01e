// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/stream/frame.h"
#include "kernel/tuning.h"

namespace gr::fdsic::kernel {

//! Finds clipping at an unknown full scale: several samples at exactly one new peak.
class clipping_detector
{
public:
    explicit clipping_detector(const simd::routines& loops) : d_loops(loops) {}

    //! Samples on a rail. Only frames whose cancellation has \p fallen are suspected.
    int count(const frame& f, bool fallen)
    {
        using namespace tuning::clipping;
        int clipped = 0;
        if (d_frames++ % peak_interval_frames == 0 || fallen)
            for (int s = 0; s <= f.reference_count(); s++) {
                const simd::const_row samples =
                    (s ? f.input(s - 1) : f.antenna()) + f.begin;
                const auto rail = d_loops.find_rail(samples, f.count);
                if (!fallen)
                    d_peaks[s] = rail.peak;
                if (rail.hits >= rail_hits && rail.peak > 0 && d_peaks[s] > 0 &&
                    rail.peak != d_peaks[s] && piles_up(samples, f.count, rail) &&
                    (s == 0 || !is_digital(samples, f.count, rail)))
                    clipped += rail.hits;
            }
        d_run = clipped ? std::min(d_run + 1, longest_frames) : 0;
        return clipped;
    }

    void restart()
    {
        d_peaks = {};
        d_frames = d_run = 0;
    }

    //! Whether the last frame clipped, and the clipping may yet pass.
    bool is_burst() const
    {
        return d_run > 0 && d_run < tuning::clipping::longest_frames;
    }

private:
    //! A coarse receiver repeats its peak by chance, but then also the steps just below
    //! it.
    static bool piles_up(simd::const_row samples, int count, simd::rail rail)
    {
        std::array<float, 2 * frame_size> sizes;
        const auto size = [](float part) { return std::abs(part); };
        const auto end = std::transform(
            samples.im, samples.im + count,
            std::transform(samples.re, samples.re + count, sizes.begin(), size), size);
        std::sort(sizes.begin(), end);
        float step = rail.peak;
        for (auto at = sizes.begin() + 1; at != end; at++)
            step = at[0] > at[-1] ? std::min(step, at[0] - at[-1]) : step;
        const auto near = std::lower_bound(
            sizes.begin(), end, rail.peak - tuning::clipping::near_steps * step);
        return 2 * rail.hits >= (end - near) + tuning::clipping::rail_hits - 1;
    }

    //! Between its peaks, a clipped signal has values that do not repeat. A digital
    //! signal of few levels has none, or others that are about as frequent as its peak.
    //! One with a constant envelope has values that differ from its peak only by
    //! rounding.
    static bool is_digital(simd::const_row samples, int count, simd::rail rail)
    {
        const auto is_near = [&](float part) {
            return std::abs(part) < rail.peak && std::abs(part) > rail.peak * (1 - 1e-5f);
        };
        if (std::any_of(samples.re, samples.re + count, is_near) ||
            std::any_of(samples.im, samples.im + count, is_near))
            return true;
        const auto is_peak = [&](int i) {
            return std::max(std::abs(samples.re[i]), std::abs(samples.im[i])) ==
                   rail.peak;
        };
        int first = 0, last = count - 1, others = 0;
        while (first < last && !is_peak(first))
            first++;
        while (first < last && !is_peak(last))
            last--;
        std::array<float, 2 * frame_size> sizes;
        for (int i = first; i <= last; i++)
            for (const float part : { samples.re[i], samples.im[i] })
                if (std::abs(part) != rail.peak)
                    sizes[others++] = std::abs(part);
        const auto end = sizes.begin() + others;
        std::sort(sizes.begin(), end);
        return 2 * (std::unique(sizes.begin(), end) - sizes.begin()) <= others;
    }

    const simd::routines& d_loops;
    //! Of the antenna and the references, in a recent, ordinary frame.
    std::array<float, max_references + 1> d_peaks{};
    int64_t d_frames = 0;
    int d_run = 0;
};

} // namespace gr::fdsic::kernel
