// SPDX-License-Identifier: GPL-3.0-or-later
#include "frame_judge.h"

namespace gr::fdsic::kernel {

namespace {

//! Whether the antenna has a run of zeros, such as a driver puts in for lost samples.
bool has_zeros(const frame& f)
{
    int run = 0;
    for (int i = f.begin; i < f.begin + f.count && run < tuning::frames::shortest_stretch;
         i++)
        run = get(f.antenna(), i) == cf() ? run + 1 : 0;
    return run == tuning::frames::shortest_stretch;
}

} // namespace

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
    const bool has_fallen = f.depth_db < usual_db - tuning::depth::fall_db;
    if (f.antenna_moments.variance == 0 || 2 * count_set(f.fillers) > f.size ||
        (has_fallen && has_zeros(f)))
        return verdict::dropout;
    d_railed = d_clipping.count(f, has_fallen);
    return d_clipping.is_burst() ? verdict::clipped : verdict::good;
}

verdict frame_judge::judge(const frame& f, double usual_db)
{
    d_railed = 0;
    // The transmitter may come on in a frame that is of no use.
    if (d_was_valid)
        levels.forget_onset();
    const verdict v = classify(f, usual_db);
    d_was_valid = is_valid(v);
    // A frame with a good stretch may have defects beside it, and they go out too.
    if (v == verdict::invalid || f.nonfinite)
        d_defect = verdict::invalid;
    else if (f.clipped || d_railed)
        d_defect = verdict::clipped;
    else if (v == verdict::dropout ||
             (v == verdict::good &&
              count_set(f.fillers) >= tuning::frames::shortest_stretch))
        d_defect = verdict::dropout;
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
