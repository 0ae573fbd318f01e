// SPDX-License-Identifier: GPL-3.0-or-later
// How a canceller starts again, and how a training ends.
#include "pipeline.h"

namespace gr::fdsic::kernel {

void pipeline::restart(cause reason, double known_db)
{
    parts& p = *d_parts;
    const kept_parts kept = kept_after(reason);
    if (!kept.rig) {
        realign(d_given);
        d_gain.retune(d_given.carrier);
        d_aligner.restart(now());
        if (p.search)
            p.search->discard();
        p.judge.restart();
        d_zeros = zero_detector(d_loops);
        d_meter = {};
        d_verdict = verdict::incomplete;
    }
    if (!kept.taps) {
        bank().clear();
        d_gain.restart();
        p.samples.has_modelled_history = false;
    }
    // In real time, the first echo can pass for a late one until its offset is found.
    if (!kept.taps || reason == cause::new_offset)
        d_growth.discard();
    if (reason == cause::jump)
        d_aligner.note_jump(now());
    d_stages.restart(kept);
    if (reason != cause::jump)
        d_interference.restart();
    // Stale taps have no record to stand on.
    if (!kept.assessment || (!kept.evidence && p.staleness.has_changed())) {
        d_depth = depth_monitor(known_db);
        d_output.release();
        if (p.gains)
            p.gains->restart();
        p.echoes.restart(d_input.past().end());
    }
    if (!d_training.is_learning()) {
        p.staleness.expect(kept.evidence ? p.staleness.expected_db() : known_db);
        return;
    }
    p.staleness.expect(0);
    if (reason == cause::train)
        d_gain.forget_slope();
    if (!kept.evidence)
        p.method->restart(d_training.period());
    d_acquisitions += reason != cause::new_offset;
    kept.evidence ? d_training.recount() : d_training.begin(d_training.period());
}

void pipeline::begin_training(int64_t period)
{
    const bool harm = (d_parts->staleness.has_changed() || !d_depth.is_proven()) &&
                      d_depth.depth_db() <= 0;
    d_training.begin(period);
    restart(harm ? cause::lost_taps : cause::train);
}

// Taps that cancel nothing are never frozen unasked: the period starts again.
void pipeline::end_period()
{
    if (!d_parts->method->may_conclude())
        return d_training.pass();
    if (!d_depth.helps() && !d_parts->method->finds_interference())
        return d_training.recount();
    hold_taps();
    d_training.finish(now());
}

// Frozen taps are held to the best that the training showed, so that a change at this
// very moment shows too.
void pipeline::hold_taps()
{
    d_parts->method->conclude();
    d_training.freeze();
    d_gain.watch_surges(d_parts->samples, d_verdict, 0);
    adopt(d_stages.conclude(review()));
    d_parts->staleness.expect(d_depth.is_proven() ? d_depth.best_db()
                                                  : default_expected_db);
}

void pipeline::retrain_if_stale()
{
    if (!d_settings.retrain || !(d_training.now() == training::phase::stale ||
                                 (d_is_outgrown && !d_training.is_learning())))
        return;
    d_training.count_retraining();
    begin_training(d_training.period());
    d_aligner.doubt(now());
    report_if_due();
}

} // namespace gr::fdsic::kernel
