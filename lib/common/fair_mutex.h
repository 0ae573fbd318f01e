// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <mutex>

namespace gr::fdsic {

//! A mutex that work() cannot take back, call after call, from a thread that waits for
//! it.
class fair_mutex
{
public:
    void lock()
    {
        const std::lock_guard next_in_line(d_turnstile);
        d_mutex.lock();
    }
    void unlock() { d_mutex.unlock(); }

private:
    std::mutex d_turnstile, d_mutex;
};

} // namespace gr::fdsic
