// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "common_motion.h"
#include "innovation_test.h"
#include "motion_model.h"

namespace gr::fdsic::kernel {

/*!
 * Runs the Kalman filter, one batch at a time.
 *
 * A direction that the waveform does not excite keeps its estimate. If the innovation is
 * more than the model allows, there is one answer: the uncertainty is raised until the
 * model explains it.
 */
class channel_tracker
{
public:
    channel_tracker(const tap_layout& layout,
                    const simd::routines& loops,
                    int digital_delay,
                    double memory);

    void restart();
    //! Estimate only these unknowns from now on. See motion_model::set_copies().
    void use(const std::vector<int>& unknowns, const stream_set& copies);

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
    int drift() const { return d_common.drift(); }
    //! Each tap takes the state of the one so many lags later.
    void shift(int lags);

    const information_filter& filter() const { return d_filter; }
    const motion_model& motion() const { return d_motion; }
    const stream_levels& levels() const { return d_levels; }
    //! Whether the last update could use the gain of the one before.
    bool is_steady() const { return d_reuses > 0; }
    double noise_ratio() const { return d_test.noise_ratio(); }
    //! The input count that the state belongs to.
    double time() const { return d_time; }
    //! The error that updates have lately removed, over the noise.
    double tracking_error() const { return d_tracking_error; }
    //! The root mean square of the echoes' Doppler, in cycles per sample.
    double doppler() const;

private:
    //! What a step leaves unexplained.
    struct verdict {
        //! The unknown with the most significant residual gradient.
        int suspect = 0;
        //! The energy that the step leaves and a fit to the batch alone does not.
        double excess = 0;
        double nats = 0;
        bool alarm = false;
    };

    //! J will go on changing for so many samples.
    void settle_for(double samples)
    {
        d_settled_time = std::max(d_settled_time, d_time + samples);
    }
    //! What is known, or foreseen, of a batch.
    struct outlook {
        double time, weight;
        int samples;
        //! The ratio by which its weight may differ from that of a gain that is to serve.
        double tolerance;
    };
    //! How far the next update has got.
    enum class stage { idle, chosen, predicted };

    bool has_settled(const outlook& next);
    bool may_reuse(const outlook& next);
    void choose(const batch& b, const outlook& next);
    void advance(const outlook& next);
    void add_drift(double weight, int samples);
    bool solve(const batch& b);
    void set_prior(const batch& b);
    bool update_support(const batch& b);
    verdict test(const batch& b, bool averages);
    void raise_uncertainty(const batch& b, std::optional<int> suspect, double energy);
    template <typename A, typename C>
    cd moving_product(const batch& b, A&& a, C&& c) const;
    double rotation(const batch& b) const;
    double measure_doppler(const batch& b, double now);

    const tap_layout& d_layout;
    const int d_constant, d_digital_delay;
    const double d_memory;
    information_filter d_filter;
    stream_levels d_levels;
    motion_model d_motion;
    innovation_test d_test;
    common_motion d_common;
    std::vector<double> Lambda;
    column rho;
    std::vector<int> d_moving, d_sources;
    //! The streams that have been seen in the antenna's signal, and whether a constant
    //! has.
    stream_set d_supported;
    bool d_has_dc = false;
    //! Whether there has been an alarm. One jump alone is no sign of motion.
    bool d_was_surprised = false;

    stage d_stage = stage::idle;
    //! Whether the gain that was prepared suits the batch that came.
    bool d_is_prepared = false;
    //! Batches that the prediction stands for, and the samples of the last.
    int d_batches = 1, d_samples = 0;
    //! Whether unknowns have left since the last update. The next step makes up for them.
    bool d_has_lost_unknowns = false;

    double d_time = 0, d_batch_time = 0, d_elapsed = 0, d_alarm_time = 0,
           d_tracking_error = 0;
    //! The noise power of the last batch.
    double d_noise = 0;
    //! The sum of the weights that a still channel's estimate rests on.
    double d_weight = 0;
    //! The drift so far, as a power in the antenna's signal, and what each unknown has
    //! had.
    double d_drift = 0;
    std::vector<double> d_drift_applied;
    size_t d_next_drift = 0;
    //! Updates since J was factorised, and the weight of the batch then.
    int d_reuses = 0;
    double d_factorised_weight = 0;
    //! The motion that J has followed, and the time by which it will have settled.
    double d_settled_q = 0, d_settled_time = 0;
    //! The taps' common rotation at the last full update, in radians per sample.
    double d_rotation = 0;
    double d_doppler_time = 0, d_slope_power = 0, d_interference_power = 0;
};

} // namespace gr::fdsic::kernel
