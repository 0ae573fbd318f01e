// SPDX-License-Identifier: GPL-3.0-or-later
// What a canceller does when the alignment moves.
#include "pipeline.h"

namespace gr::fdsic::kernel {

alignment pipeline::aligned() const
{
    alignment present = d_input.aligned();
    present.carrier = d_gain.carrier();
    return present;
}

// Between two sample clocks the echoes slide along the filter, and the offset follows.
void pipeline::follow_drift(int drift)
{
    if (drift == 0)
        return;
    alignment moved = aligned();
    moved.offset += drift;
    d_aligner.follow(moved.reach() <= d_settings.max_offset);
    if (d_aligner.is_exhausted())
        return;
    realign(moved);
    d_parts->method->shift(drift, 0);
}

void pipeline::align(const frame& f)
{
    if (d_aligner.is_settled())
        return;
    using taps_are = aligner::taps_are;
    // A period that ran on misaligned streams does not count.
    const bool revisable =
        d_training.is_learning() || d_aligner.may_revise(d_training.finished_at());
    const bool proven =
        d_depth.is_proven() || (d_aligner.is_aligned() && !d_training.is_learning());
    auto found = d_aligner.poll(*d_parts->search, { d_input.past(), d_loops, aligned() },
                                now(), f, bank(),
                                guards_targets() ? taps_are::clutter
                                : !proven        ? taps_are::unproven
                                : revisable      ? taps_are::proven
                                                 : taps_are::final);
    if (found && std::abs(found->aligned.carrier - d_gain.carrier()) <
                     tuning::clutter::beat_ratio * 2 * M_PI * d_settings.keep_doppler)
        found->aligned.carrier = d_gain.carrier();
    if (!found || found->aligned == aligned())
        return;
    // Taps that have followed a sweep with the wrong carrier still fit for the moment.
    const double rotation = found->aligned.carrier - d_gain.carrier();
    alignment retuned = aligned();
    retuned.carrier = found->aligned.carrier;
    const bool keeps_taps =
        found->taps_fit || (found->aligned == retuned && d_training.is_learning() &&
                            d_depth.depth_db() > tuning::depth::misaligned_db);
    if (rotation != 0 && keeps_taps && d_training.is_learning()) {
        d_gain.add_rotation(rotation);
        d_parts->method->shift(0, rotation);
    } else if (rotation != 0) {
        d_gain.retune(found->aligned.carrier);
    }
    realign(found->aligned);
    if (!revisable || (found->taps_fit && d_training.is_learning())) {
        d_parts->method->drop_frames();
        restart(cause::new_offset, d_depth.best_db());
    } else {
        d_training.begin(d_training.period());
        restart(keeps_taps ? cause::train : cause::lost_taps);
    }
}

void pipeline::realign(const alignment& aligned, int reserve)
{
    d_input.align(aligned, d_settings.digital_delay, reserve, d_parts->layout,
                  d_parts->samples);
    d_parts->echoes.restart(d_input.past().end());
}

} // namespace gr::fdsic::kernel
