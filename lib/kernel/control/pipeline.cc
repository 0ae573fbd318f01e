// SPDX-License-Identifier: GPL-3.0-or-later
// A sample's way through a canceller. pipeline_control.cc has the commands and the
// status.
#include "pipeline.h"
#include "kernel/checks.h"
#include "kernel/denormals.h"

namespace gr::fdsic::kernel {
namespace {

const canceller_settings& checked(const canceller_settings& settings)
{
    require_not_negative("train_samples", static_cast<double>(settings.train_samples));
    require_within("max_offset", settings.max_offset, 0, max_offset_limit);
    require_not_negative("full_scale", settings.full_scale);
    require_within("longest_mask", settings.longest_mask, max_length, max_long_length);
    return settings;
}

const mask_t& checked_mask(const canceller_settings& s)
{
    if (!s.mask.empty())
        require_within("the length of mask", s.mask[0].size(), 1, s.longest_mask);
    return s.mask;
}

int64_t history_needed(const canceller_settings& s, const tap_layout& layout)
{
    return layout.history - layout.length + tap_layout::most_lookahead +
           (s.max_offset > 0 ? 2 * s.max_offset + offset_search::margin(s.longest_mask)
                             : 2 * s.longest_mask + frame_size);
}

} // namespace

pipeline::parts::parts(const canceller_settings& settings,
                       stage_chain& stages,
                       const simd::routines& loops,
                       const estimator_factory& make_estimator)
    : layout(stages.plan_for(checked_mask(settings), settings.digital_delay)),
      method(make_estimator(layout, loops, settings)),
      samples(layout),
      judge(layout, loops),
      staleness(layout, loops),
      echoes(layout.length, loops)
{
    require_within("digital_delay", settings.digital_delay, 0, layout.length - 1);
    if (settings.max_offset > 0)
        search.emplace(layout, loops, settings.digital_delay, settings.max_offset);
}

pipeline::pipeline(const canceller_settings& settings, estimator_factory make_estimator)
    : d_settings(checked(settings)),
      d_loops(simd::selected()),
      d_make_estimator(std::move(make_estimator)),
      d_stages(d_settings),
      d_parts(std::make_unique<parts>(d_settings, d_stages, d_loops, d_make_estimator)),
      d_input(d_loops,
              d_parts->layout.references,
              history_needed(settings, d_parts->layout),
              settings.full_scale,
              d_stages.latency().lookahead),
      d_aligner(settings.max_offset),
      d_output(d_loops, settings.guard)
{
    d_stages.attach(d_parts->layout);
    realign({});
    begin_training(settings.train_samples, taps_in_force::discard);
}

void pipeline::process(const cf* const* inputs,
                       cf* cleaned,
                       cf* interference,
                       size_t count)
{
    for (size_t done = 0; done < count;) {
        const stage::inputs admitted = d_stages.admit({ inputs, done, count - done });
        cancel(admitted, cleaned + done, interference ? interference + done : nullptr);
        done += admitted.count;
    }
}

void pipeline::cancel(const stage::inputs& inputs, cf* cleaned, cf* interference)
{
    const flush_denormals fast;
    const history::loan loan(d_input.past(), inputs.streams, inputs.first);
    for (size_t done = 0; done < inputs.count;) {
        frame& f = d_parts->samples;
        if (f.size == 0)
            f.length =
                d_training.is_learning() ? d_parts->method->frame_length() : frame_size;
        const auto n = std::min<int64_t>(
            { f.length - f.size, int64_t(inputs.count - done),
              d_input.inputs_for(d_training.remaining() - f.antenna_samples) });
        filter(static_cast<int>(n), cleaned + done,
               interference ? interference + done : nullptr);
        done += n;
        if (f.size < f.length && f.antenna_samples < d_training.remaining())
            continue;
        close_frame();
        // Only here is the listener called, for it may give any command.
        report_if_due();
        retrain_if_stale();
    }
}

void pipeline::filter(int count, cf* cleaned, cf* interference)
{
    parts& p = *d_parts;
    frame& f = p.samples;
    const int begin = f.size;
    d_input.take(count, p.layout, f);
    f.derived = bank().streams_in_use();
    p.layout.derive(f.references, begin, f.size + d_stages.latency().filtered, f.derived);
    const room_filter room{ *p.method, d_training.is_learning() ? &p.judge.levels.levels()
                                                                : nullptr };
    const auto output = d_stages.subtract(f, begin, room);
    if (!output)
        room.run(f, begin);
    d_output.emit(f, begin, output.value_or(f.error()), cleaned, interference);
}

void pipeline::close_frame()
{
    parts& p = *d_parts;
    frame& f = p.samples;
    if (f.size == 0)
        return;
    const flush_denormals fast;
    f.summarise(d_loops);
    assess(f);
    const bool anew = d_stages.finish(f,
                                      { d_verdict, d_training.is_learning(),
                                        d_depth.is_proven(), d_training.period() > 0 },
                                      *p.method);
    if (d_training.is_learning())
        learn(f, anew);
    else
        watch_frozen_taps(f);
    if (!(d_training.is_learning() && p.method->is_busy()))
        p.echoes.look();
    if (const bool distrusted = distrusts_taps();
        distrusted || !d_stages.was_out_of_range())
        d_output.decide(f, d_verdict, distrusted);
    if (d_output.is_bypassing() && has_learnt(f))
        d_output.release();
    f.advance();

    if (f.count > 0 && p.search) {
        follow_drift();
        align(f);
    }
    if (d_training.remaining() <= 0)
        end_period();
    // A search goes first, for taps that seem stale may only be misaligned.
    if (!d_training.is_learning())
        d_training.set_stale(
            p.staleness.has_changed() &&
            (d_training.now() == training::phase::stale || !d_aligner.is_in_doubt()));
    d_input.keep_for_search(!d_aligner.is_settled(), p.layout);
}

void pipeline::assess(const frame& f)
{
    parts& p = *d_parts;
    d_meter.add(f.size, f.whole.antenna, d_output.output_power(f), f.whole.reference);
    d_verdict = p.judge.judge(f, d_training.is_learning() ? d_depth.depth_db()
                                                          : p.staleness.expected_db());
    d_input.clipped_samples += p.judge.railed();
    if (d_verdict == verdict::good || d_verdict == verdict::silent)
        p.echoes.add(f, d_verdict == verdict::good);
    if (d_verdict != verdict::good)
        return;
    if (d_depth.is_collapse(f.depth_db) ||
        (p.judge.levels.saw_onset() && !d_depth.is_proven()))
        d_aligner.doubt(now());
    const bool helped =
        d_depth.helps() && d_depth.depth_db() > tuning::depth::collapse_db;
    d_depth.add(f.depth_db, f.count);
    if (helped && d_depth.harms())
        d_aligner.alarm(now());
    if (d_depth.helps_now())
        p.judge.levels.confirm(f);
}

void pipeline::learn(const frame& f, bool anew)
{
    parts& p = *d_parts;
    if (d_verdict != verdict::good) {
        p.method->skip(f, d_verdict);
        // The last few samples of a period are too few to judge, but not to count.
        if (d_verdict == verdict::incomplete && !f.spoilt)
            d_training.count(f.antenna_samples, d_depth.helps());
        else
            d_training.pass();
    } else if (d_stages.was_out_of_range()) {
        p.method->skip(f, verdict::clipped);
    } else if (anew ||
               (!d_depth.is_proven() && d_settings.guard && p.judge.levels.saw_onset())) {
        // The transmitter has only now come on: all before was noise.
        begin_training(d_training.period(), taps_in_force::discard);
        d_training.pass();
    } else {
        const auto channel = p.method->learn(f, d_aligner.is_in_doubt());
        d_acquisitions += channel != estimator::channel::same;
        if (channel == estimator::channel::jumped || d_depth.is_useless())
            d_training.recount();
        else
            d_training.count(f.clipped || f.nonfinite ? f.count : f.antenna_samples,
                             d_depth.helps());
    }
}

void pipeline::watch_frozen_taps(const frame& f)
{
    change_detector& staleness = d_parts->staleness;
    if (d_verdict != verdict::good)
        return;
    const bool before = staleness.has_changed();
    staleness.add(f, d_depth.depth_db());
    if (staleness.has_changed() && !before)
        d_aligner.alarm(now());
}

alignment pipeline::aligned() const
{
    alignment present = d_input.aligned();
    present.carrier = d_stages.carrier();
    return present;
}

// Between two sample clocks the echoes slide along the filter, and the offset follows.
void pipeline::follow_drift()
{
    const int drift = d_training.is_learning() ? d_parts->method->drift() : 0;
    if (drift == 0)
        return;
    alignment moved = aligned();
    moved.offset += drift;
    d_aligner.follow(std::max(-moved.earliest(), moved.latest()) <=
                     d_settings.max_offset);
    if (d_aligner.is_exhausted())
        return;
    realign(moved);
    d_parts->method->shift(drift);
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
    const auto found = d_aligner.poll(
        *d_parts->search, { d_input.past(), d_loops, aligned() }, now(), f, bank(),
        !proven     ? taps_are::unproven
        : revisable ? taps_are::proven
                    : taps_are::final,
        d_depth.depth_db());
    if (!found || (found->offset == d_input.offset() && !found->retuned))
        return;
    alignment moved = found->retuned.value_or(aligned());
    moved.offset = found->offset;
    realign(moved);
    if (found->retuned)
        d_stages.retune(moved.carrier);
    if (revisable && !(found->taps_fit && d_training.is_learning())) {
        begin_training(d_training.period(),
                       found->taps_fit ? taps_in_force::keep : taps_in_force::discard);
        return;
    }
    if (revisable)
        d_training.recount();
    d_parts->staleness.expect(d_parts->staleness.expected_db());
    assess_anew(d_depth.best_db());
}

void pipeline::realign(const alignment& aligned, int reserve)
{
    d_input.align(aligned, d_settings.digital_delay, reserve, d_parts->layout,
                  d_parts->samples);
    d_parts->echoes.restart(d_input.past().end());
}

void pipeline::begin_training(int64_t period, taps_in_force taps)
{
    if (taps == taps_in_force::discard) {
        bank().clear();
        d_stages.restart();
    }
    if (taps == taps_in_force::discard || d_parts->staleness.has_changed())
        assess_anew(0);
    d_parts->staleness.expect(0);
    d_parts->method->restart(period);
    d_training.begin(period);
    d_acquisitions++;
}

// Stale taps that harm are further from the truth than none.
pipeline::taps_in_force pipeline::taps_to_start_from() const
{
    return d_parts->staleness.has_changed() && d_depth.depth_db() <= 0
               ? taps_in_force::discard
               : taps_in_force::keep;
}

// Taps that cancel nothing are never frozen unasked: the period starts again.
void pipeline::end_period()
{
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
    d_stages.conclude(*d_parts->method);
    d_parts->staleness.expect(d_depth.is_proven() ? d_depth.best_db()
                                                  : default_expected_db);
}

void pipeline::retrain_if_stale()
{
    if (d_training.now() != training::phase::stale || !d_settings.retrain)
        return;
    d_retrainings++;
    begin_training(d_training.period(), taps_to_start_from());
    d_aligner.doubt(now());
    report_if_due();
}

void pipeline::assess_anew(double known_db)
{
    d_depth = depth_monitor(known_db);
    d_output.release();
}

//! Whether the new taps would have cancelled the frame that they were just learnt from.
bool pipeline::has_learnt(const frame& f)
{
    if (!d_training.is_learning() || d_verdict != verdict::good)
        return false;
    d_parts->method->subtract(f, f.begin, f.count, f.target() + f.begin, d_trial[0]);
    const double left = d_loops.measure(d_trial[0], f.count).power();
    return left * tuning::guard::relearnt_ratio < f.antenna_moments.variance &&
           d_parts->method->proves_cancellation(
               10 * std::log10(f.antenna_moments.variance / left));
}

bool pipeline::distrusts_taps() const
{
    return d_depth.harms() || (d_training.is_learning() && d_aligner.has_failed() &&
                               !d_parts->method->proves_cancellation(d_depth.depth_db()));
}

} // namespace gr::fdsic::kernel
