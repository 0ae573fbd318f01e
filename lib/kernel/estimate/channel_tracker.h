// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel_prior.h"
#include "classifier.h"
#include "common_motion.h"
#include "doppler_meter.h"
#include "gain_cache.h"

namespace gr::fdsic::kernel {

/*!
 * Runs the Kalman filter, one batch at a time.
 *
 * A direction that the waveform does not excite keeps its estimate. If the innovation is
 * more than the model allows, there is one answer: the uncertainty is raised until the
 * model explains it. classify() says where.
 */
class channel_tracker
{
public:
    channel_tracker(const tap_layout& layout,
                    const simd::routines& loops,
                    int digital_delay,
                    double memory);

    void restart(const std::vector<int>& unknowns);
    //! Estimate only these unknowns from now on. See motion_model::set_copies().
    void use(const std::vector<int>& unknowns, const stream_set& copies);
    //! The taps that have just come into use make up no more than this mean square each.
    void limit_new_taps(double error);

    //! See estimator::correct(). \param information that the change rests on, if any
    void correct(const std::vector<cf>& change,
                 double doubt,
                 const hermitian* information = nullptr);

    //! The constant is zero from now on. It was of up to that \p power.
    void drop_constant(double power);

    enum class outcome {
        updated,
        //! The uncertainty had to be raised, for an error that is not faint.
        surprised,
        //! The channel is not what it was.
        jumped,
        //! The batch's Gram matrix was assumed, and was wrong. Nothing is learnt from it.
        rejected,
        //! The arithmetic has failed, and restart() must follow.
        failed,
    };
    /*!
     * Do a slice of the next update's work that does not depend on its error. The batch
     * is taken to be like the \p last, but for its \p time and its \p samples.
     * \return false if there was nothing to do
     */
    bool prepare(const batch& last, double time, int samples);
    bool is_preparing() const { return d_stage == stage::chosen || d_filter.is_busy(); }
    //! Bring the state to the batch's time.
    void predict(const batch& b);
    //! The batch's error must refer to that state.
    //! \param averages whether to fit the mean channel, and so heed only jumps
    outcome update(const batch& b, bool averages);

    //! After an update: the part of the taps' rotation that is a carrier offset. It
    //! leaves the state at the input count \p now.
    double hand_over_rotation(const batch& b, double now);
    void remove_rotation(double rate, double now)
    {
        d_filter.remove_rotation(rate, now - d_time);
    }
    int drift() const { return d_common.drift(); }
    //! Each tap takes the state of the one so many lags later.
    void shift(int lags);

    const information_filter& filter() const { return d_filter; }
    const motion_model& motion() const { return d_motion; }
    const stream_levels& levels() const { return d_levels; }
    //! Whether the last update could use the gain of the one before.
    bool is_steady() const { return d_cache.reuses > 0; }
    double noise_ratio() const { return d_test.noise_ratio(); }
    //! The input count that the state belongs to.
    double time() const { return d_time; }
    //! The error that updates have lately removed, over the noise.
    double tracking_error() const { return d_record.tracking_error; }
    //! The root mean square of the echoes' Doppler, in cycles per sample.
    double doppler() const { return d_doppler.doppler(); }

private:
    using outlook = gain_cache::outlook;
    //! How far the next update has got.
    enum class stage { idle, chosen, predicted };

    void choose(const batch& b, const outlook& next);
    void advance(const outlook& next);
    bool solve(const batch& b);
    double gradient_at(const batch& b, int place) const;
    batch_statistics measure(const batch& b);
    int strongest_lag() const;
    int find_suspect(const batch& b, double gradient) const;
    void raise_uncertainty(const batch& b,
                           std::optional<int> suspect,
                           double energy,
                           bool is_torn = false);
    bool try_one_gain(const batch& b, double energy);
    bool explain(const batch& b, std::optional<int> suspect, double energy);
    void presume_still();
    void take_step(const batch& b, bool is_alarm);

    const tap_layout& d_layout;
    const int d_constant, d_digital_delay;
    const double d_memory;
    information_filter d_filter;
    stream_levels d_levels;
    motion_model d_motion;
    channel_prior d_prior;
    gain_cache d_cache;
    innovation_test d_test;
    doppler_meter d_doppler;
    common_motion d_common;
    tracking_record d_record;
    column rho;
    std::vector<int> d_moving, d_sources;
    //! Whether there has been an alarm, and whether the carrier offset is taken to be
    //! exact.
    bool d_was_surprised = false, d_trusts_carrier = true;

    stage d_stage = stage::idle;
    //! Whether the gain that was prepared suits the batch that came.
    bool d_is_prepared = false;
    //! Batches that the prediction stands for, and the samples of the last.
    int d_batches = 1, d_samples = 0;
    //! Whether unknowns have left since the last update. The next step makes up for them.
    bool d_has_lost_unknowns = false;

    double d_time = 0, d_batch_time = 0, d_elapsed = 0, d_alarm_time = 0,
           d_narrow_jump_time = 0;
    //! The taps' common rotation at the last full update, in radians per sample.
    double d_rotation = 0;
};

} // namespace gr::fdsic::kernel
