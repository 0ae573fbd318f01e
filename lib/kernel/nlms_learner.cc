// SPDX-License-Identifier: GPL-3.0-or-later
#include "nlms_learner.h"
#include <numeric>

namespace gr::fdsic::kernel {
namespace {

//! Keeps the reciprocal of the regressor's energy finite.
constexpr double least_energy = 1e-32;
//! Chunks over which the DC offset is averaged once it has settled.
constexpr double dc_memory = 64;
//! Frames over which the taps are averaged for freezing, and the training that must have
//! gone before, so that the mean does not reach back to the first convergence.
constexpr int window_frames = 32, settled_frames = 8 * window_frames;

simd::nlms_plan make_plan(const tap_layout& layout)
{
    simd::nlms_plan plan;
    plan.runs = layout.runs;
    plan.weights.resize(layout.slots);
    for (const auto& tap : layout.taps) {
        plan.weights[tap.slot] = tap.weight * tap.weight;
        plan.weighted |= plan.weights[tap.slot] != 1.0f;
    }
    for (const simd::run& run : layout.runs) {
        const float* weights = &plan.weights[run.slot];
        for (int first = 0, end = 0; first < run.length; first = end) {
            const float weight = weights[first];
            while (end < run.length && weights[end] == weight)
                end++;
            if (end - first >= simd::shortest_window) {
                plan.windows.push_back({ run.offset + first, end - first, weight });
                plan.heads.push_back({ run.offset + end - 1, weight });
                plan.tails.push_back({ run.offset + first - 1, weight });
            } else {
                for (int k = first; k < end; k++)
                    plan.singles.push_back({ run.offset + k, weight });
            }
        }
    }
    return plan;
}

} // namespace

nlms_learner::nlms_learner(const tap_layout& layout,
                           const simd::routines& loops,
                           const double& step_size)
    : learner(layout, loops),
      d_step_size(step_size),
      d_plan(make_plan(layout)),
      d_at_chunk_start(layout),
      d_at_frame_start(layout),
      d_last_window(layout),
      d_window(layout)
{
    for (const auto& tap : layout.taps)
        d_mass[tap.stream % layout.references] += d_plan.weights[tap.slot];
}

void nlms_learner::adapt(frame& f, int begin, const levels_t& levels)
{
    if (begin == 0)
        d_at_frame_start.assign(d_bank);
    d_adapted = true;
    const double usual =
        std::inner_product(levels.begin(), levels.end(), d_mass.begin(), 0.0);
    const auto threshold = static_cast<float>(std::max(quiet_ratio * usual, least_energy));

    for (int first = begin - begin % simd::nlms_chunk; first < f.size;
         first += simd::nlms_chunk) {
        if (first < begin)
            d_bank.assign(d_at_chunk_start);
        else
            d_at_chunk_start.assign(d_bank);
        run_chunk(f, first, threshold);
    }
}

void nlms_learner::run_chunk(frame& f, int first, float threshold)
{
    const int count = std::min(f.size - first, simd::nlms_chunk);
    const auto step_size = static_cast<float>(d_step_size);
    const auto result = d_loops.nlms(d_plan,
                                     { f.references[0] + first,
                                       f.antenna() + first,
                                       &f.usable[first],
                                       step_size,
                                       threshold,
                                       d_bank.dc,
                                       count,
                                       d_bank.coefficients(),
                                       f.error() + first });
    if (!result.finite || !is_below(result.error_sum, largest_sample)) {
        d_bank.assign(d_at_chunk_start);
    } else if (count == simd::nlms_chunk && result.error_sum != cf()) {
        // A mean that favours the recent chunks at first, and an exponential one later.
        const double gain = std::max(2 / (d_chunks++ + 2), 1 / dc_memory);
        d_bank.dc += result.error_sum * static_cast<float>(gain / simd::nlms_chunk);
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
    const float share = 1.0f / static_cast<float>(window_frames + d_frames % window_frames);
    d_bank.clear();
    for (const filter_bank* sum : { &d_last_window, &d_window }) {
        d_loops.accumulate(sum->coefficients(), share, d_layout.slots, d_bank.coefficients());
        d_bank.dc += share * sum->dc;
    }
}

void nlms_learner::forget()
{
    d_chunks = 0;
    d_frames = 0;
    d_window.clear();
}

void nlms_learner::undo()
{
    if (d_adapted)
        d_bank.assign(d_at_frame_start);
}

} // namespace gr::fdsic::kernel
