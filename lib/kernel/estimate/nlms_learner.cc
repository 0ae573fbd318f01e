// SPDX-License-Identifier: GPL-3.0-or-later
#include "nlms_learner.h"
#include <numeric>

namespace gr::fdsic::kernel {
namespace {

//! Keeps the reciprocal of the regressor's energy finite.
constexpr double least_energy = 1e-32;
//! Frames over which the DC offset is averaged once it has settled.
constexpr double dc_memory = 16;
//! Frames over which the taps are averaged for freezing, and the training that must have
//! gone before, so that the mean does not reach back to the first convergence.
constexpr int window_frames = 32, settled_frames = 8 * window_frames;

} // namespace

static_assert(frame_size <= simd::nlms_most_samples);

nlms_learner::nlms_learner(const tap_layout& layout,
                           const simd::routines& loops,
                           const double& step_size)
    : learner(layout, loops),
      d_step_size(step_size),
      d_regressor(layout, loops.lanes),
      d_packed(1, 0, d_regressor.taps_size()),
      d_at_frame_start(layout),
      d_last_window(layout),
      d_window(layout)
{
    for (const auto& tap : layout.taps)
        d_mass[tap.stream % layout.references] += tap.weight * tap.weight;
}

void nlms_learner::adapt(frame& f, int begin, const levels_t& levels)
{
    if (begin == 0)
        d_at_frame_start.assign(d_bank);
    d_adapted = true;
    const double usual =
        std::inner_product(levels.begin(), levels.end(), d_mass.begin(), 0.0);
    const auto [taps, scratch] = d_packed[0];
    d_regressor.pack(d_at_frame_start, taps);
    const auto result = d_loops.nlms(
        d_regressor.plan(),
        { f.references[0], f.antenna(), f.usable.data(),
          static_cast<float>(std::max(quiet_ratio * usual, least_energy)),
          static_cast<float>(d_step_size), d_bank.dc, f.size, taps, scratch, f.error() });
    if (!result.finite || !is_below(result.error_sum, largest_sample))
        return undo();

    d_regressor.unpack(taps, d_bank);
    if (f.size == frame_size && result.error_sum != cf()) {
        // A mean that favours the recent frames at first, and an exponential one later.
        const double gain = std::max(2 / (d_dc_updates++ + 2), 1 / dc_memory);
        d_bank.dc += result.error_sum * static_cast<float>(gain / frame_size);
    }
}

void nlms_learner::learn(const frame&)
{
    d_loops.accumulate(d_bank.coefficients(), 1, d_layout.slots, d_window.coefficients());
    d_window.dc += d_bank.dc;
    if (++d_frames % window_frames == 0) {
        d_last_window.assign(d_window);
        d_window.clear();
    }
}

// The taps jitter about their goal, which costs over 1 dB at a step size of 0.5. Their
// recent mean does not.
void nlms_learner::conclude()
{
    if (d_frames < settled_frames)
        return;
    const float share =
        1.0f / static_cast<float>(window_frames + d_frames % window_frames);
    d_bank.clear();
    for (const filter_bank* sum : { &d_last_window, &d_window }) {
        d_loops.accumulate(sum->coefficients(), share, d_layout.slots,
                           d_bank.coefficients());
        d_bank.dc += share * sum->dc;
    }
}

void nlms_learner::forget()
{
    d_dc_updates = 0;
    d_frames = 0;
    d_window.clear();
}

void nlms_learner::undo()
{
    if (d_adapted)
        d_bank.assign(d_at_frame_start);
}

} // namespace gr::fdsic::kernel
