// SPDX-License-Identifier: GPL-3.0-or-later
// The commands that a canceller takes, and the status that it gives.
#include "kernel/checks.h"
#include "pipeline.h"
#include "stored_values.h"

namespace gr::fdsic::kernel {
namespace {

//! From -0.5 to 0.5, wherever a loop has taken the radians.
double cycles(double radians) { return std::remainder(radians / (2 * M_PI), 1); }

} // namespace

void pipeline::train(std::optional<int64_t> samples)
{
    require_not_negative("samples", static_cast<double>(samples.value_or(0)));
    close_frame();
    begin_training(samples.value_or(d_settings.train_samples));
}

void pipeline::freeze()
{
    close_frame();
    if (d_training.is_learning())
        hold_taps();
    d_training.freeze();
}

void pipeline::reset()
{
    close_frame();
    d_training.begin(d_settings.train_samples);
    restart(cause::start);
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
    bank().set_taps(taps);
    bank().dc = dc;
    d_gain.forget_dc();
    restart(cause::new_taps, expected_db);
    if (!d_training.is_learning())
        d_training.set_stale(false);
    return d_input.past().end();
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
    d_growth.stop();
    auto fresh =
        std::make_unique<parts>(settings, d_stages, d_loops, d_make_estimator, d_jobs);
    close_frame();
    use(std::move(fresh), std::move(settings));
}

// One delay line is enough for a late echo, but each transmitter has its own.
void pipeline::reach(int late_echo)
{
    const int length = d_parts->layout.length,
              rows = static_cast<int>(d_settings.mask.size()),
              first = d_stages.sees_copies() ? rows - 1 : 0,
              spare = max_least_squares_weights -
                      static_cast<int>(d_parts->layout.taps.size());
    const int wanted =
        std::min({ late_echo + tuning::echoes::margin_lags, d_settings.longest_mask,
                   length + spare / (rows - first) });
    if (d_growth.is_free() && d_training.is_learning() && late_echo >= length &&
        late_echo < wanted) {
        d_longer = d_settings;
        for (int n = 0; n < rows; n++)
            d_longer.mask[n].resize(wanted, n >= first);
        d_growth.start();
    }
    if (d_growth.collect(true) != job::outcome::proposal || !d_training.is_learning())
        return;
    use(std::move(d_grown), d_longer);
    d_stages.restart(
        kept_after(cause::lost_taps)); // the models have been imitating that echo
}

void pipeline::use(std::unique_ptr<parts> fresh, canceller_settings settings)
{
    fresh->method->bank().set_taps(taps(),
                                   d_settings.digital_delay - settings.digital_delay);
    fresh->method->bank().dc = bank().dc;
    fresh->judge.levels.inherit(d_parts->judge.levels);
    const double expected_db = d_parts->staleness.expected_db();
    d_stages.attach(fresh->layout);
    d_parts = std::move(fresh);
    d_settings = std::move(settings);
    realign(aligned());
    restart(cause::new_taps, expected_db);
}

void pipeline::set_offset(int offset, int reserve)
{
    require_within("offset", offset, -d_settings.max_offset, d_settings.max_offset);
    require_within("reserve", reserve, 0, d_settings.max_offset);
    close_frame();
    alignment moved = aligned();
    moved.offset = offset;
    if (moved.reach() > d_settings.max_offset)
        moved.skews = {};
    realign(moved, reserve);
    d_given.offset = offset;
    d_given.skews = moved.skews;
    d_aligner.trust(offset);
}

stage_state pipeline::save_state()
{
    const alignment present = aligned();
    stage_state state;
    d_stages.save(state);
    d_gain.save(state);
    if (d_settings.automatic)
        state["auto"] = { 1 };
    if (present.carrier != 0)
        state["carrier_offset"] = { cycles(present.carrier) };
    if (present.mirrored)
        state["iq_swapped"] = { 1 };
    if (present.earliest() != present.latest())
        state["skews"].assign(present.skews.begin(),
                              present.skews.begin() + references());
    return state;
}

void pipeline::load_state(const stage_state& state)
{
    alignment moved = aligned();
    moved.carrier = 2 * M_PI * stored_values(state, "carrier_offset", 1, 0.5)[0];
    moved.mirrored = stored_values(state, "iq_swapped", 1, 1)[0] != 0;
    const auto skews = stored_values(state, "skews", references(),
                                     d_settings.max_offset - std::abs(moved.offset));
    std::copy(skews.begin(), skews.end(), moved.skews.begin());
    close_frame();
    d_stages.load(state);
    d_parts->samples.has_modelled_history = false;
    d_gain.retune(moved.carrier);
    d_gain.load(state);
    d_given = { d_given.offset, moved.skews, moved.mirrored, moved.carrier };
    if (moved.mirrored != aligned().mirrored || moved.skews != aligned().skews)
        realign(moved);
}

const char* pipeline::condition() const
{
    const parts& p = *d_parts;
    if (const auto defect = p.judge.defect(d_input.past().end()))
        return defect == verdict::clipped   ? "clipping"
               : defect == verdict::invalid ? "invalid"
                                            : "dropout";
    if (p.staleness.has_changed())
        return "stale";
    if (d_verdict == verdict::silent || d_verdict == verdict::burst ||
        (d_training.is_learning() && p.method->state().is_holding))
        return "holding";
    if (d_verdict == verdict::carrier)
        return d_meter.shows_cancellation() ? "cancelling" : "holding";
    if (d_depth.is_useless() || d_output.is_bypassing())
        return "unexplained";
    return d_depth.helps() && d_meter.shows_cancellation() ? "cancelling" : "holding";
}

canceller_status pipeline::status() const
{
    canceller_status s;
    s.sample = d_input.past().end();
    s.state = d_training.name();
    s.condition = condition();
    d_meter.report(s);
    const auto left = d_interference.read(d_parts->echoes.power(s.residual_power));
    const bool is_known = d_depth.helps() && !d_output.is_bypassing();
    s.interference_left = std::min(is_known ? left.power : INFINITY, s.residual_power);
    s.interference_left_is_bound = left.is_bound || !is_known;
    s.offset = d_input.offset();
    s.aligned = d_aligner.is_aligned();
    s.delay = delay();
    s.realignments = d_aligner.realignments();
    s.stale_events = d_training.stale_events();
    s.acquisitions = d_acquisitions;
    s.retrainings = d_training.retrainings();
    s.nonfinite_samples = d_input.nonfinite_samples;
    s.clipped_samples = d_input.clipped_samples;
    s.doppler = d_training.is_learning() ? d_parts->method->state().doppler : 0;
    if (const auto lag = d_parts->echoes.lag())
        s.echo_beyond_span = *lag - d_settings.digital_delay;
    s.carrier_offset = cycles(d_gain.carrier());
    s.proven_db = d_depth.best_db();
    s.iq_swapped = d_input.aligned().mirrored;
    s.offset_exhausted = d_aligner.is_exhausted();
    d_stages.report(s);
    if (d_parts->gains)
        d_parts->gains->report(s);
    return s;
}

void pipeline::report_if_due()
{
    if (!d_listener)
        return;
    const uint64_t since = d_input.past().end() - d_reported.sample;
    const std::string_view now = condition();
    const bool changed = d_input.offset() != d_reported.offset ||
                         delay() != d_reported.delay ||
                         d_aligner.is_aligned() != d_reported.aligned ||
                         d_aligner.is_exhausted() != d_reported.offset_exhausted ||
                         d_input.aligned().mirrored != d_reported.iq_swapped ||
                         std::string_view(d_training.name()) != d_reported.state ||
                         (now != d_reported.condition &&
                          (since >= tuning::status::window || now == "stale"));
    if (changed || since >= tuning::status::report_interval) {
        d_reported = status();
        d_listener(d_reported);
    }
}

} // namespace gr::fdsic::kernel
