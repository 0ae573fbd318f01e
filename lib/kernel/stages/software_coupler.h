// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/amplifier/amplifier_fit.h"
#include "kernel/amplifier/misfit_detector.h"
#include "kernel/jobs/worker.h"
#include "stage.h"

namespace gr::fdsic::kernel {

/*!
 * Replaces each reference by what was really radiated, as a perfect coupler would give
 * it. That models an amplifier, or undoes an auxiliary receiver's compression. After the
 * room, it adds the compression of the antenna's receiver.
 *
 * A job fits the models ever more rarely, and again when the drive rises or they stop
 * fitting.
 */
class software_coupler final : public stage
{
public:
    software_coupler(int transmitters,
                     const simd::routines& loops,
                     worker& jobs,
                     bool seeks_echoes);

    latency_t latency() const override { return { 0, amplifier_model::lookahead }; }
    void extend(filter_plan& plan, int digital_delay) override;
    void attach(const tap_layout& layout) override;
    void detach() override { d_job.stop(); }
    void replace(planes& samples, int begin, int end) override;
    void bend(frame& f, const filter_bank& taps, int begin, int end) override;
    bool needs_long_history(const review& r) const override;
    request finish(const frame& f, const review& r) override;
    request conclude(const review& r) override;
    void restart(const kept_parts& kept) override;
    void save(stage_state& state) const override;
    void load(const stage_state& state) override;
    void report(canceller_status& status) const override;
    bool pass_linearly(const frame& f, planes& plain) const override;
    bool sees_copies() const override { return d_sees_copies; }

private:
    void begin_schedule();
    void watch_misfit(const frame& f);
    void watch_envelope(const frame& f, float peak);
    void forget_frames();
    void keep(const frame& f, const peaks_t& peaks, const review& r);
    request run_jobs(const review& r);
    void start_fit(const review& r);
    request adopt();

    const simd::routines& d_loops;
    const bool d_is_real_time, d_seeks_echoes;
    mutable amplifier_model d_model;
    amplifier_models d_amplifiers;
    antenna_receiver d_receiver;
    planes d_rows{ 1, 0, frame_size + tap_layout::most_lookahead };
    const tap_layout* d_layout = nullptr;
    std::optional<frame_store> d_store;

    //! Good frames since the schedule began, that at which the next fit starts, and that
    //! at which the present one is due.
    int64_t d_frames = 0, d_next_fit = 0, d_due = 0;
    //! Each transmitter's highest peak in the last fit, and a leaky count of the frames
    //! that have gone beyond.
    peaks_t d_known{};
    double d_beyond = 0;
    //! The first transmitter's power at the start.
    double d_power = 0;
    //! Whether the last frame lay far beyond, and whether the last fit has gained little.
    bool d_was_far = false, d_has_settled = false;
    //! Whether the frames are those of a training, and whether its last fit has yet to
    //! start.
    bool d_trains = false, d_concludes = false;

    //! Whether the last fit met a constant envelope, and the latest frames in a row
    //! without one.
    bool d_was_flat = false;
    int d_uneven_frames = 0;

    bool d_sees_copies = false;
    //! What the last fit found beyond the filter.
    int d_late_echo = 0;
    misfit_detector d_misfit;
    //! Frames that a schedule runs before a misfit may start it again.
    int64_t d_patience = frame_store::capacity;
    std::optional<amplifier_fit> d_fit;
    job d_job;
};

} // namespace gr::fdsic::kernel
