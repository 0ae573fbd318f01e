// SPDX-License-Identifier: GPL-3.0-or-later
#include "worker.h"
#include "kernel/denormals.h"
#include <pthread.h>
#include <sys/resource.h>
#include <algorithm>
#include <cstdio>
#include <utility>

namespace gr::fdsic::kernel {
namespace {

struct was_discarded {};
thread_local const std::atomic<bool>* discards_present_job = nullptr;

//! A thread inherits its maker's real-time priority, which a job must not have. On Linux,
//! the batch policy also keeps it from taking a core at the moment that it wakes.
//! A stream that never waits for its jobs also gets the larger share of a busy core.
void yield_to_the_stream([[maybe_unused]] bool real_time)
{
    const sched_param none{};
#ifdef __linux__
    pthread_setname_np(pthread_self(), "fdsic-jobs");
    pthread_setschedparam(pthread_self(), SCHED_BATCH, &none);
    if (real_time) // on Linux, this is the calling thread's alone
        setpriority(PRIO_PROCESS, 0, getpriority(PRIO_PROCESS, 0) + 5);
#else
    pthread_setschedparam(pthread_self(), SCHED_OTHER, &none);
#endif
}

} // namespace

worker::worker(bool real_time)
    : on_error([](const std::string& text) {
          std::fprintf(stderr, "fdsic: %s\n", text.c_str());
      }),
      d_real_time(real_time)
{
    d_queue.reserve(8);
}

worker::~worker()
{
    {
        const std::lock_guard lock(d_mutex);
        d_ends = true;
    }
    d_changed.notify_all();
    if (d_thread.joinable())
        d_thread.join();
}

void worker::serve()
{
    yield_to_the_stream(d_real_time);
    for (std::unique_lock lock(d_mutex);;) {
        d_changed.wait(lock, [&] { return d_ends || !d_queue.empty(); });
        if (d_ends)
            return;
        job& next = *d_queue.front();
        d_queue.erase(d_queue.begin());
        lock.unlock();
        next.run();
        lock.lock();
        next.d_state = next.d_discarded ? job::state::free : job::state::done;
        d_changed.notify_all();
    }
}

job::job(worker& runner, const char* name, std::function<void()> work, thread runs_on)
    : d_worker(runner),
      d_is_inline(runs_on != thread::worker && !runner.d_real_time),
      d_name(name),
      d_work(std::move(work))
{
    if (!d_is_inline && !runner.d_thread.joinable())
        runner.d_thread = std::thread(&worker::serve, &runner);
}

void job::checkpoint()
{
    if (discards_present_job && discards_present_job->load(std::memory_order_relaxed))
        throw was_discarded();
}

void job::run()
{
    const flush_denormals fast;
    discards_present_job = &d_discarded;
    d_error.clear();
    try {
        d_work();
    } catch (const was_discarded&) {
    } catch (const std::exception& error) {
        d_error = std::string(d_name) + " failed, and changed nothing: " + error.what();
    }
    discards_present_job = nullptr;
}

void job::start()
{
    d_discarded = false;
    if (d_is_inline) {
        run();
        d_state = state::done;
        return;
    }

    {
        const std::lock_guard lock(d_worker.d_mutex);
        d_state = state::pending;
        d_worker.d_queue.push_back(this);
    }
    d_worker.d_changed.notify_all();
}

void job::wait()
{
    std::unique_lock lock(d_worker.d_mutex);
    d_worker.d_changed.wait(lock, [&] { return d_state != state::pending; });
}

job::outcome job::collect(bool is_due)
{
    if (!is_awaited() || !(d_worker.d_real_time ? d_state == state::done : is_due))
        return outcome::none;
    wait();
    d_state = state::free;
    if (d_error.empty())
        return outcome::proposal;
    d_worker.on_error(d_error);
    return outcome::failed;
}

void job::discard()
{
    if (!is_awaited())
        return;
    {
        const std::lock_guard lock(d_worker.d_mutex);
        d_discarded = true;
        auto& queue = d_worker.d_queue;
        const auto place = std::find(queue.begin(), queue.end(), this);
        if (place != queue.end() || d_state == state::done)
            d_state = state::free;
        if (place != queue.end())
            queue.erase(place);
    }
    if (!d_worker.d_real_time)
        wait();
}

void job::stop()
{
    discard();
    wait();
}

} // namespace gr::fdsic::kernel
