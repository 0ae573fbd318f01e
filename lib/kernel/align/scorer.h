// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/estimate/covariance.h"
#include "kernel/estimate/solver.h"
#include "kernel/stream/aligned_view.h"

namespace gr::fdsic::kernel {

//! Samples of the antenna, by their input counts.
struct stretch {
    int64_t begin, end;

    int64_t size() const { return end - begin; }
    stretch operator&(const stretch& other) const
    {
        return { std::max(begin, other.begin), std::min(end, other.end) };
    }
    //! At most so many samples from its end, in whole frames.
    stretch last(int64_t samples) const
    {
        return { end - std::min(samples, size()) / frame_size * frame_size, end };
    }
    //! So many of its samples, as near to \p centre as they can be.
    stretch around(int64_t centre, int samples) const
    {
        return stretch{ begin,
                        std::min(std::max(centre + samples / 2, begin + samples), end) }
            .last(samples);
    }
};

//! Scores an alignment by the share of the antenna's power that a least-squares fit
//! leaves.
class scorer
{
public:
    static constexpr int usual_samples = 2048, fewest_samples = 2 * frame_size;

    //! \param length of the filter, if the mask is only its start. The mask's last row
    //! then
    //!               is \p far_stream around far_echo, wherever the filter reaches that.
    scorer(const mask_t& mask,
           int digital_delay,
           const simd::routines& loops,
           int length = 0,
           int far_stream = 1);

    //! The offset of the strongest echo.
    int far_echo = 0;

    //! The history's stream for each row of the mask. They start in their own order.
    std::array<int, max_references> streams;

    //! The samples for which the history has the antenna and all of the filter's input.
    stretch covered(const aligned_view& candidate) const;

    //! \param samples must be covered
    double score(const aligned_view& candidate, stretch samples)
    {
        gather(candidate, samples);
        return score_with([](const auto&) { return true; });
    }

    //! The same in two steps, to try several sets of taps.
    void gather(const aligned_view& candidate, stretch samples);
    template <typename Uses>
    double score_with(Uses&& uses)
    {
        d_columns.clear();
        const int taps = static_cast<int>(d_layout.taps.size());
        for (int c = 0; c <= taps; c++)
            if (c == taps || uses(d_layout.taps[c]))
                d_columns.push_back(c);
        return solve();
    }

private:
    double solve();
    bool uses_far_echo(int offset) const;

    const tap_layout d_layout;
    const int d_digital_delay, d_length;
    planes d_references, d_antenna;
    covariance d_covariance;
    const hermitian* d_gram = nullptr;
    double d_samples = 0;
    std::vector<int> d_columns;
    solver d_solver;
};

} // namespace gr::fdsic::kernel
