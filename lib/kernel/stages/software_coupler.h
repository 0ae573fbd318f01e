// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/amplifier/amplifier_fit.h"
#include "kernel/jobs/worker.h"
#include "stage.h"

namespace gr::fdsic::kernel {

/*!
 * Replaces each digital reference by a model of what its transmitter radiates, as a
 * coupler and an auxiliary receiver would. The room's filter then needs no other stream.
 *
 * A job fits the models ever more rarely, and again when the drive rises.
 */
class software_coupler final : public stage
{
public:
    software_coupler(int transmitters, const simd::routines& loops, worker& jobs);

    latency_t latency() const override { return { 0, amplifier_model::lookahead }; }
    void extend(filter_plan& plan, int digital_delay) override;
    void attach(const tap_layout& layout) override;
    void detach() override { d_job.stop(); }
    void replace(planes& samples, int begin, int end) override;
    request finish(const frame& f, const review& r) override;
    request conclude(const review& r) override;
    void restart(const kept_parts& kept) override;
    void save(stage_state& state) const override;
    void load(const stage_state& state) override;
    void report(canceller_status& status) const override;

private:
    void begin_schedule();
    void keep(const frame& f, const peaks_t& peaks, const review& r);
    request run_jobs(const review& r);
    void start_fit(const review& r);
    request adopt();

    const simd::routines& d_loops;
    const bool d_is_real_time;
    mutable amplifier_model d_model;
    amplifier_models d_amplifiers;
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

    std::optional<amplifier_fit> d_fit;
    job d_job;
};

} // namespace gr::fdsic::kernel
