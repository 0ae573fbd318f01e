// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fdsic/api.h>
#include <gnuradio/fdsic/kernel/mask.h>
#include <complex>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>

namespace gr::fdsic::kernel {

/*!
 * Filter coefficients h, shaped like the mask: the interference is
 * dc + sum of h[n][l] * reference_n[k - l]. With iq_imbalance, rows for the
 * conjugated references follow.
 */
using taps_t = std::vector<std::vector<std::complex<float>>>;

//! What the models of the transmitter and the receiver have learnt, by name.
using stage_state = std::map<std::string, std::vector<double>>;

constexpr int max_offset_limit = 1 << 20;
constexpr int max_least_squares_weights = 2048;
constexpr int64_t default_memory = 1 << 18;
//! Cancellation below which taps of unknown origin may be reported stale.
constexpr double default_expected_db = 26.0;

//! What both methods share.
struct canceller_settings {
    mask_t mask;
    //! Samples by which the antenna is delayed, so that the filter has earlier lags.
    int digital_delay = 12;
    //! Usable antenna samples to learn from before freezing; 0 goes on learning.
    int64_t train_samples = 0;
    //! Also use each reference's conjugate, to cancel the receivers' images.
    bool iq_imbalance = false;
    //! Largest bulk offset to search for, in either direction; 0 for no search.
    int max_offset = 65536;
    //! Keep bursts and jitter out of the taps, and pass the antenna on when the filter
    //! harms it. Without this, NLMS is the plain algorithm.
    bool guard = true;
    //! Mend frozen taps that go stale: by one gain, or else by a new training.
    bool retrain = false;
    //! Size of I or Q at which a receiver clips; 0 if unknown.
    double full_scale = 0.0;
    //! Lags of the longest mask to keep room for, up to max_long_length.
    int longest_mask = max_length;
    /*!
     * With this, the one reference is the digital transmit signal, and the mask's rows
     * are its amplifier terms, as in expander::candidates(). It is the signal's root mean
     * square, roughly; 0 measures it.
     */
    std::optional<double> amplifier_level{};
    //! Follow the phase between the references' oscillator and the antenna's. It adds 32
    //! samples to the delay.
    bool track_phase = false;
    //! Make virtual delay lines from two or more references on one oscillator. Their taps
    //! follow the mask's rows. It adds 608 samples to the delay.
    bool undo_phase_noise = false;
    //! Model the compression of amplifiers and receivers. It needs least squares, and
    //! adds 12 samples to the delay.
    bool nonlinear = false;
    //! Never wait for a search or a fit, as a live radio needs. The output then depends
    //! on the clock.
    bool real_time = false;
    /*!
     * Use the images, the compression, the phase tracking and a longer mask as far as
     * they help. It implies iq_imbalance, nonlinear and track_phase. The mask may grow up
     * to longest_mask.
     */
    bool automatic = false;
    /*!
     * In cycles per sample. What changes more slowly is cancelled, and what changes
     * faster stays in the output. With 0, the tracker follows all that it can. It needs
     * least squares. `automatic` then neither tracks the phase nor lengthens the mask.
     */
    double keep_doppler = 0.0;
};

//! Powers are mean squares over the last few thousand samples.
struct canceller_status {
    //! Samples processed so far.
    uint64_t sample = 0;
    //! "training", "tracking" or "frozen".
    const char* state = "";
    //! "cancelling", "holding", "unexplained", "stale", "clipping", "invalid" or
    //! "dropout".
    const char* condition = "";
    double antenna_power = 0.0;
    double residual_power = 0.0;
    double reference_power = 0.0;
    double cancellation_db = 0.0;
    //! Samples by which the interference arrives after the references.
    int offset = 0;
    //! Whether a search has confirmed the offset.
    bool aligned = false;
    //! Output k + delay belongs to antenna sample k.
    int delay = 0;
    uint64_t realignments = 0;
    //! How often frozen taps have gone stale, and how often retrain mended them.
    uint64_t stale_events = 0;
    uint64_t retrainings = 0;
    uint64_t nonfinite_samples = 0;
    uint64_t clipped_samples = 0;
    //! How fast the channel moves: the root mean square, by power, of the echoes' Doppler
    //! in cycles per sample. Only least squares measures it, while it tracks.
    double doppler = 0.0;
    //! The delay in samples of an echo that the filter does not reach; 0 if none shows.
    int echo_beyond_span = 0;
    //! The antenna's frequency less the references', in cycles per sample.
    double carrier_offset = 0.0;
    //! The amplifier_level in use, which the taps belong to; 0 without one.
    double amplifier_level = 0.0;
    //! How often the taps have been learnt anew: at the start, on command, and after
    //! jumps.
    uint64_t acquisitions = 0;
    //! Whether I and Q are exchanged between the antenna and the references.
    bool iq_swapped = false;
    //! Whether two sample clocks have drifted further apart than max_offset allows.
    bool offset_exhausted = false;
    //! The most that the present taps have cancelled. A pause does not lower it.
    double proven_db = 0.0;
    //! With `automatic`, the options that are in use, between spaces: "iq_imbalance",
    //! "nonlinear", "track_phase" and "max_delay_ns".
    const char* in_use = "";
    //! How much more would be left without each of those; 0 if it is not in use.
    double image_gain_db = 0.0;
    double compression_gain_db = 0.0;
    double phase_gain_db = 0.0;
    double span_gain_db = 0.0;
    //! The mean square of our own signal in the output, apart from noise and signal of
    //! interest.
    double interference_left = 0.0;
    //! Whether the data cannot tell, so that the figure is only an upper bound.
    bool interference_left_is_bound = true;
};

//! All that a calibration needs, as it was between two samples.
struct canceller_snapshot {
    mask_t mask;
    int digital_delay = 0;
    taps_t taps;
    std::complex<float> dc;
    stage_state state;
    canceller_status status;
};

//! How a canceller is steered, as a kernel or as a block.
class FDSIC_API canceller_control
{
public:
    virtual ~canceller_control() = default;

