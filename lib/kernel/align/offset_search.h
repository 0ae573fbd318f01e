// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "carrier_refinement.h"
#include "placement.h"
#include "tap_match.h"

namespace gr::fdsic::kernel {

//! One search for the alignment. Cheap sources propose candidates, and a contest decides.
class offset_search
{
public:
    struct query {
        //! Correlate with the reference that comes \p turn places after the primary.
        int primary;
        int64_t turn;
        //! From when the alignment was doubted to what has been cancelled.
        stretch antenna;
        //! The share of the antenna that the taps have lately left.
        double share_left;
        //! Use short windows, and answer only if the streams have plainly slipped.
        bool coarse;
    };
    struct answer {
        alignment aligned;
        //! Whether the taps are right for that, but for a common gain.
        bool taps_fit;
        //! Whether a longer history can show nothing new, or may well do so.
        enum class trust { provisional, usual, certain } trusted;
    };

    //! History that a search needs beyond the offsets themselves.
    static constexpr int margin(int longest_mask)
    {
        return 2 * lag_scan::window + 4 * longest_mask;
    }

    offset_search(const tap_layout& layout,
                  const simd::routines& loops,
                  int digital_delay,
                  int max_offset);

    //! The long part, which needs nothing but the history. False if the references
    //! explain nothing of the antenna.
    bool find(const aligned_view& past, const query& q);
    //! After that has found something. \param taps that have cancelled before, or null
    answer conclude(const aligned_view& past,
                    const query& q,
                    const filter_bank* taps,
                    bool frozen);

private:
    std::optional<int> propose_lags(contest& best, const query& q, int stream);
    bool is_long(stretch history) const;
    bool is_confirmed(const query& q) const;
    bool has_grown(stretch history);
    std::optional<int> propose_carrier(contest& best,
                                       const query& q,
                                       const carrier_refinement::proposal& found,
                                       std::optional<int> echo,
                                       contest::tie goes_to);
    answer weigh_taps(const aligned_view& past, const filter_bank* taps, bool frozen);

    const tap_layout& d_layout;
    const int d_digital_delay, d_max_offset;
    scorer d_scorer;
    tap_match d_match;
    lag_scan d_scan;
    carrier_refinement d_carrier;
    placement d_placement;
    //! What find() leaves for conclude().
    std::optional<contest> d_best;
    struct {
        //! Whether the filter reaches the strongest echo where it lies now.
        bool keeps_echo;
        //! Whether phase noise marks the offset; whether another alignment may mimic it;
        //! and whether a long history has ruled that out.
        bool is_certain, is_in_doubt, holds;
    } d_found{};
    //! The history that the last search for the carrier offset had.
    stretch d_searched{};
    //! From a doubt, to when the alignment that a long history then confirmed is checked
    //! again.
    stretch d_confirmed{};
};

} // namespace gr::fdsic::kernel
