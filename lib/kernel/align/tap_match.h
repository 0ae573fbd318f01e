// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "scorer.h"

namespace gr::fdsic::kernel {

//! Scores an alignment by what given taps leave, with the one gain that suits them best.
class tap_match
{
public:
    //! How far either side of an offset the taps can be tried.
    static constexpr int most_shifts = 64;

    explicit tap_match(const tap_layout& layout)
        : d_layout(layout),
          d_references(layout.make_planes()),
          d_rows(2, 0, scorer::usual_samples + 2 * frame_size)
    {
    }

    struct result {
        int offset;
        double share;
    };
    //! The best within so many \p shifts of the candidate's offset.
    result best(const filter_bank& taps,
                const aligned_view& candidate,
                int digital_delay,
                stretch samples,
                int shifts);

private:
    const tap_layout& d_layout;
    planes d_references, d_rows;
};

} // namespace gr::fdsic::kernel
