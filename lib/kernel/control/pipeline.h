// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/align/aligner.h"
#include "kernel/estimate/estimator.h"
#include "kernel/gain/receiver_gain.h"
#include "kernel/monitor/change_detector.h"
#include "kernel/monitor/depth_monitor.h"
#include "kernel/monitor/echo_detector.h"
#include "kernel/monitor/frame_judge.h"
#include "kernel/monitor/gain_meter.h"
#include "kernel/monitor/interference_meter.h"
#include "kernel/monitor/power_meter.h"
#include "kernel/monitor/zero_detector.h"
#include "kernel/stages/stage_chain.h"
#include "kernel/stream/frame_assembler.h"
#include "output_guard.h"
#include "restart.h"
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
        const tap_layout&, const simd::routines&, const canceller_settings&, worker&)>;

    pipeline(const canceller_settings& settings, estimator_factory make_estimator);

    ~pipeline() override
    {
        d_growth.stop();
        d_stages.detach();
    }

    void process(const cf* const* inputs,
                 cf* cleaned,
                 cf* interference,
                 size_t count) override;
    void on_status(std::function<void(const canceller_status&)> listener) override
    {
        d_listener = std::move(listener);
    }

    void on_error(std::function<void(const std::string&)> listener) override
    {
        d_jobs.on_error = std::move(listener);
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
    cf dc() const override { return bank().dc + d_gain.dc(); }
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
              const estimator_factory& make_estimator,
              worker& jobs);
        tap_layout layout;
        std::unique_ptr<estimator> method;
        frame samples;
        frame_judge judge;
        change_detector staleness;
        echo_detector echoes;
        std::optional<search_job> search;
        std::optional<gain_meter> gains;
    };

    filter_bank& bank() const { return d_parts->method->bank(); }
    bool keeps_targets() const { return d_settings.keep_doppler > 0; }
    //! Whether a fall of the cancellation is to be taken for a target.
    bool guards_targets() const
    {
        return keeps_targets() && d_aligner.is_aligned() && !d_has_faded;
    }
    int64_t now() const { return d_input.antenna_end(); }

    void cancel(const stage::inputs& inputs, cf* cleaned, cf* interference);
    int delay() const { return d_input.delay() + d_stages.latency().buffered; }
    void filter(int count, cf* cleaned, cf* interference);

    // The steps of close_frame(), in their order.
    void assess(const frame& f);
    void follow_gain(frame& f);
    estimator::finding learn(const frame& f, const stage::request& asked);
    void watch_frozen_taps(const frame& f);
    void guard(const frame& f);
    void follow_drift(int drift);
    void align(const frame& f);
    void end_period();
    void reach(int late_echo);
    void use(std::unique_ptr<parts> fresh, canceller_settings settings);

    stage::review review() const;
    void adopt(const stage::request& asked);
    bool has_learnt(const frame& f);
    alignment aligned() const;
    void realign(const alignment& aligned, int reserve = 0);

    //! The one way to start again. \param known_db what taps that stay have cancelled
    void restart(cause reason, double known_db = 0);
    //! Learn for so many samples, from the taps in force unless they do harm.
    void begin_training(int64_t period);
    void hold_taps();
    void retrain_if_stale();

    const char* condition() const;
    void report_if_due();

    canceller_settings d_settings;
    const simd::routines& d_loops;
    estimator_factory d_make_estimator;
    worker d_jobs;
    stage_chain d_stages;
    receiver_gain d_gain;
    std::unique_ptr<parts> d_parts;
    frame_assembler d_input;
    //! What the user has given, and a reset goes back to.
    alignment d_given;
    aligner d_aligner;
    training d_training;
    depth_monitor d_depth;
    output_guard d_output;
    planes d_trial{ 1 };
    zero_detector d_zeros;
    power_meter d_meter;
    interference_meter d_interference;
    verdict d_verdict = verdict::incomplete;
    //! What the last frame left, if the transmitter was off.
    double d_pause_error = 0;
    int d_late_echo = 0;
    bool d_is_outgrown = false;
    //! With a fixed bandwidth: whether the taps regenerate next to nothing.
    bool d_has_faded = false;
    uint64_t d_acquisitions = 0;

    std::function<void(const canceller_status&)> d_listener;
    canceller_status d_reported;

    //! A job makes the parts for a longer mask, for that takes long.
    canceller_settings d_longer;
    std::unique_ptr<parts> d_grown;
    job d_growth;
};

} // namespace gr::fdsic::kernel
