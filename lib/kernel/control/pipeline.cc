// SPDX-License-Identifier: GPL-3.0-or-later
// A sample's way through a canceller, and the steps at the end of a frame.
#include "pipeline.h"
#include "kernel/checks.h"
#include "kernel/denormals.h"

namespace gr::fdsic::kernel {
namespace {

canceller_settings checked(canceller_settings settings)
{
    if (settings.automatic) {
        settings.iq_imbalance = true;
        settings.track_phase |= settings.keep_doppler == 0;
        settings.nonlinear |= !settings.undo_phase_noise;
    }

    require_not_negative("train_samples", static_cast<double>(settings.train_samples));
    require_within("max_offset", settings.max_offset, 0, max_offset_limit);
    require_within("keep_doppler", settings.keep_doppler, 0, tuning::clutter::widest);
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
                       const estimator_factory& make_estimator,
                       worker& jobs)
    : layout(stages.plan_for(checked_mask(settings), settings.digital_delay)),
      method(make_estimator(layout, loops, settings, jobs)),
      samples(layout),
      judge(layout, loops),
      staleness(layout, loops),
      echoes(layout.length, loops)
{
    require_within("digital_delay", settings.digital_delay, 0, layout.length - 1);
    if (settings.automatic)
        gains.emplace(layout, loops);
    if (settings.max_offset > 0)
        search.emplace(layout, loops, settings, history_needed(settings, layout), jobs);
}

pipeline::pipeline(const canceller_settings& settings, estimator_factory make_estimator)
    : d_settings(checked(settings)),
      d_loops(simd::selected()),
      d_make_estimator(std::move(make_estimator)),
      d_jobs(settings.real_time),
      d_stages(d_settings, d_jobs),
      d_gain(d_settings, d_loops),
      d_parts(std::make_unique<parts>(
          d_settings, d_stages, d_loops, d_make_estimator, d_jobs)),
      d_input(d_loops,
              d_parts->layout.references,
              history_needed(settings, d_parts->layout),
              settings.full_scale,
              d_stages.latency().lookahead + d_gain.lookahead()),
      d_aligner(settings.max_offset),
      d_output(d_loops, settings.guard),
      d_zeros(d_loops),
      d_interference(d_loops),
      d_growth(d_jobs, "lengthening the mask", [this] {
          d_grown = std::make_unique<parts>(d_longer, d_stages, d_loops, d_make_estimator,
                                            d_jobs);
      })
{
    d_stages.attach(d_parts->layout);
    d_input.spare = settings.automatic ? tuning::search::spare_samples : 0;
    d_training.begin(settings.train_samples);
    restart(cause::start);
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
            f.length = d_training.is_learning() ? d_parts->method->state().frame_length
                                                : frame_size;
        const auto n = std::min<int64_t>(
            { f.length - f.size, int64_t(inputs.count - done),
              d_input.inputs_for(d_training.remaining() - f.antenna_samples) });
        filter(static_cast<int>(n), cleaned + done,
               interference ? interference + done : nullptr);
        done += n;
        if (f.size < f.length && f.antenna_samples < d_training.remaining())
            continue;
        close_frame();
        if (d_settings.automatic && !keeps_targets())
            reach(std::max(std::exchange(d_late_echo, 0),
                           d_parts->echoes.lag().value_or(0)));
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
    if (begin == 0 && p.layout.history > p.layout.usual_history) {
        const bool is_wanted = d_stages.needs_long_history(review());
        if (!std::exchange(f.has_long_history, is_wanted) && is_wanted)
            d_input.read_history(p.layout, f);
    }
    d_input.take(count, p.layout, f);
    d_zeros.look(f, begin);
    f.derived = bank().streams_in_use();
    const int ahead = d_gain.turn_back(f, begin);
    p.layout.replace(f.references,
                     begin > 0 || f.has_modelled_history ? begin : -p.layout.length,
                     f.size + ahead);
    p.layout.derive(f.references, begin, f.size + ahead, f.derived);
    if (d_training.is_learning() && ahead == 0)
        p.method->adapt(f, begin, p.judge.levels.levels());
    else
        p.method->apply(f, begin, ahead);
    d_stages.bend(f, bank(), begin, f.size + ahead);
    d_zeros.confirm(f, begin);
    d_output.emit(f, begin, d_gain.turn_forward(f, begin), cleaned, interference);
}

void pipeline::close_frame()
{
    parts& p = *d_parts;
    frame& f = p.samples;
    if (f.size == 0)
        return;
    const flush_denormals fast;
    f.summarise(d_loops);
    d_verdict = p.judge.judge(f, d_training.is_learning() ? d_depth.depth_db()
                                                          : p.staleness.expected_db());
    d_zeros.finish(f);
    const stage::request asked = d_stages.finish(f, review());
    if (asked.is_out_of_range && d_verdict == verdict::good)
        d_verdict = verdict::burst;
    assess(f);
    if (d_verdict == verdict::carrier)
        f.include_constant();
    follow_gain(f);
    estimator::finding found;
    if (d_training.is_learning())
        found = learn(f, asked);
    else
        watch_frozen_taps(f);
    d_gain.add_rotation(found.rotation);
    d_gain.watch_surges(
        f, d_verdict,
        d_training.is_learning() && d_depth.is_proven() ? p.method->state().noise : 0);
    if (!(d_training.is_learning() && p.method->state().is_busy))
        p.echoes.look();
    guard(f);
    f.advance();
    adopt(asked);
    d_is_outgrown = asked.is_outgrown;
    d_late_echo = asked.late_echo;

    if (f.count > 0 && p.search && d_verdict != verdict::carrier) {
        follow_drift(found.drift);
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
    d_input.clipped_samples += p.judge.railed();
    if (d_verdict == verdict::good || d_verdict == verdict::silent)
        p.echoes.add(f, d_verdict == verdict::good);
    if (is_valid(d_verdict) || d_verdict == verdict::burst)
        d_interference.add(f);
    // A pulse may begin in a frame's last references, and have yet to reach the antenna.
    const double in_pause = std::exchange(
        d_pause_error, d_verdict == verdict::silent ? f.error_moments.variance : 0);
    if (d_verdict != verdict::good ||
        (d_depth.depth_db() > tuning::depth::misaligned_db && f.depth_db <= 0 &&
         f.error_moments.variance < tuning::batches::weight_step_ratio * in_pause))
        return;
    if (keeps_targets()) {
        d_loops.add_multiple(f.target(), f.error(), -1, f.size, d_trial[0]);
        d_has_faded = d_loops.measure(d_trial[0], f.size).power() <
                      tuning::clutter::faded_share * f.whole.antenna;
    }
    if ((!guards_targets() && d_depth.is_collapse(f.depth_db)) ||
        (d_has_faded && d_aligner.is_aligned()) ||
        (p.judge.levels.saw_onset() && !d_depth.is_proven()))
        d_aligner.doubt(now());
    const bool helped =
        d_depth.helps() && d_depth.depth_db() > tuning::depth::collapse_db;
    const bool was_useless = d_depth.is_useless();
    d_depth.add(f.depth_db, f.count);
    if (helped && d_depth.harms())
        d_aligner.alarm(now());
    else if (!was_useless && d_depth.is_useless() && d_aligner.is_aligned())
        d_aligner.doubt(now());
    if (p.gains && d_depth.is_proven())
        p.gains->add(f, bank(), d_stages, d_gain.unsmoothed_error());
    if (d_depth.helps_now())
        p.judge.levels.confirm(f);
}

void pipeline::follow_gain(frame& f)
{
    using following = estimator::report::following;
    using taps_are = receiver_gain::taps_are;
    const following follows = d_parts->method->state().follows;
    const taps_are taps = !d_depth.is_proven() && bank().is_clear(d_loops)
                              ? taps_are::zero
                          : !d_training.is_learning()       ? taps_are::frozen
                          : follows == following::tracking  ? taps_are::tracked
                          : follows == following::averaging ? taps_are::averaged
                                                            : taps_are::adapted;
    const auto found = d_gain.finish(f, d_verdict, taps, bank());
    if (d_training.is_learning()) {
        // The estimator has taken that phase noise for motion so far.
        if (found.has_met_phase_noise)
            restart(cause::train);
        return;
    }
    if (found.level != 1)
        bank().scale(static_cast<float>(found.level));
    if (found.has_stepped && d_settings.retrain)
        d_training.count_retraining();
}

stage::review pipeline::review() const
{
    return { d_verdict, d_training.is_learning(), d_depth.is_proven(),
             d_training.period() > 0, bank() };
}

// What the old model left has been taken for the room's, and for phase noise.
void pipeline::adopt(const stage::request& asked)
{
    if (!asked.correction)
        return;
    d_parts->samples.has_modelled_history = false;
    if (asked.left_before > tuning::status::cancelling_ratio * asked.left)
        d_interference.restart();
    if (d_training.is_learning())
        d_parts->method->correct(*asked.correction, asked.left_before - asked.left);
    else {
        bank().add(*asked.correction);
        bank().use_nonzero();
    }
    if (asked.left_before > tuning::batches::surge_ratio * asked.left)
        d_gain.measure_phase_noise_anew();
}

estimator::finding pipeline::learn(const frame& f, const stage::request& asked)
{
    parts& p = *d_parts;
    if (d_verdict == verdict::carrier) {
        d_training.pass();
        return { false, p.method->learn(f, false).rotation };
    }
    if (d_verdict != verdict::good) {
        p.method->skip(f, d_verdict);
        // The last few samples of a period are too few to judge, but not to count.
        if (d_verdict == verdict::incomplete && !f.has_invalid)
            d_training.count(f.antenna_samples, d_depth.helps());
        else
            d_training.pass();
        return {};
    }

    // If the transmitter has only now come on, all before was noise.
    if (asked.discards_taps ||
        (!d_depth.is_proven() && d_settings.guard && p.judge.levels.saw_onset())) {
        restart(cause::lost_taps);
        return {};
    }
    const cf constant = bank().dc;
    const auto found = p.method->learn(f, d_aligner.is_in_doubt());
    if (f.is_turned && p.method->state().follows != estimator::report::following::lagging)
        d_gain.follow_constant(constant, bank().dc);
    if (found.has_jumped)
        restart(cause::jump);
    else if (d_depth.is_useless())
        d_training.recount();
    else
        d_training.count(f.clipped || f.nonfinite ? f.count : f.antenna_samples,
                         d_depth.helps());
    return found;
}

void pipeline::watch_frozen_taps(const frame& f)
{
    change_detector& staleness = d_parts->staleness;
    if (d_verdict != verdict::good)
        return;
    if (f.depth_db > staleness.expected_db() - tuning::depth::fall_db)
        d_training.fits_again();
    const bool before = staleness.has_changed();
    staleness.add(f, d_depth.depth_db());
    if (staleness.has_changed() && !before)
        d_aligner.alarm(now());
}

//! Whether the new taps would have cancelled the frame that they were just learnt from.
bool pipeline::has_learnt(const frame& f)
{
    if (!d_training.is_learning() || d_verdict != verdict::good)
        return false;
    d_parts->method->subtract(f, f.begin, f.count, f.target() + f.begin, d_trial[0]);
    const double left = d_loops.measure(d_trial[0], f.count).power();
    return left * tuning::guard::relearnt_ratio < f.antenna_moments.variance &&
           decibels(f.antenna_moments.variance, left) >=
               d_parts->method->state().self_prediction_db;
}

void pipeline::guard(const frame& f)
{
    const bool distrusted =
        d_depth.harms() ||
        (d_training.is_learning() && d_aligner.has_failed() &&
         d_depth.depth_db() < d_parts->method->state().self_prediction_db);

    d_output.decide(f, d_verdict, distrusted);
    // A target in opposition to the clutter makes the antenna weaker than the output.
    if (keeps_targets() && !d_has_faded && !d_aligner.has_failed())
        d_output.release();
    if (d_output.is_bypassing() && has_learnt(f))
        d_output.release();
}

} // namespace gr::fdsic::kernel
