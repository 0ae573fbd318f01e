// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "coherence.h"
#include "kernel/estimate/learner.h"

namespace gr::fdsic::kernel {

//! Judges each frame: may it be learnt from, and are the taps doing any good?
class supervisor
{
public:
    struct verdict {
        bool learn = false;
        //! What the frame did to the taps must be taken back.
        bool undo = false;
        //! The transmitter has only now come on: all before was noise.
        bool restart = false;
        //! Cancellation has collapsed, as it does when the offset moves.
        bool collapsed = false;
        //! Samples found on a receiver's rail.
        int clipped = 0;
    };

    supervisor(const tap_layout& layout,
               const simd::routines& loops,
               bool guard,
               bool hasty);

    //! \param searching whether the offset is in doubt, and so perhaps not the channel
    verdict judge(const frame& f, bool learning, bool searching);

    //! The taps or the alignment are new, and should reach \p expected_db.
    void start_over(double expected_db = 0);

    //! Frozen taps are held to what they reached, so that a change at this very moment
    //! shows. NLMS may reach much less frozen, so little of its depth is carried over.
    void note_freeze();
    void note_training();
    //! Take over from the supervisor of another mask.
    void inherit(const supervisor& other, bool learning);

    const levels_t& levels() const { return d_levels; }
    //! Whether learning must pause: the transmitter is off, or a burst is passing.
    bool is_holding() const { return d_quiet || d_disturbed; }
    bool is_silent() const { return d_quiet; }
    bool may_adapt() const;
    bool is_stale() const { return d_stale; }
    //! Whether subtracting makes the signal worse.
    bool is_harmful() const { return d_effect == effect::harms; }
    bool is_useless() const;
    //! Whether the taps have ever cancelled, or were given as taps that did.
    bool is_proven() const { return d_best_db > proven_db; }
    double depth_db() const { return d_depth_db; }
    double expected_db() const { return d_expected_db; }

private:
    enum class effect { unknown, helps, harms };
    static constexpr double proven_db = 6;

    bool has_come_on(const frame& f);
    bool is_quiet(const frame& f);
    int count_clipped(const frame& f, bool suspicious);
    void weigh_effect(const frame& f, double depth_db);
    bool has_channel_moved(const frame& f, bool suspicious);

    const simd::routines& d_loops;
    const int d_references;
    const bool d_guard, d_hasty;
    coherence d_coherence;

    levels_t d_levels{};
    double d_loudest = -1;
    //! Peaks of the antenna and the references in a recent, ordinary frame.
    std::array<float, max_references + 1> d_peaks{};
    //! Log-likelihood that subtracting helps.
    double d_evidence = 0;
    effect d_effect = effect::unknown;
    double d_depth_db = 0, d_expected_db = 0, d_best_db = 0;
    std::array<double, 2> d_worst_db{};
    int64_t d_frames = 0, d_window_frames = 0, d_held_frames = 0;
    int d_calm_frames = 0, d_clipped_frames = 0;
    bool d_quiet = false, d_disturbed = false, d_stale = false;
};

} // namespace gr::fdsic::kernel
