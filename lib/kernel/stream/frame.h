// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/filter/filter_bank.h"
#include <array>
#include <bitset>
#include <optional>
#include <utility>

namespace gr::fdsic::kernel {

//! What a frame is fit for. Only good frames count as training.
enum class verdict {
    good,
    //! Too few of its samples have the whole filter behind them.
    incomplete,
    //! The transmitter is off.
    silent,
    //! The references are all but constant: an unmodulated carrier, or only their own DC.
    //! It is learnt from, but shows nothing of the alignment or of the rest of the band.
    carrier,
    //! A reference has dropped out, or is far too loud.
    burst,
    clipped,
    //! NaN or infinite.
    invalid,
    //! For a while, the antenna has no signal at all, not even noise.
    dropout,
};

//! Whether the streams are as they should be, be the transmitter on or off.
inline bool is_valid(verdict v)
{
    return v == verdict::good || v == verdict::silent || v == verdict::carrier;
}

//! Most sets are empty, and without an instruction for it a count takes long.
inline int count_set(const std::bitset<frame_size>& samples)
{
    return samples.any() ? static_cast<int>(samples.count()) : 0;
}

//! The aligned samples being worked on, and what is known of them once complete.
struct frame {
    explicit frame(const tap_layout& layout)
        : references(layout.make_planes()),
          d_layout(layout),
          d_signals(3, 0, frame_size + tap_layout::most_lookahead),
          d_count(layout.references)
    {
    }

    //! Of the streams that are made from the references, it holds only those in
    //! `derived`.
    mutable planes references;
    mutable stream_set derived;
    //! Whether the past of references that a stage replaces is still right.
    bool has_modelled_history = false;
    //! Whether the inputs' rows have all of the layout's history, or only the usual part.
    bool has_long_history = false;
    const planes& all_streams() const;
    int reference_count() const { return d_count; }
    int filter_length() const { return d_layout.length; }
    //! A reference as it came, before any stage.
    simd::const_row input(int n) const { return references[d_layout.input_row(n)]; }
    //! Whether they are the inputs as they came.
    bool has_plain_references() const { return d_layout.input_row(0) == 0; }
    simd::row antenna() { return d_signals[0]; }
    simd::const_row antenna() const { return d_signals[0]; }
    //! What the taps are to explain: the antenna, unless the receiver gain has turned it
    //! back.
    simd::row target() { return d_signals[is_turned ? 2 : 0]; }
    simd::const_row target() const { return d_signals[is_turned ? 2 : 0]; }
    simd::row error() { return d_signals[1]; }
    simd::const_row error() const { return d_signals[1]; }

    //! Whether the receiver gain has turned the antenna back, and taken the DC out.
    bool is_turned = false;

    //! The samples at which the frame will be complete.
    int length = frame_size;
    //! Samples so far, and those among them that came from the antenna.
    int size = 0, antenna_samples = 0;
    //! The input count at the first sample.
    int64_t start = 0;
    //! 1 where the antenna and the whole regressor are real, valid samples; else 0.
    std::array<float, frame_size> usable{};
    //! Whether any of usable may be 0.
    bool has_invalid = true;
    //! Samples of all streams that were at the full scale, and that were not finite.
    int clipped = 0, nonfinite = 0;
    //! Where the antenna has no sample: the output is zero.
    std::bitset<frame_size> blank;
    //! Those among them that came as zeros. They do not end a stretch, which would fall
    //! into short pieces.
    std::bitset<frame_size> fillers;

    //! Where to put the moments of all of a stream's samples; 0 is the antenna.
    simd::moments* measured_whole(int stream)
    {
        d_measured.set(stream);
        return stream == 0 ? &antenna_moments : &reference_moments[stream - 1];
    }

    //! Measure all of the error, which is final.
    const simd::moments& measure_error(const simd::routines& loops)
    {
        if (std::exchange(d_error_samples, size) != size)
            error_moments = loops.measure(error(), size);
        return error_moments;
    }

    //! Find the longest usable stretch, and measure it and the whole.
    void summarise(const simd::routines& loops);
    //! Count the references' constant as their signal.
    void include_constant();
    //! Become the next frame, with these references as its history.
    void advance();

    //! Mean squares of all samples, usable or not. That of a mean reference has no DC.
    struct {
        double antenna = 0, error = 0, reference = 0;
    } whole;

    //! The stretch. The rest is known only if count is not 0.
    int begin = 0, count = 0;
    simd::moments antenna_moments{}, error_moments{};
    std::array<simd::moments, max_references> reference_moments{};
    //! Summed over the references, without their DC.
    double reference_power = 0;
    //! The first reference that is not dead.
    int primary = 0;
    //! The cancellation, DC aside.
    double depth_db = 0;

private:
    void find_stretch();
    void measure(const simd::routines& loops, int first, int samples);

    const tap_layout& d_layout;
    planes d_signals;
    int d_count, d_error_samples = 0;
    std::bitset<max_references + 1> d_measured;
};

//! A ratio of powers, within what single precision resolves.
inline double decibels(double above, double below)
{
    constexpr double tiny = 1e-60;
    const double ratio = std::clamp((above + tiny) / (below + tiny), 1e-14, 1e14);
    return 10 / M_LN10 * std::log(static_cast<float>(ratio));
}

} // namespace gr::fdsic::kernel
