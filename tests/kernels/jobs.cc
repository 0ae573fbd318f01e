// SPDX-License-Identifier: GPL-3.0-or-later
// What the worker promises, with jobs that wait until they are told to go on.
#include "expect.h"
#include "kernel/jobs/worker.h"
#include <stdexcept>

using namespace gr::fdsic::kernel;
using outcome = job::outcome;

namespace {

struct gated {
    explicit gated(bool real_time) : runner(real_time) {}
    void wait_until_it_runs() const
    {
        while (!has_begun)
            std::this_thread::yield();
    }
    outcome collect_when_ready()
    {
        for (;; std::this_thread::yield())
            if (const outcome result = work.collect(false); result != outcome::none)
                return result;
    }

    worker runner;
    std::atomic<bool> has_begun = false, may_end = false;
    int result = 0;
    job work{ runner, "counting", [this] {
                 for (has_begun = true; !may_end; std::this_thread::yield())
                     job::checkpoint();
                 result++;
             } };
};

void check_by_default_a_proposal_comes_when_it_is_due()
{
    gated g(false);
    g.may_end = true;
    g.work.start();
    g.wait_until_it_runs();
    for (int k = 0; k < 1000; k++)
        EXPECT(g.work.collect(false) == outcome::none);
    EXPECT(g.work.collect(true) == outcome::proposal && g.result == 1);
    EXPECT(g.work.is_free() && g.work.collect(true) == outcome::none);
}

void check_in_real_time_nothing_waits()
{
    gated g(true);
    g.work.start();
    EXPECT(g.work.collect(true) == outcome::none && g.work.is_awaited());
    g.may_end = true;
    EXPECT(g.collect_when_ready() == outcome::proposal && g.result == 1);
}

void check_a_discarded_job_leaves_no_proposal()
{
    for (const bool real_time : { false, true }) {
        gated g(real_time);
        job queued(g.runner, "waiting", [&] { g.result = 100; });
        g.work.start();
        queued.start();
        g.wait_until_it_runs();
        queued.discard();
        g.work.discard();
        EXPECT(queued.is_free() && !g.work.is_awaited());
        g.work.stop();
        EXPECT(g.work.is_free() && g.work.collect(true) == outcome::none &&
               g.result == 0);
    }
}

// It would never end otherwise.
void check_a_job_stops_with_its_owner()
{
    gated g(true);
    g.work.start();
    g.wait_until_it_runs();
}

void check_an_error_is_told_to_the_stream_and_the_worker_goes_on()
{
    gated g(false);
    std::string told;
    const auto stream = std::this_thread::get_id();
    g.runner.on_error = [&](const std::string& text) {
        EXPECT(std::this_thread::get_id() == stream);
        told = text;
    };
    job failing(g.runner, "dividing", [] { throw std::domain_error("by zero"); });
    failing.start();
    EXPECT(failing.collect(true) == outcome::failed);
    EXPECT(told == "dividing failed, and changed nothing: by zero");
    g.may_end = true;
    g.work.start();
    EXPECT(g.work.collect(true) == outcome::proposal);
}

} // namespace

int main()
{
    return run_checks({ check_by_default_a_proposal_comes_when_it_is_due,
                        check_in_real_time_nothing_waits,
                        check_a_discarded_job_leaves_no_proposal,
                        check_a_job_stops_with_its_owner,
                        check_an_error_is_told_to_the_stream_and_the_worker_goes_on });
}
