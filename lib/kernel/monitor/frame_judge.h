// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "clipping_detector.h"
#include "level_detector.h"

namespace gr::fdsic::kernel {

//! Gives each frame its verdict, and remembers the latest defect for the status.
class frame_judge
{
public:
    frame_judge(const tap_layout& layout, const simd::routines& loops)
        : levels(layout, loops), d_clipping(loops)
    {
    }

    //! \param usual_db the cancellation of the frames before
    verdict judge(const frame& f, double usual_db);

    //! Know nothing of the streams.
    void restart()
    {
        levels.restart();
        d_clipping.restart();
        d_defect.reset();
        d_was_valid = true;
    }

    //! Clipped, invalid or dropout, if the status's window holds such samples.
    std::optional<verdict> defect(int64_t now) const;
    //! Samples of the last frame that were found on a rail.
    int railed() const { return d_railed; }

    level_detector levels;

private:
    verdict classify(const frame& f, double usual_db);

    clipping_detector d_clipping;
    int d_railed = 0;
    bool d_was_valid = true;
    std::optional<verdict> d_defect;
    int64_t d_defect_end = 0;
};

} // namespace gr::fdsic::kernel
