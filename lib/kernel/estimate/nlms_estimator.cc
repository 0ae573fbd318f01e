// SPDX-License-Identifier: GPL-3.0-or-later
#include "nlms_estimator.h"
#include <numeric>

namespace gr::fdsic::kernel {
namespace {

using namespace tuning::nlms;

//! Keeps the reciprocal of the regressor's energy finite.
constexpr double least_energy = 1e-32;

} // namespace

static_assert(frame_size <= simd::nlms_most_samples);

nlms_estimator::nlms_estimator(const tap_layout& layout,
                               const simd::routines& loops,
                               const canceller_settings& settings,
                               worker&,
                               const double& step_size)
    : estimator(layout, loops),
      d_step_size(step_size),
      d_guard(settings.guard),
      d_regressor(layout, loops.lanes),
      d_packed(2, 0, d_regressor.taps_size()),
      d_at_frame_start(layout),
      d_gate(layout, loops),
      d_last_window(layout),
      d_window(layout)
{
    d_state.self_prediction_db = self_prediction_db;
    for (const auto& tap : layout.taps)
        d_mass[tap.stream % layout.references] += tap.weight * tap.weight;
}

void nlms_estimator::adapt(frame& f, int begin, const levels_t& levels)
{
    if (begin == 0)
        d_at_frame_start.assign(d_bank);
    if (!may_adapt())
        return apply(f, begin);
    const double usual =
        std::inner_product(levels.begin(), levels.end(), d_mass.begin(), 0.0);
    const auto [taps, scratch] = d_packed[0];
    const int resumed = simd::nlms_checkpoint(begin);
    if (resumed == 0)
        d_regressor.pack(d_at_frame_start, taps);
    std::array<float, frame_size> usable = f.usable;
    for (int i = 0; f.fillers.any() && i < f.size; i++)
        usable[i] = f.fillers[i] ? 0 : usable[i];
    const auto result = d_loops.nlms(
        d_regressor.plan(),
        { f.references[0], f.target(), usable.data(),
          static_cast<float>(std::max(usual / tuning::levels::range_ratio, least_energy)),
          static_cast<float>(d_step_size), d_bank.dc, resumed, f.size, taps, scratch,
          d_packed[1].re, f.error() },
        *d_rows);
    if (!result.finite || !is_below(result.error_sum, largest_sample))
        return undo();

    d_regressor.unpack(taps, d_bank);
    if (f.size == frame_size && result.error_sum != cf()) {
        // A mean that favours the recent frames at first, and an exponential one later.
        const double gain = std::max(2 / (d_dc_updates++ + 2), 1 / dc_memory_frames);
        d_bank.dc += result.error_sum * static_cast<float>(gain / frame_size);
    }
}

estimator::finding nlms_estimator::learn(const frame& f, bool offset_in_doubt)
{
    d_transmitting = true;
    const auto gate = d_guard ? d_gate.add(f, offset_in_doubt) : burst_gate::state::open;
    d_state.is_holding = d_gate.is_closed();
    if (gate != burst_gate::state::open) {
        undo();
        if (gate == burst_gate::state::closed)
            return {};
        if (f.depth_db < 0) // such taps are further from the truth than none
            d_bank.clear();
        restart(0);
        return { true };
    }
    d_loops.accumulate(d_bank.coefficients(), 1, d_layout.slots, d_window.coefficients());
    d_window.dc += d_bank.dc;
    if (++d_frames % mean_frames == 0) {
        d_last_window.assign(d_window);
        d_window.clear();
    }
    return {};
}

void nlms_estimator::skip(const frame& f, verdict reason)
{
    if (f.count > 0)
        d_transmitting = reason != verdict::silent;
    if (d_guard && reason != verdict::silent && reason != verdict::incomplete)
        undo();
}

// The taps jitter about their goal, which costs over 1 dB at a step size of 0.5. Their
// recent mean does not.
void nlms_estimator::conclude()
{
    if (!d_guard || d_frames < settled_frames)
        return;
    const float share = 1.0f / static_cast<float>(mean_frames + d_frames % mean_frames);
    d_bank.clear();
    for (const filter_bank* sum : { &d_last_window, &d_window }) {
        d_loops.accumulate(sum->coefficients(), share, d_layout.slots,
                           d_bank.coefficients());
        d_bank.dc += share * sum->dc;
    }
}

void nlms_estimator::restart(int64_t)
{
    d_bank.use_all();
    d_gate.reset();
    d_state.is_holding = false;
    d_transmitting = true;
    d_dc_updates = 0;
    d_frames = 0;
    d_window.clear();
}

} // namespace gr::fdsic::kernel
