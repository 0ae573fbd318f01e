// SPDX-License-Identifier: GPL-3.0-or-later
#include "pipeline.h"
#include "kernel/checks.h"
#include "kernel/denormals.h"

namespace gr::fdsic::kernel {
namespace {

//! Samples between routine reports, and between those of a changed condition.
constexpr uint64_t report_interval = 1 << 17, shortest_report_interval = 1 << 12;

const canceller_settings& checked(const canceller_settings& settings)
{
    require_not_negative("train_samples", static_cast<double>(settings.train_samples));
    require_within("max_offset", settings.max_offset, 0, max_offset_limit);
    require_not_negative("full_scale", settings.full_scale);
    return settings;
}

} // namespace

pipeline::parts::parts(const canceller_settings& settings,
                       const simd::routines& loops,
                       const learner_factory& make_learner)
    : layout(settings.mask, settings.iq_imbalance),
      method(make_learner(layout, loops)),
      samples(layout),
      judge(layout, loops, settings.guard, method->is_hasty())
{
    require_within("digital_delay", settings.digital_delay, 0, layout.length - 1);
    if (settings.max_offset > 0)
        search.emplace(layout, loops, settings.digital_delay, settings.max_offset);
}

pipeline::pipeline(const canceller_settings& settings, learner_factory make_learner)
    : d_settings(checked(settings)),
      d_loops(simd::selected()),
      d_make_learner(std::move(make_learner)),
      d_parts(std::make_unique<parts>(d_settings, d_loops, d_make_learner)),
      d_intake(
          d_loops, d_parts->layout.references, settings.max_offset, settings.full_scale),
      d_schedule(settings.max_offset)
{
    realign(0);
    start_training(settings.train_samples);
}

void pipeline::process(const cf* const* inputs,
                       cf* cleaned,
                       cf* interference,
                       size_t count)
{
    const flush_denormals fast;
    parts& p = *d_parts;
    frame& f = p.samples;
    d_intake.past().borrow(inputs);
    for (size_t done = 0; done < count;) {
        const int begin = f.size;
        auto n = std::min<int64_t>(frame_size - begin, count - done);
        if (d_mode == mode::training)
            n = std::min(n, d_intake.inputs_until(d_period_end));
        d_intake.take(static_cast<int>(n), p.layout, f);
        if (is_learning() && p.judge.may_adapt())
            p.method->adapt(f, begin, p.judge.levels());
        else
            p.method->apply(f, begin);
        emit(begin, cleaned + done, interference ? interference + done : nullptr);
        done += n;

        const auto period_over = [&] {
            return d_mode == mode::training && d_intake.antenna_end() >= d_period_end;
        };
        if (f.size == frame_size || period_over())
            close_frame();
        if (period_over()) {
            stop_learning();
            report_if_due();
        }
    }
    d_intake.past().give_back();
}

bool pipeline::is_bypassing() const
{
    if (!d_settings.guard)
        return false;
    const supervisor& judge = d_parts->judge;
    // NLMS predicts a narrow-band far station from unrelated references, and seems to
    // cancel it.
    const bool deluded = d_parts->method->is_hasty() && is_learning() && !d_aligned &&
                         d_searched && judge.depth_db() < 25;
    return judge.is_harmful() || deluded;
}

void pipeline::emit(int begin, cf* cleaned, cf* interference)
{
    frame& f = d_parts->samples;
    const int count = f.size - begin;
    d_loops.merge((is_bypassing() ? f.antenna() : f.error()) + begin, count, cleaned);
    if (f.blank.any())
        for (int i = 0; i < count; i++)
            if (f.blank[begin + i])
                cleaned[i] = {};
    if (interference)
        for (int i = 0; i < count; i++)
            interference[i] = get(f.antenna(), begin + i) - cleaned[i];
}

void pipeline::close_frame()
{
    parts& p = *d_parts;
    frame& f = p.samples;
    if (f.size == 0)
        return;
    const flush_denormals fast;
    const bool judged = f.summarise(d_loops);
    if (judged)
        judge_frame();
    // Nobody chose the moment of a retraining, and a retune may silence the transmitter.
    if (d_is_retraining && p.judge.is_silent())
        d_period_end += f.size;
    p.method->end_frame();
    f.references.advance(f.size);
    f.size = 0;

    if (judged && p.search &&
        d_schedule.is_due(d_intake.antenna_end(), f.antenna_moments.variance,
                          f.reference_power))
        search();
    // A search goes first, for taps that seem stale may only be misaligned.
    const bool stale = p.judge.is_stale() && !is_searching();
    d_stale_events += stale && !d_was_stale;
    d_was_stale = stale;
    if (stale && d_settings.retrain) {
        report_if_due();
        d_retrainings++;
        d_is_retraining = true;
        start_afresh();
        start_training(d_period);
        d_schedule.request(d_intake.antenna_end());
    }
    d_intake.keep_for_search(p.search && !d_schedule.is_settled(), p.layout);
    report_if_due();
}

void pipeline::judge_frame()
{
    parts& p = *d_parts;
    frame& f = p.samples;
    f.position = d_intake.past().end() - f.size + f.begin;
    d_meter.add(f.count, f.antenna_moments.power(),
                (is_bypassing() ? f.antenna_moments : f.error_moments).power(),
                f.reference_power / p.layout.references);

    const auto verdict = p.judge.judge(f, is_learning(), is_searching());
    d_intake.clipped_samples += verdict.clipped;
    if (verdict.collapsed)
        d_schedule.request(d_intake.antenna_end());
    if (verdict.restart)
        start_afresh();
    else if (verdict.undo)
        p.method->undo();
    else if (verdict.learn)
        p.method->learn(f);
}

void pipeline::search()
{
    parts& p = *d_parts;
    const int64_t now = d_intake.antenna_end(), failures = d_schedule.failures();
    const bool proven = p.judge.is_proven() || (d_aligned && !is_learning());
    offset_search::query query{ p.samples.primary,
                                0,
                                now,
                                d_intake.offset(),
                                proven || d_aligned ? &p.method->bank() : nullptr,
                                proven && !is_learning() && !d_period_provisional };
    auto found = p.search->find(d_intake.past(), query);
    // Now and then another reference is tried, in case the first is not connected.
    if (!found && failures % 3 == 2 && p.layout.references > 1) {
        query.turn = 1 + failures / 3 % (p.layout.references - 1);
        found = p.search->find(d_intake.past(), query);
    }
    d_searched = true;
    if (!found) {
        d_schedule.failed(now);
        d_period_provisional &= !d_schedule.is_settled();
        return;
    }

    const bool moved = found->offset != d_intake.offset();
    d_schedule.succeeded(now, moved);
    if (moved) {
        d_realignments += d_aligned;
        realign(found->offset);
    }
    // A calibration period that ran without the references in place does not count.
    const bool in_vain = d_period_provisional && d_period > 0 && !found->taps_fit &&
                         (moved || (!is_learning() && !proven));
    if (in_vain)
        start_training(d_period);
    if (is_learning() && !found->taps_fit && (moved || in_vain))
        start_afresh();
    else if (moved)
        p.judge.start_over(p.judge.expected_db());
    d_aligned = true;
    d_period_provisional &= !d_schedule.is_settled();
}

void pipeline::realign(int offset, int reserve)
{
    d_intake.align(offset, d_settings.digital_delay, reserve, d_parts->layout,
                   d_parts->samples);
}

void pipeline::start_training(int64_t samples)
{
    d_mode = samples > 0 ? mode::training : mode::tracking;
    d_period = std::min(samples, int64_t(1) << 62);
    d_period_end = d_intake.antenna_end() + d_period;
    d_parts->method->set_calibrating(samples > 0);
}

void pipeline::start_afresh()
{
    d_parts->method->bank().clear();
    d_parts->method->forget();
    d_parts->judge.start_over();
}

void pipeline::stop_learning()
{
    if (!is_learning())
        return;
    d_mode = mode::frozen;
    d_is_retraining = false;
    if (d_settings.guard || !d_parts->method->is_hasty()) // plain NLMS stops as it stands
        d_parts->method->conclude();
    d_parts->judge.note_freeze();
}

void pipeline::train(std::optional<int64_t> samples)
{
    require_not_negative("samples", static_cast<double>(samples.value_or(0)));
    close_frame();
    // Stale taps are further from the truth than none.
    if (d_parts->judge.is_stale())
        start_afresh();
    d_parts->method->forget();
    d_parts->judge.note_training();
    d_is_retraining = false;
    start_training(samples.value_or(d_settings.train_samples));
}

void pipeline::freeze()
{
    close_frame();
    stop_learning();
    d_period_provisional = false;
}

void pipeline::reset()
{
    close_frame();
    start_afresh();
    d_is_retraining = false;
    start_training(d_settings.train_samples);
    d_schedule.request(d_intake.antenna_end());
}

uint64_t pipeline::set_taps(const taps_t& taps, cf dc, double expected_db)
{
    const tap_layout& layout = d_parts->layout;
    require(taps.size() == size_t(layout.streams), "taps must have ", layout.streams,
            " rows, not ", taps.size());
    for (const auto& row : taps) {
        require(row.size() == size_t(layout.length), "each row of taps must have ",
                layout.length, " lags, not ", row.size());
        for (const cf tap : row)
            require(is_below(tap, INFINITY), "taps must be finite");
    }
    require(is_below(dc, INFINITY), "dc must be finite");
    require(std::isfinite(expected_db), "expected_db must be finite");

    close_frame();
    d_parts->method->bank().set_taps(taps);
    d_parts->method->bank().dc = dc;
    d_parts->method->forget();
    d_parts->judge.start_over(expected_db);
    // Taps that are to go on learning need not be defended against the first frames.
    if (is_learning())
        d_parts->judge.note_training();
    return d_intake.past().end();
}

void pipeline::set_mask(const mask_t& mask, int digital_delay)
{
    require(mask.size() == d_settings.mask.size(), "mask must keep its ",
            d_settings.mask.size(), " rows, not have ", mask.size());
    if (mask == d_settings.mask && digital_delay == d_settings.digital_delay)
        return;
    canceller_settings settings = d_settings;
    settings.mask = mask;
    settings.digital_delay = digital_delay;
    auto fresh = std::make_unique<parts>(settings, d_loops, d_make_learner);

    close_frame();
    fresh->method->bank().set_taps(taps(), d_settings.digital_delay - digital_delay);
    fresh->method->bank().dc = dc();
    fresh->method->set_calibrating(d_mode == mode::training);
    fresh->judge.inherit(d_parts->judge, is_learning());
    d_parts = std::move(fresh);
    d_settings = std::move(settings);
    realign(d_intake.offset());
}

void pipeline::set_offset(int offset, int reserve)
{
    require_within("offset", offset, -d_settings.max_offset, d_settings.max_offset);
    require_within("reserve", reserve, 0, d_settings.max_offset);
    close_frame();
    realign(offset, reserve);
    d_period_provisional = false;
}

const char* pipeline::condition() const
{
    const supervisor& judge = d_parts->judge;
    if (judge.is_stale())
        return "stale";
    if (judge.is_holding())
        return "holding";
    return judge.is_useless() || is_bypassing() ? "unexplained" : "cancelling";
}

canceller_status pipeline::status() const
{
    canceller_status s;
    s.sample = d_intake.past().end();
    s.state = d_mode == mode::training ? "training"
              : is_learning()          ? "tracking"
                                       : "frozen";
    s.condition = condition();
    d_meter.report(s);
    s.offset = d_intake.offset();
    s.aligned = d_aligned;
    s.delay = d_intake.delay();
    s.realignments = d_realignments;
    s.stale_events = d_stale_events;
    s.retrainings = d_retrainings;
    s.nonfinite_samples = d_intake.nonfinite_samples;
    s.clipped_samples = d_intake.clipped_samples;
    return s;
}

void pipeline::report_if_due()
{
    if (!d_listener)
        return;
    const uint64_t since = d_intake.past().end() - d_reported.sample;
    const std::string_view now = condition();
    const bool frozen = std::string_view(d_reported.state) == "frozen";
    const bool changed = d_intake.offset() != d_reported.offset ||
                         d_intake.delay() != d_reported.delay ||
                         d_aligned != d_reported.aligned || frozen == is_learning() ||
                         (now != d_reported.condition &&
                          (since >= shortest_report_interval || now == "stale"));
    if (changed || since >= report_interval) {
        d_reported = status();
        d_listener(d_reported);
    }
}

} // namespace gr::fdsic::kernel
