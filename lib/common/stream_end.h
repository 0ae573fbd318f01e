// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <functional>
#include <map>
#include <mutex>

namespace gr::fdsic {

/*!
 * A block that tells others when its stream has ended.
 *
 * GNU Radio passes that on only along messages, never against them. So a block that just
 * sends commands would keep a finite flowgraph running for ever.
 */
class stream_end
{
public:
    virtual ~stream_end() = default;

    //! \param listener the unique id of the block that asks, which replaces its last call
    void call_at_end(long listener, std::function<void()> call)
    {
        const std::lock_guard lock(d_mutex);
        d_calls[listener] = std::move(call);
    }

protected:
    void announce_end()
    {
        std::map<long, std::function<void()>> calls;
        {
            const std::lock_guard lock(d_mutex);
            calls.swap(d_calls);
        }
        for (const auto& [listener, call] : calls)
            call();
    }

private:
    std::mutex d_mutex;
    std::map<long, std::function<void()>> d_calls;
};

} // namespace gr::fdsic
