// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "carrier_search.h"
#include "contest.h"

namespace gr::fdsic::kernel {

//! Proposes a carrier offset, by fits around what the carrier search finds.
class carrier_refinement
{
public:
    carrier_refinement(int max_offset, int history, const simd::routines& loops);

    //! See carrier_search.
    bool is_ambiguous(const aligned_view& view, int stream)
    {
        return d_search.is_ambiguous(view, stream);
    }
    //! Whether a slightly other carrier offset would clearly improve the leader's fit.
    bool is_turning(const contest& best, int stream, int echo);

    struct proposal {
        //! Its offset is that of the strongest echo.
        alignment aligned;
        //! The samples that it was fitted to, and the share of them that one reference
        //! leaves.
        stretch samples;
        double share;
    };
    //! \param echo where the leader has its strongest echo, if it has one
    std::optional<proposal>
    find(const contest& best, int stream, std::optional<int> echo);

private:
    double score(aligned_view view, double carrier, stretch samples);
    //! Improves the view's carrier offset, and returns the share that is left.
    double refine(aligned_view& view, stretch samples, int rounds);

    carrier_search d_search;
    scorer d_probe;
};

} // namespace gr::fdsic::kernel
