// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <atomic>
#include <memory>

namespace gr::fdsic {

//! A canceller block that can serve one antenna of several.
class array_member
{
public:
    //! The key of the tag that gives a member's delay from its sample on.
    static constexpr const char* delay_key = "fdsic_delay";

    struct place {
        int antenna = 0, antennas = 1;
        //! The longest delay of any member.
        std::shared_ptr<std::atomic<int>> delay;
    };

    virtual ~array_member() = default;
    //! Call it before the flowgraph starts.
    void join(place given) { d_place = std::move(given); }

protected:
    place d_place;
};

} // namespace gr::fdsic
