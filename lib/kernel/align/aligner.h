// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/stream/frame.h"
#include "search_job.h"
#include "search_schedule.h"

namespace gr::fdsic::kernel {

//! Runs the offset search when it is due, and knows how far the offset can be trusted.
class aligner
{
public:
    //! What the search may make of the taps in force.
    //! A target has a delay and a carrier too. So a radar's taps give way only to a slip.
    enum class taps_are { unproven, proven, final, clutter };

    //! \param max_offset 0 never searches
    explicit aligner(int max_offset) : d_max_offset(max_offset), d_schedule(max_offset, 0)
    {
    }

    //! Know nothing of the streams.
    void restart(int64_t now)
    {
        d_schedule = search_schedule(d_max_offset, now);
        d_result = result::none;
        d_exhausted = false;
    }
    //! Something suggests that the offset has moved.
    void doubt(int64_t now) { d_schedule.request(d_doubted = now); }
    //! More than suggests it.
    void alarm(int64_t now)
    {
        has_failed() ? doubt(now) : d_schedule.alarm(d_doubted = now);
    }

    void note_jump(int64_t now) { d_schedule.note_jump(now); }
    //! The user has given an offset, which is not judged before its references are in.
    void trust(int offset) { d_schedule.wait_for(offset); }

    //! Call after each frame that has a stretch. Nothing if no search ran, or it failed.
    std::optional<offset_search::answer> poll(search_job& search,
                                              const aligned_view& past,
                                              int64_t now,
                                              const frame& f,
                                              const filter_bank& taps,
                                              taps_are trust);

    //! The offset has followed a drift of the sample clocks, or has met its limit.
    void follow(bool possible) { d_exhausted = !possible; }
    bool is_exhausted() const { return d_exhausted; }

    bool is_in_doubt() const { return d_max_offset > 0 && d_schedule.is_in_doubt(); }
    //! Whether no search is to come.
    bool is_settled() const { return d_max_offset == 0 || d_schedule.is_settled(); }
    //! Whether a search may yet move the offset of the samples before \p sample.
    bool may_revise(int64_t sample) const
    {
        return !is_settled() && d_schedule.doubted_at() < sample;
    }
    bool is_aligned() const { return d_result == result::found; }
    //! Whether there have been searches, and none has found anything.
    bool has_failed() const { return d_result == result::failed; }
    uint64_t realignments() const { return d_realignments; }

private:
    void start(search_job& search, const aligned_view& past, int64_t now, const frame& f);
    std::optional<offset_search::answer> take(std::optional<offset_search::answer> found,
                                              const search_job& search);

    const int d_max_offset;
    search_schedule d_schedule;
    enum class result { none, failed, found } d_result = result::none;
    //! Sums over a long stretch, weighted by the references' power: of the share left,
    //! and of 1.
    double d_left = 0, d_heard = 0;
    //! When the last search started, and when the offset was last doubted.
    int64_t d_started = 0, d_doubted = 0;
    uint64_t d_realignments = 0;
    bool d_exhausted = false;
};

} // namespace gr::fdsic::kernel
