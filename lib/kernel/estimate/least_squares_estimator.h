// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel_tracker.h"
#include "estimator.h"

namespace gr::fdsic::kernel {

/*!
 * Acquires the taps by exact least squares, and then hands them to the tracker.
 *
 * While it tracks, a rare batch keeps the tracker's basis fresh. If the channel seems to
 * have jumped, a small batch is fitted at once, and starts a new acquisition if it wins.
 */
class least_squares_estimator final : public estimator
{
public:
    least_squares_estimator(const tap_layout& layout,
                            const simd::routines& loops,
                            const canceller_settings& settings,
                            double memory);

    channel learn(const frame& f, bool offset_in_doubt) override;
    void skip(const frame& f, verdict reason) override;
    void restart(int64_t period) override;
    bool finds_interference() override;
    void conclude() override;
    double doppler() const override { return is_tracking() ? d_tracker.doppler() : 0; }

private:
    enum class task {
        //! The batch is the next of an acquisition, or the small one after a surge in it.
        acquire,
        acquire_after_surge,
        //! The tracker runs, with no batch, one for its basis, or one that tests for a
        //! jump.
        track,
        track_and_refresh,
        track_and_probe,
        //! It runs while its new basis is worked out.
        track_and_factorise,
    };

    bool is_tracking() const { return d_task >= task::track; }
    int unknowns_in_use() const
    {
        return std::max(d_selector.count() - 1, tuning::acquisition::least_unknowns);
    }
    channel acquire(const frame& f);
    void meet_surge(const frame& f);
    bool absorb_batch();
    void hand_over_if_ready(const frame& f);
    channel track(const frame& f);
    void reacquire();
    void select_again(const frame& f);
    void finish_refresh(const frame& f);
    bool is_basis_young() const;
    void refresh_basis(const frame& f);
    channel test_for_jump();
    void begin(task next);

    const int d_unknowns;
    const double d_memory;
    const int d_digital_delay;
    //! Samples in the smallest batch and in one that refreshes, and between two of those.
    const int d_least, d_refresh;
    const int64_t d_refresh_interval;

    solver d_solver;
    residual_whitener d_whitener;
    batch d_batch;
    tap_selector d_selector;
    acquisition d_fit;
    reference_basis d_basis;
    channel_tracker d_tracker;

    task d_task = task::acquire;
    //! The training's length, all of which is fitted exactly, up to the memory.
    int64_t d_period = 0;
    //! Input counts before which there is no further refresh, and no further small batch.
    int64_t d_next_refresh = 0, d_next_probe = 0;
    //! When taps that were left out last started an acquisition, and before when they may
    //! not again.
    int64_t d_scouted_at = -tuning::selection::scout_rest, d_next_scout = 0;
    //! How many refreshing batches the basis is equal to.
    double d_basis_batches = 0;
    double d_last_noise = 0;
};

} // namespace gr::fdsic::kernel
