// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/estimate/covariance.h"
#include "kernel/estimate/solver.h"
#include "kernel/stream/aligned_view.h"

namespace gr::fdsic::kernel {

//! Least-squares fits to a short stretch of the history, to compare offsets by.
class trial_fit
{
public:
    static constexpr int usual_samples = 2048, fewest_samples = 2 * frame_size;

    trial_fit(const tap_layout& layout, const simd::routines& loops);

    /*!
     * \param start     of the stretch in the antenna's stream, of so many \p samples
     * \param lead      by which lag 0 of the references is ahead of the antenna
     * \param stream_of gives the history's stream for each of the layout's references
     */
    template <typename StreamOf>
    void gather(const aligned_view& past,
                int64_t start,
                int samples,
                int lead,
                StreamOf&& stream_of)
    {
        const int length = d_layout.history;
        d_samples = samples;
        d_covariance.clear();
        for (int64_t at = start; at < start + samples; at += frame_size) {
            past.read(0, at, frame_size, d_antenna[0]);
            for (int n = 0; n < d_layout.references; n++)
                past.read(stream_of(n), at + lead - length,
                          length + frame_size + d_layout.input_lookahead(),
                          d_references[d_layout.input_row(n)] + -length);
            d_layout.derive(d_references, 0, frame_size);
            d_covariance.add(d_references, d_antenna[0], 0, frame_size, 1, at);
        }
        d_gram = &d_covariance.finish();
    }

    //! The share of the antenna's power that the taps for which \p uses holds leave.
    template <typename Uses>
    double residual(Uses&& uses)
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

    const tap_layout& d_layout;
    const simd::routines& d_loops;
    planes d_references, d_antenna;
    covariance d_covariance;
    int d_samples = 0;
    const hermitian* d_gram = nullptr;
    std::vector<int> d_columns;
    solver d_solver;
};

} // namespace gr::fdsic::kernel
