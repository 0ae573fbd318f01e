// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <atomic>
#include <condition_variable>
#include <functional>
#include <mutex>
#include <string>
#include <thread>
#include <vector>

namespace gr::fdsic::kernel {

class job;

//! The one thread on which a canceller's jobs run, in the order in which they started.
class worker
{
public:
    explicit worker(bool real_time);
    //! Its jobs must have gone before.
    ~worker();

    //! Whether the stream must never wait for a job.
    bool is_real_time() const { return d_real_time; }

    //! Called by the stream's thread, when it collects a job that has failed.
    std::function<void(const std::string&)> on_error;

private:
    friend class job;
    void serve();

    const bool d_real_time;
    std::mutex d_mutex;
    std::condition_variable d_changed;
    std::vector<job*> d_queue;
    bool d_ends = false;
    std::thread d_thread;
};

/*!
 * Work that would hold the stream up. Its owner fills in what it needs, starts it, and
 * leaves all that alone until the job is free again. The job changes nothing that is in
 * force: it only leaves a proposal.
 *
 * It must be its owner's last member, so that it stops before the others go.
 */
class job
{
public:
    enum class thread {
        worker,
        //! The proposal is due at once, so the caller does the work, unless it must never
        //! wait. Such a job allocates nothing.
        caller_if_it_may_wait,
    };
    //! \param name what it does, for the log
    job(worker& runner,
        const char* name,
        std::function<void()> work,
        thread runs_on = thread::worker);
    ~job() { stop(); }

    //! Whether it can be started.
    bool is_free() const { return d_state == state::free; }
    //! Whether its proposal has yet to be collected.
    bool is_awaited() const { return !is_free() && !d_discarded; }
    void start();

    enum class outcome { none, proposal, failed };
    //! A proposal is collected when it \p is_due, so that the output does not depend on
    //! the clock. In real time it is collected when it is ready instead.
    outcome collect(bool is_due);
    //! The proposal is no longer wanted. In real time the job is free only a little
    //! later.
    void discard();
    //! The same, and wait until it is free.
    void stop();

    //! Long work calls this often. It leaves by an exception if the job was discarded.
    static void checkpoint();

private:
    friend class worker;
    enum class state { free, pending, done };

    void run();
    void wait();

    worker& d_worker;
    const bool d_is_inline;
    const char* const d_name;
    const std::function<void()> d_work;
    std::atomic<state> d_state = state::free;
    std::atomic<bool> d_discarded = false;
    std::string d_error;
};

} // namespace gr::fdsic::kernel
