// SPDX-License-Identifier: GPL-3.0-or-later
// The order of a fit's moves.
#include "fitter.h"
#include "kernel/tuning.h"
#include "late_echo.h"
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

//! Takes so many of the latest out of \p frames, but for those with a new peak.
frame_list hold_out(frame_list& frames, size_t count)
{
    const auto latest = frames.end() - count;
    peaks_t known{};
    for (auto f = frames.begin(); f != latest; f++)
        for (size_t n = 0; n < known.size(); n++)
            known[n] = std::max(known[n], headroom * (*f)->peaks[n]);
    const auto first =
        std::stable_partition(latest, frames.end(), [&](const stored_frame* f) {
            return !std::equal(known.begin(), known.end(), f->peaks.begin(),
                               std::greater_equal<>());
        });
    const frame_list held(first, frames.end());
    frames.erase(first, frames.end());
    return held;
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

//! A compression is then one more gain, and a curve could only imitate the taps' errors.
bool are_flat(const frame_list& frames)
{
    return double(std::count_if(frames.begin(), frames.end(),
                                std::mem_fn(&stored_frame::is_flat))) >
           flat_share * double(frames.size());
}

bool has_delay_lines(const frame_list& frames,
                     int references,
                     const simd::routines& loops)
{
    constexpr int reach = amplifier_model::lookahead, lags = 2 * reach + 1;
    std::array<int, lags> offsets;
    std::iota(offsets.begin(), offsets.end(), -reach);
    planes padded(1);
    bool is_delayed = false;
    for (int n = 1; n < references; n++) {
        Eigen::Array<cd, lags, 1> sums = Eigen::Array<cd, lags, 1>::Zero(), products;
        double own = 0, other = 0;
        for (const stored_frame* f : frames) {
            padded.clear();
            copy(f->inputs[n], f->size, padded[0]);
            loops.correlate(padded[0], f->inputs[0], offsets.data(), lags, f->size,
                            products.data());
            sums += products;
            own += f->size * loops.measure(f->inputs[n], f->size).power();
            other += f->size * loops.measure(f->inputs[0], f->size).power();
        }
        if (!(sums.abs2().maxCoeff() > line_share * own * other))
            return false;
        is_delayed |= std::norm(sums[reach]) < undelayed_share * own * other;
    }
    return is_delayed;
}

//! Each term explains about one sample's worth by chance.
bool is_significant(double nats, const cascade::state& s)
{
    return nats > tuning::significant_nats + 2 * count_terms(s);
}

bool has_room_to_gain(fitter& f, const frame_list& frames)
{
    f.use(frames);
    f.fit_room();
    f.bound_distortion();
    const cascade::state before = f.now;
    const double gain = f.fit_terms(fitter::used | fitter::curves, choice::worthwhile);
    const bool gains = is_significant(gain, f.now);
    f.now = before;
    return gains;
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
    : amplifiers(layout.references + 1), room(layout), correction(layout.taps.size() + 1)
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
    is_changing = !has_memory;
    fitter f(layout, loops, *this);
    has_receivers = has_delay_lines(frames, layout.references, loops);
    // Once the models have settled, the residual of a steady signal shows enough.
    late_echo = seeks_echoes && !is_final && !(aim == purpose::check && has_memory) &&
                        frames.size() >= tuning::echoes::fewest_frames
                    ? find_late_echo(some_of(frames, search_frames), layout,
                                     has_receivers ? 1 : layout.references, loops)
                    : 0;
    f.take_for_receivers(has_receivers);
    is_flat = !is_final && (layout.references == 1 || has_receivers) && are_flat(frames);
    if (is_flat ||
        (aim == purpose::check && !has_room_to_gain(f, some_of(frames, check_frames)))) {
        is_better = false;
        gained_share = 0;
        return;
    }
    const bool searches = aim == purpose::search || is_final;
    frame_list seen = frames;
    const frame_list fresh = is_final ? frame_list() : hold_out(seen, new_frames / 4);
    f.use(seen);
    f.fit_room();
    f.bound_distortion();
    const cascade::state before = f.now;

    f.use(some_of(seen, search_frames));
    if (has_receivers || !has_memory || !searches) {
        f.repeat(fitter::used | fitter::curves, choice::worthwhile);
        if (has_receivers && has_memory && searches)
            f.try_short_filters();
    } else if (std::any_of(amplifiers.begin(), amplifiers.end(),
                           std::mem_fn(&amplifier_model::parameters::short_filter)))
        refine_filters_and_add_terms(f);
    else
        choose_filters_or_terms(f);
    f.use(seen);
    if (is_final)
        f.fit_terms(fitter::all, choice::significant);
    else
        f.fit_terms(fitter::used | fitter::curves, choice::worthwhile);
    f.repeat(has_memory ? whole_model : fitter::used, choice::all);

    if (!has_receivers)
        f.try_receivers();
    f.spare_antenna();
    f.spare_all();
    const double gain = f.now.gain_over(before);
    if (is_final && !(gain > 0)) // frozen taps still gain from the room's own fit
        f.now = before;
    is_better =
        is_final ? count_terms(f.now) > 0
                 : is_significant(gain, f.now) ||
                       (gain > 0 && count_terms(f.now) == 0 && count_terms(before) > 0);
    // Terms can imitate the tracker's errors, but only in the frames that they were
    // fitted to. What a model gains beyond the old one's peak cannot show there, but it
    // must do no harm.
    const bool reaches_further =
        !std::equal(amplifiers.begin(), amplifiers.end() - 1, f.now.amplifiers.begin(),
                    [](const auto& old, const auto& now) {
                        return old.peak == 0 || now.peak <= headroom * old.peak;
                    });
    const auto prepare_for_use = [&] {
        f.temper_tangents();
        if (!is_final)
            f.keep_gains();
    };
    if (is_better && !fresh.empty()) {
        const cascade::state fitted = f.now;
        prepare_for_use();

        is_better = f.holds_on(fresh, before,
                               reaches_further ? -settled_share / 4
                                               : fresh_share * gain / before.samples());
        f.now = fitted;
    }
    gained_share = gain / before.samples();
    left_before = before.noise;
    left = f.now.noise;
    if (!is_better)
        return;
    if (!fresh.empty()) {
        f.use(frames);
        f.fit_terms(fitter::used, choice::all);
    }
    // A receiver's terms hardly change the room, which the tracker knows better than
    // these frames do.
    if (!is_final && f.has_receivers() && gained_share < large_share)
        f.now.correction.assign(correction.size(), 0);
    prepare_for_use();
    correction = f.now.correction;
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
