// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/jobs/worker.h"
#include "offset_search.h"

namespace gr::fdsic::kernel {

//! Runs the offset search as a job. It is due at once. In real time it gets a copy of the
//! history, and the stream goes on.
class search_job
{
public:
    search_job(const tap_layout& layout,
               const simd::routines& loops,
               const canceller_settings& settings,
               int64_t history_size,
               worker& jobs)
        : d_search(layout, loops, settings.digital_delay, settings.max_offset),
          d_job(
              jobs,
              "the offset search",
              [this] { run(); },
              job::thread::caller_if_it_may_wait)
    {
        if (jobs.is_real_time())
            d_copy.emplace(layout.references + 1, history_size);
    }

    bool is_free() const { return d_job.is_free(); }
    bool is_awaited() const { return d_job.is_awaited(); }
    void discard() { d_job.discard(); }

    //! \param second_turn with which to try again if that finds nothing; 0 for none
    void
    start(const aligned_view& past, const offset_search::query& q, int64_t second_turn)
    {
        if (d_copy)
            d_copy->assign(past.past);
        d_past.emplace(
            aligned_view{ d_copy ? *d_copy : past.past, past.loops, past.aligned });
        d_query = q;
        d_second_turn = second_turn;
        d_has_found = false;
        d_job.start();
    }
    //! Whether the search is over.
    bool collect() { return d_job.collect(true) != job::outcome::none; }

    //! What the last search was asked, and the alignment that was in force then.
    const offset_search::query& query() const { return d_query; }
    const alignment& former() const { return d_past->aligned; }
    //! Nothing if the references explain nothing of the antenna. See offset_search.
    std::optional<offset_search::answer> answer(const filter_bank* taps, bool frozen)
    {
        if (!d_has_found)
            return std::nullopt;
        return d_search.conclude(*d_past, d_query, taps, frozen);
    }

private:
    void run()
    {
        d_has_found = d_search.find(*d_past, d_query);
        if (!d_has_found && (d_query.turn = d_second_turn) > 0)
            d_has_found = d_search.find(*d_past, d_query);
    }

    offset_search d_search;
    std::optional<history> d_copy;
    std::optional<aligned_view> d_past;
    offset_search::query d_query{};
    int64_t d_second_turn = 0;
    bool d_has_found = false;
    job d_job;
};

} // namespace gr::fdsic::kernel
