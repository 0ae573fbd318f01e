// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/align/aligner.h"
#include "kernel/estimate/estimator.h"
#include "kernel/monitor/change_detector.h"
#include "kernel/monitor/depth_monitor.h"
#include "kernel/monitor/echo_detector.h"
#include "kernel/monitor/frame_judge.h"
#include "kernel/monitor/power_meter.h"
#include "kernel/stages/stage_chain.h"
#include "kernel/stream/frame_assembler.h"
#include "output_guard.h"
#include "training.h"

namespace gr::fdsic::kernel {

/*!
 * All of a canceller but its estimator.
 *
 * Samples go out as soon as they come in. Decisions are made only at the end of a frame,
 * and frames are counted from the start of the stream or from the last command. So the
 * output cannot depend on how the stream is cut.
 */
class pipeline final : public canceller
{
public:
    using estimator_factory = std::function<std::unique_ptr<estimator>(
        const tap_layout&, const simd::routines&, const canceller_settings&)>;

    pipeline(const canceller_settings& settings, estimator_factory make_estimator);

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
    stage_state save_state() override;
    void load_state(const stage_state& state) override;

    taps_t taps() const override { return bank().taps(); }
    void copy_taps(taps_t& rows) const override { bank().copy_taps(rows); }
    cf dc() const override { return bank().dc + d_stages.dc(); }
    mask_t mask() const override { return d_settings.mask; }
    int digital_delay() const override { return d_settings.digital_delay; }
    canceller_status status() const override;
    size_t references() const override { return d_stages.references(); }

    input_ring share_ring(int64_t block)
    {
        return d_stages.latency().buffered ? input_ring{} : d_input.past().share(block);
    }

    //! End the frame here, so that a change applies from the next sample.
    void close_frame();

private:
    //! What depends on the mask.
    struct parts {
        parts(const canceller_settings& settings,
              stage_chain& stages,
              const simd::routines& loops,
              const estimator_factory& make_estimator);
        tap_layout layout;
        std::unique_ptr<estimator> method;
        frame samples;
        frame_judge judge;
        change_detector staleness;
        echo_detector echoes;
        std::optional<offset_search> search;
    };
    enum class taps_in_force { keep, discard };

    filter_bank& bank() const { return d_parts->method->bank(); }
    int64_t now() const { return d_input.antenna_end(); }

    void cancel(const stage::inputs& inputs, cf* cleaned, cf* interference);
    int delay() const { return d_input.delay() + d_stages.latency().buffered; }
    void filter(int count, cf* cleaned, cf* interference);
    void assess(const frame& f);
    void learn(const frame& f, bool anew);
    void watch_frozen_taps(const frame& f);
    void align(const frame& f);
    void follow_drift();
    alignment aligned() const;
    void realign(const alignment& aligned, int reserve = 0);

    void begin_training(int64_t period, taps_in_force taps);
    taps_in_force taps_to_start_from() const;
    void end_period();
    void hold_taps();
    void retrain_if_stale();
    void assess_anew(double known_db);

    bool has_learnt(const frame& f);
    bool distrusts_taps() const;
    const char* condition() const;
    void report_if_due();

    canceller_settings d_settings;
    const simd::routines& d_loops;
    estimator_factory d_make_estimator;
    stage_chain d_stages;
    std::unique_ptr<parts> d_parts;
    frame_assembler d_input;
    aligner d_aligner;
    training d_training;
    depth_monitor d_depth;
    output_guard d_output;
    planes d_trial{ 1 };
    power_meter d_meter;
    verdict d_verdict = verdict::incomplete;
    uint64_t d_retrainings = 0, d_acquisitions = 0;

    std::function<void(const canceller_status&)> d_listener;
    canceller_status d_reported;
};

} // namespace gr::fdsic::kernel
