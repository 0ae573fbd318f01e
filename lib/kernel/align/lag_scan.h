// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "correlator.h"
#include <optional>

namespace gr::fdsic::kernel {

//! Correlates the antenna with one reference at every offset.
class lag_scan
{
public:
    static constexpr int window = 4096, short_window = window / 4;

    struct peaks {
        int best;
        //! The offset nearest the present one that scores about as well. It differs
        //! from the best for periodic and narrow-band signals.
        int nearest;
    };

    //! \param reach offsets from -reach to reach are tried
    explicit lag_scan(int reach);

    //! Nothing if no offset stands out. The antenna is used up to \p antenna_end.
    std::optional<peaks> find(const aligned_view& past,
                              int stream,
                              int64_t antenna_end,
                              int present,
                              bool coarse = false);

    //! The best offset of the last scan in a range.
    int best_between(int first, int last) const;

    //! The same, if it stands out from chance.
    std::optional<int> echo_between(int first, int last) const;

    //! Whether, in the last scan, \p offset left far less than \p other did.
    bool dwarfs(int offset, int other) const;

    //! By how many samples one reference lags another, before \p end; nothing if it is no
    //! copy.
    std::optional<int> skew(const aligned_view& past, int stream, int other, int64_t end);

private:
    int d_reach;
    //! The share of the antenna's power that each offset explains; -1 where unknown.
    std::vector<float> d_scores;
    //! The offsets either side of 0 that the last scan could reach.
    int d_reached = 0;
    double d_mean = 0;
    correlator d_far{ window, 4 * window }, d_first{ window, 2 * window },
        d_coarse{ short_window, window }, d_near{ window / 2, window };
};

} // namespace gr::fdsic::kernel
