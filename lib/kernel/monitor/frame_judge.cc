// SPDX-License-Identifier: GPL-3.0-or-later
#include "frame_judge.h"

namespace gr::fdsic::kernel {

verdict frame_judge::classify(const frame& f, double usual_db)
{
    if (f.count == 0)
        return f.nonfinite ? verdict::invalid
               : f.clipped ? verdict::clipped
                           : verdict::incomplete;
    if (!std::isfinite(f.error_moments.variance))
        return verdict::invalid;
    if (const verdict level = levels.judge(f); level != verdict::good)
        return level;
    if (f.antenna_moments.variance == 0)
        return verdict::dropout;
    d_railed = d_clipping.count(f, f.depth_db < usual_db - tuning::depth::fall_db);
    return d_clipping.is_burst() ? verdict::clipped : verdict::good;
}

verdict frame_judge::judge(const frame& f, double usual_db)
{
    d_railed = 0;
    const verdict v = classify(f, usual_db);
    // A frame with a good stretch may have defects beside it, and they go out too.
    if (v == verdict::invalid || f.nonfinite)
        d_defect = verdict::invalid;
    else if (f.clipped || d_railed)
        d_defect = verdict::clipped;
    else if (v == verdict::dropout)
        d_defect = v;
    else
        return v;
    d_defect_end = f.start + f.size;
    return v;
}

std::optional<verdict> frame_judge::defect(int64_t now) const
{
    return now - d_defect_end < tuning::status::window ? d_defect : std::nullopt;
}

} // namespace gr::fdsic::kernel
