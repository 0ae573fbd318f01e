// SPDX-License-Identifier: GPL-3.0-or-later
#include "level_detector.h"
#include "kernel/tuning.h"
#include <numeric>

namespace gr::fdsic::kernel {

using namespace tuning::levels;

verdict level_detector::judge(const frame& f)
{
    follow_loudest(f);
    const double usual = std::accumulate(d_levels.begin(), d_levels.end(), 0.0);
    double constant = 0;
    for (int n = 0; n < f.reference_count(); n++)
        constant += std::norm(cd(f.reference_moments[n].mean));
    if (constant > range_ratio * f.reference_power && constant * range_ratio > usual)
        return verdict::carrier;
    if (f.reference_power * range_ratio <= (usual > 0 ? usual : *d_loudest)) {
        watch_silence(f);
        return verdict::silent;
    }
    d_coherence.reset();
    if (usual == 0 || !is_burst(f, usual))
        d_burst_frames = 0;
    else if (d_burst_frames < longest_burst_frames) {
        d_burst_frames++;
        return verdict::burst;
    }
    return verdict::good;
}

void level_detector::follow_loudest(const frame& f)
{
    if (!d_loudest) { // the very first frame is compared with its own beginning
        d_loudest = 0;
        for (int n = 0; n < f.reference_count(); n++)
            *d_loudest +=
                d_loops
                    .measure(f.references[n] + f.begin, tuning::frames::shortest_stretch)
                    .power();
    }
    d_onset |= f.reference_power > range_ratio * *d_loudest;
    d_loudest = std::max(*d_loudest * peak_decay, f.reference_power);
}

bool level_detector::is_burst(const frame& f, double usual) const
{
    const double rise = f.reference_power / usual;
    if (rise > range_ratio && f.depth_db < tuning::depth::proven_db)
        return true;
    for (int n = 0; n < f.reference_count(); n++)
        if (f.reference_moments[n].variance * range_ratio < rise * d_levels[n] &&
            d_levels[n] > tuning::frames::dead_reference_share * usual)
            return true;
    return false;
}

// References that the antenna still follows were turned down, not off: in the
// transmitter, or in their own receivers. Otherwise they only hear the far station
// faintly.
void level_detector::watch_silence(const frame& f)
{
    if (f.reference_power == 0)
        return;
    d_coherence.add(f, f.antenna(), f.antenna_moments);
    if (!(d_coherence.is_significant() && d_coherence.share() > turned_down_share))
        return;
    const double usual = std::accumulate(d_levels.begin(), d_levels.end(), 0.0),
                 explained = d_coherence.share() * f.antenna_moments.variance;
    if (explained * usual <= usual_ratio * d_antenna * f.reference_power ||
        explained * usual_ratio > d_antenna) {
        d_antenna = explained;
        for (int n = 0; n < f.reference_count(); n++)
            d_levels[n] = f.reference_moments[n].variance;
    }
}

void level_detector::confirm(const frame& f)
{
    d_antenna += (f.antenna_moments.variance - f.error_moments.variance - d_antenna) /
                 (d_antenna > 0 ? memory_frames : 1);
    for (int n = 0; n < f.reference_count(); n++)
        d_levels[n] += (f.reference_moments[n].variance - d_levels[n]) /
                       (d_levels[n] > 0 ? memory_frames : 1);
}

} // namespace gr::fdsic::kernel
