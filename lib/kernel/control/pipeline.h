// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/align/offset_search.h"
#include "kernel/align/search_schedule.h"
#include "kernel/monitor/power_meter.h"
#include "kernel/monitor/supervisor.h"
#include "kernel/stream/intake.h"

namespace gr::fdsic::kernel {

/*!
 * All of a canceller but its learner.
 *
 * Samples go out as soon as they come in. Decisions are made only at the end of a frame,
 * and frames are counted from the start of the stream or from the last command. So the
 * output cannot depend on how the stream is cut.
 */
class pipeline final : public canceller
{
public:
    using learner_factory =
        std::function<std::unique_ptr<learner>(const tap_layout&, const simd::routines&)>;

    pipeline(const canceller_settings& settings, learner_factory make_learner);

    void process(const cf* const* inputs,
                 cf* cleaned,
                 cf* interference,
                 size_t count) override;
    void on_status(std::function<void(const canceller_status&)> listener) override
    {
        d_listener = std::move(listener);
    }

    void train(std::optional<int64_t> samples) override;
    void freeze() override;
    void reset() override;
    uint64_t set_taps(const taps_t& taps, cf dc, double expected_db) override;
    void set_mask(const mask_t& mask, int digital_delay) override;
    void set_offset(int offset, int reserve) override;

    taps_t taps() const override { return d_parts->method->bank().taps(); }
    cf dc() const override { return d_parts->method->bank().dc; }
    mask_t mask() const override { return d_settings.mask; }
    int digital_delay() const override { return d_settings.digital_delay; }
    canceller_status status() const override;

    //! End the frame here, so that a change applies from the next sample.
    void close_frame();

private:
    enum class mode { training, tracking, frozen };

    //! What depends on the mask.
    struct parts {
        parts(const canceller_settings& settings,
              const simd::routines& loops,
              const learner_factory& make_learner);
        tap_layout layout;
        std::unique_ptr<learner> method;
        frame samples;
        supervisor judge;
        std::optional<offset_search> search;
    };

    bool is_learning() const { return d_mode != mode::frozen; }
    bool is_searching() const { return d_parts->search && d_schedule.is_searching(); }
    bool is_bypassing() const;
    const char* condition() const;
    void emit(int begin, cf* cleaned, cf* interference);
    void judge_frame();
    void search();
    void realign(int offset, int reserve = 0);
    void start_training(int64_t samples);
    void start_afresh();
    void stop_learning();
    void report_if_due();

    canceller_settings d_settings;
    const simd::routines& d_loops;
    learner_factory d_make_learner;
    std::unique_ptr<parts> d_parts;
    intake d_intake;
    search_schedule d_schedule;
    power_meter d_meter;

    mode d_mode = mode::tracking;
    //! The length of the latest calibration period, and the antenna sample that ends it.
    int64_t d_period = 0, d_period_end = 0;
    //! Whether a search may yet show that the calibration period must start again.
    bool d_period_provisional = true;
    //! Whether stale taps began the present training.
    bool d_is_retraining = false;
    bool d_searched = false, d_aligned = false, d_was_stale = false;
    uint64_t d_realignments = 0, d_stale_events = 0, d_retrainings = 0;

    std::function<void(const canceller_status&)> d_listener;
    canceller_status d_reported;
};

} // namespace gr::fdsic::kernel