    //! Learn afresh for so many samples (0: for ever; default: train_samples).
    virtual void train(std::optional<int64_t> samples = std::nullopt) = 0;
    //! Stop learning and keep the taps.
    virtual void freeze() = 0;
    //! Forget all that was learnt or found, and start again. The delay and the counts
    //! stay.
    virtual void reset() = 0;
    //! Replace the taps; returns the first output sample that they shape.
    virtual uint64_t set_taps(const taps_t& taps,
                              std::complex<float> dc = 0.0f,
                              double expected_db = default_expected_db) = 0;
    //! Change the mask, keeping the taps that both masks have.
    virtual void set_mask(const mask_t& mask, int digital_delay) = 0;
    /*!
     * Start from a known offset. The antenna is held back by at least \p reserve
     * further samples, so that the delay stays put for offsets down to -reserve.
     */
    virtual void set_offset(int offset, int reserve = 0) = 0;

    virtual taps_t taps() const = 0;
    virtual std::complex<float> dc() const = 0;
    virtual mask_t mask() const = 0;
    virtual int digital_delay() const = 0;
    virtual canceller_status status() const = 0;

    //! What the taps rest on besides the offset, such as the carrier offset.
    virtual stage_state save_state() { return {}; }
    //! Take up what save_state() gave. Call it after set_taps() and set_offset().
    virtual void load_state(const stage_state&) {}
    //! While a block runs, separate getters may describe different moments. This does
    //! not.
    virtual canceller_snapshot snapshot()
    {
        return { mask(), digital_delay(), taps(), dc(), save_state(), status() };
    }
};

//! A canceller with no scheduler in it. Not thread-safe.
class FDSIC_API canceller : public canceller_control
{
public:
    /*!
     * \param inputs       the antenna, then one pointer a reference
     * \param cleaned      the delayed antenna less the interference
     * \param interference what was subtracted; may be null
     *
     * The outputs must not overlap the inputs.
     */
    virtual void process(const std::complex<float>* const* inputs,
                         std::complex<float>* cleaned,
                         std::complex<float>* interference,
                         size_t count) = 0;

    //! Called from process() at intervals and whenever something notable changes. The
    //! listener may give commands.
    virtual void on_status(std::function<void(const canceller_status&)> listener) = 0;

    //! How many process() takes.
    virtual size_t references() const { return mask().size(); }

    //! taps() without allocating, into rows that it has returned for the present mask.
    virtual void copy_taps(taps_t& rows) const { rows = taps(); }

    //! Called from process() if a search or a fit has failed, which changes nothing.
    //! Without a listener, the text goes to standard error.
    virtual void on_error(std::function<void(const std::string&)> /*listener*/) {}
};

//! Ferrand and Duarte's masked normalised least mean squares.
class FDSIC_API nlms : public canceller
{
public:
    static std::unique_ptr<nlms> make(const canceller_settings& settings,
                                      double step_size = 0.5);
    virtual void set_step_size(double step_size) = 0;
    virtual double step_size() const = 0;
};

//! Least squares, and then a Kalman tracker that follows motion through double-talk.
class FDSIC_API least_squares : public canceller
{
public:
    //! \param memory samples' worth of evidence to keep while the channel stands still
    static std::unique_ptr<least_squares> make(const canceller_settings& settings,
                                               int64_t memory = default_memory);
};

} // namespace gr::fdsic::kernel
