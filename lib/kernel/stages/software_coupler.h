// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "amplifier_fit.h"
#include "stage.h"

namespace gr::fdsic::kernel {

/*!
 * Replaces each digital reference by a model of what its transmitter radiates, as a
 * coupler and an auxiliary receiver would. The room's filter then needs no other stream.
 *
 * The models are fitted ever more rarely, and again when the drive rises.
 */
class software_coupler final : public stage
{
public:
    software_coupler(int transmitters, const simd::routines& loops);

    latency_t latency() const override { return { 0, amplifier_model::lookahead }; }
    void extend(filter_plan& plan, int digital_delay) override;
    void attach(const tap_layout& layout) override;
    void derive(planes& samples, int begin, int end, const stream_set& wanted) override;
    request finish(const frame& f, const review& r) override;
    request conclude(const review& r) override;
    void restart(const kept_parts& kept) override;
    void save(stage_state& state) const override;
    void load(const stage_state& state) override;
    void report(canceller_status& status) const override;

private:
    void begin_schedule();
    float highest_ratio(const frame& f) const;
    //! Returns the room's taps, if they were fitted too.
    const filter_bank* fit(const review& r, bool is_final);

    const simd::routines& d_loops;
    mutable amplifier_model d_model;
    amplifier_fit::models d_amplifiers;
    std::optional<amplifier_fit> d_fit;
    std::optional<filter_bank> d_room;
    const tap_layout* d_layout = nullptr;

    //! Good frames since the schedule began, and that at which the next fit is due.
    int64_t d_frames = 0, d_due = 0;
    //! Frames since the last fit with a peak beyond the models', and far beyond.
    int d_higher_frames = 0, d_louder_frames = 0;
    //! The highest peak of each transmitter in the frames that were kept, and the first's
    //! power.
    std::array<float, max_references> d_peaks{};
    double d_power = 0;
    bool d_trains = false;
};

} // namespace gr::fdsic::kernel
