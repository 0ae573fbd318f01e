// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "carrier_search.h"
#include "kernel/tuning.h"
#include "lag_scan.h"
#include "trial_fit.h"

namespace gr::fdsic::kernel {

/*!
 * Finds the offset at which a mask, or taps that exist already, suit the signals.
 *
 * Correlation finds the strongest echo. But the offset that matters is the one at which
 * the receivers' phase noise lines up, which small fits around that echo reveal. Where
 * echoes or references lie far apart, fits with the mask itself have the last word.
 */
class offset_search
{
public:
    struct query {
        //! Correlate with the reference that comes \p turn places after the primary.
        int primary;
        int64_t turn;
        int64_t antenna_end;
        int offset;
        //! Taps that have cancelled before, or null.
        const filter_bank* taps;
        bool frozen;
        //! What they have cancelled in the latest frames.
        double depth_db;
        //! Use short windows, and answer only if the streams have plainly slipped.
        bool quick = false;

        bool is_cancelling() const { return depth_db > tuning::depth::proven_db; }
        int fit_samples() const
        {
            return quick ? trial_fit::fewest_samples : trial_fit::usual_samples;
        }
    };
    struct answer {
        int offset;
        //! Whether the taps are right for that offset, but for a common gain.
        bool taps_fit;
        //! Whether the phase noise lines up there, which it does in no other period of a
        //! periodic signal.
        bool certain = false;
        //! The rest of the alignment, if that is to change too.
        std::optional<alignment> retuned{};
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

    //! Nothing if the references explain nothing of the antenna.
    std::optional<answer> find(const aligned_view& past, const query& q);
    //! Whether a longer history may yet show that the carrier offset is another.
    bool doubts_carrier() const { return d_doubts_carrier; }

private:
    //! Offsets either side of an echo that are tried for the phase noise.
    static constexpr int spread = 8;

    //! Shares of the antenna's power that fits leave, by offset from echo - spread on.
    struct fits {
        int echo;
        std::array<double, 2 * spread + 1> residual;
        double at(int offset) const { return residual[offset - echo + spread]; }
        int best() const;
        double least() const { return at(best()); }
        //! Whether the offsets differ at all, as they do not without phase noise.
        bool is_telling() const;
    };
    struct match {
        int offset;
        double residual;
    };

    struct proposal {
        int offset;
        double residual;
        //! Whether the fits gave grounds for it, and not just the echo's place.
        bool grounded;
    };

    std::optional<answer>
    conclude(const aligned_view& past, const query& q, const fits& f);
    double residual_at(
        const aligned_view& past, const query& q, int echo, int64_t centre, int samples);
    bool is_turning(aligned_view past, const query& q, int echo);
    double refine_carrier(
        aligned_view past, const query& q, int64_t centre, int samples, int rounds);
    std::optional<answer>
    find_carrier(const aligned_view& past, const query& q, int echo, bool is_poor);
    bool helps_all_references(aligned_view past,
                              const alignment& other,
                              int64_t centre,
                              int samples);
    void find_skews(aligned_view past, const query& q, answer& found);
    double
    mask_residual(const aligned_view& past, const query& q, int offset, int64_t start);

    int stream_for(const query& q, int step) const;
    int64_t window_start(const aligned_view& past, const query& q, int offset) const;
    std::optional<fits>
    fit_around(const aligned_view& past, const query& q, int echo, int64_t start);
    std::optional<fits>
    fit_best(const aligned_view& past, const query& q, const lag_scan::peaks& peaks);
    match match_taps(const aligned_view& past, const query& q, int offset, int shifts);
    int choose(const fits& f, int present) const;
    answer
    weigh_taps(const aligned_view& past, const query& q, int peak, const proposal& p);
    proposal propose(const aligned_view& past, const query& q, const fits& f);

    const tap_layout& d_layout;
    const simd::routines& d_loops;
    const int d_digital_delay, d_max_offset;
    //! How far the echo may lie before and after the digital delay and stay there.
    int d_slack_before, d_slack_after;
    lag_scan d_scan;
    carrier_search d_carrier;
    //! The history that the last search for the carrier offset had.
    int64_t d_searched_from = 0, d_searched_to = 0;
    //! Whether the carrier offset has been checked on a long history, or has yet to be.
    bool d_has_checked_carrier = false, d_doubts_carrier = false;
    //! The references whose mask says that they are in step with the echoes.
    std::vector<int> d_candidates;

    tap_layout d_probe;
    trial_fit d_probe_fit;
    //! With the canceller's own mask, unless that is too large to be quick.
    std::optional<trial_fit> d_mask_fit;
    planes d_samples, d_long;
};

} // namespace gr::fdsic::kernel
