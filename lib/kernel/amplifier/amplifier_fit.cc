// SPDX-License-Identifier: GPL-3.0-or-later
// The order of a fit's moves.
#include "fitter.h"
#include "kernel/tuning.h"
#include <numeric>

namespace gr::fdsic::kernel {
namespace {

using namespace tuning::amplifier;
using choice = fitter::choice;
constexpr unsigned whole_model = fitter::used | fitter::used_filter;

//! A quarter are the frames with the highest peaks, and the rest are evenly spread.
frame_list some_of(frame_list frames, size_t most)
{
    if (frames.size() <= most)
        return frames;
    std::stable_sort(frames.begin(), frames.end(), [](const auto* a, const auto* b) {
        return std::accumulate(a->peaks.begin(), a->peaks.end(), 0.0f) >
               std::accumulate(b->peaks.begin(), b->peaks.end(), 0.0f);
    });
    const size_t peaks = most / 4;
    for (size_t k = peaks; k < most; k++)
        frames[k] =
            frames[peaks + (k - peaks) * (frames.size() - peaks) / (most - peaks)];
    frames.resize(most);
    return frames;
}

//! Whether most frames have the spectrum of all of them together.
bool is_steady(const frame_list& frames)
{
    waveform_signature mean;
    double count = 0, alike = 0;
    for (const stored_frame* f : frames)
        mean.approach(f->signature, 1 / ++count);
    for (const stored_frame* f : frames)
        alike += f->signature.is_like(mean);
    return alike > steady_share * count;
}

void fit_filters(fitter& f)
{
    for (int round = 0; round < most_rounds && f.try_transmit_filters();)
        round++;
    f.try_short_filters();
    f.repeat(whole_model, choice::all);
}

// Terms with memory can imitate the two filters, at many times the cost. The filters can
// imitate memory, but only in part.
void choose_filters_or_terms(fitter& f)
{
    f.fit_curves_alone();
    cascade::state other = f.now;
    fit_filters(f);
    std::swap(f.now, other);
    f.fit_terms(fitter::fast, choice::worthwhile);
    f.repeat(whole_model, choice::all);
    const double cost = 2 * tuning::selection::tap_nats * f.now.samples() /
                        worthwhile_samples * (count_terms(f.now) - count_terms(other));
    if (other.gain_over(f.now) > -cost)
        f.now = other;
    else
        f.try_transmit_filters();
}

// The transmit filter takes only small steps while the short filter is there. So the fit
// also starts once more without that.
void refine_filters_and_add_terms(fitter& f)
{
    f.fit_terms(fitter::used | fitter::curves, choice::worthwhile);
    f.fit_terms(whole_model, choice::all);
    const cascade::state refined = f.now;
    f.fit_curves_alone();
    fit_filters(f);
    if (f.now.gain_over(refined) < 0)
        f.now = refined;
    f.fit_terms(fitter::fast, choice::worthwhile);
}

} // namespace

amplifier_fit::amplifier_fit(const tap_layout& layout)
    : amplifiers(layout.references), room(layout), correction(layout.taps.size() + 1)
{
    frames.reserve(frame_store::capacity);
}

float amplifier_fit::highest_peak(int transmitter) const
{
    float highest = 0, second = 0;
    for (const stored_frame* f : frames) {
        second = std::max(second, std::min(highest, f->peaks[transmitter]));
        highest = std::max(highest, f->peaks[transmitter]);
    }
    return std::min(highest, outlier_ratio * second);
}

void amplifier_fit::run(const tap_layout& layout, const simd::routines& loops)
{
    // Taps lag behind a signal that keeps changing, and terms with memory would imitate
    // their errors.
    const bool is_final = aim == purpose::final,
               has_memory = is_final || is_steady(frames);
    fitter f(layout, loops, *this);
    f.use(frames);
    f.fit_room();
    f.bound_distortion();
    const cascade::state before = f.now;

    f.use(some_of(frames, search_frames));
    if (!has_memory || aim == purpose::quick)
        f.repeat(fitter::used | fitter::curves, choice::worthwhile);
    else if (std::any_of(amplifiers.begin(), amplifiers.end(), has_short_filter))
        refine_filters_and_add_terms(f);
    else
        choose_filters_or_terms(f);
    f.use(frames);
    if (is_final)
        f.fit_terms(fitter::all, choice::significant);
    else
        f.fit_terms(fitter::used | fitter::curves, choice::worthwhile);
    f.repeat(has_memory ? whole_model : fitter::used, choice::all);

    const double gain = f.now.gain_over(before);
    if (is_final && !(gain > 0)) // frozen taps still gain from the room's own fit
        f.now = before;
    // Each term explains about one sample's worth by chance.
    is_better = is_final ? count_terms(f.now) > 0
                         : gain > tuning::significant_nats + 2 * count_terms(f.now);
    gained_share = gain / before.samples();
    left_before = before.noise;
    left = f.now.noise;
    if (!is_better)
        return;
    f.temper_tangents();
    if (!is_final)
        f.keep_gains();
    correction = has_memory ? f.now.correction : std::vector<cf>(correction.size());
    amplifiers = f.now.amplifiers;
    const auto is_finite = [](const std::vector<cf>& values) {
        return std::all_of(values.begin(), values.end(),
                           [](cf value) { return is_below(value, INFINITY); });
    };
    for (const auto& model : amplifiers)
        if (!is_finite(model.c) || !is_finite(correction))
            throw std::range_error("the model is not finite");
}

} // namespace gr::fdsic::kernel
