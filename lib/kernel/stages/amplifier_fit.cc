// SPDX-License-Identifier: GPL-3.0-or-later
#include "amplifier_fit.h"
#include "kernel/tuning.h"
#include <numeric>
#include <random>
#include <utility>

namespace gr::fdsic::kernel {
namespace {

using use = solver::use;

enum signal_row { error_row, target_row, zero_row, signal_rows };

const tap_layout& terms() { return amplifier_model::layout(); }
int count_of(const tap_layout& layout) { return static_cast<int>(layout.taps.size()); }

//! Spread the normal equations of some taps over those of all. The others get no energy.
void spread(const hermitian& sums, const std::vector<int>& taps, hermitian& gram)
{
    const int count = static_cast<int>(taps.size()), all = gram.size() - 2;
    const auto place = [&](int i) { return i < count ? taps[i] : all + i - count; };
    gram.reset(gram.size());
    for (int j = 0; j < count + 2; j++)
        for (int i = j; i < count + 2; i++)
            gram.set(place(i), place(j), sums(i, j));
}

} // namespace

float highest_envelope(simd::const_row x, int count)
{
    const Eigen::Map<const Eigen::ArrayXf> re(x.re, count), im(x.im, count);
    return std::sqrt((re.square() + im.square()).maxCoeff());
}

amplifier_fit::record::record(const tap_layout& layout)
    : inputs(layout.references, layout.history, frame_size + amplifier_model::lookahead),
      room(layout)
{
}

amplifier_fit::amplifier_fit(const tap_layout& layout,
                             const simd::routines& loops,
                             amplifier_model& model)
    : d_layout(layout),
      d_loops(loops),
      d_model(model),
      d_candidates(layout.references, std::vector<bool>(count_of(terms()))),
      d_streams(layout.make_planes()),
      d_terms(terms().streams, layout.length + terms().length),
      d_filtered(terms().make_planes()),
      d_signals(signal_rows, 0, 2 * frame_size),
      d_probe(1, layout.history, frame_size + amplifier_model::lookahead),
      d_one_room(layout),
      d_earlier_room(layout),
      d_best_room(layout),
      d_best(layout.references),
      d_term_sums(terms(), loops),
      d_room_sums(layout, loops),
      d_term_solver(count_of(terms()) + 1, loops),
      d_room_solver(count_of(layout) + 1, loops),
      d_term_gram(count_of(terms()) + 2, loops),
      d_room_gram(count_of(layout) + 2, loops),
      d_uses(count_of(terms()) + 1)
{
    for (int k = 0; k < capacity; k++)
        d_records.emplace_back(layout);
    d_used.reserve(capacity);
    d_errors.reserve(capacity);
    for (auto* list : { &d_taps, &d_order })
        list->reserve(std::max(count_of(layout), count_of(terms())) + 2);
}

// The antenna is kept as these taps would have met it, which takes out the carrier offset
// and the motion within the frame.
void amplifier_fit::add(const frame& f, const filter_bank& room)
{
    record& r = d_records[std::exchange(d_next, (d_next + 1) % capacity)];
    d_count = std::min(d_count + 1, capacity);
    r.start = f.start;
    r.size = f.count;
    r.room.assign(room);
    r.room.use_nonzero();
    room.subtract(d_loops, f.references[0] + f.begin, d_signals[zero_row], r.size,
                  d_signals[error_row]);
    copy(f.error() + f.begin, r.size, r.antenna[0]);
    d_loops.accumulate(d_signals[error_row], -1, r.size, r.antenna[0]);
    for (int n = 0; n < d_layout.references; n++) {
        const simd::const_row x = f.input(n) + f.begin;
        copy(x + -d_layout.history,
             d_layout.history + r.size + amplifier_model::lookahead,
             r.inputs[n] + -d_layout.history);
        r.peaks[n] = highest_envelope(x, r.size);
    }
}

float amplifier_fit::peak(int transmitter) const
{
    float most = 0;
    for (int k = 0; k < d_count; k++)
        most = std::max(most, d_records[k].peaks[transmitter]);
    return most;
}

bool amplifier_fit::is_narrow() const
{
    double alike = 0, energy = 0;
    for (int k = 0; k < d_count; k++) {
        const simd::const_row x = d_records[k].inputs[0];
        const int lags[] = { 0, -1 };
        cd sums[2];
        d_loops.correlate(x, x, lags, 2,
                          d_records[k].size / simd::max_lanes * simd::max_lanes, sums);
        energy += sums[0].real();
        alike += std::abs(sums[1]);
    }
    return alike > tuning::amplifier::narrow_likeness * energy;
}

// A quarter are the frames with the highest peaks, and the rest are evenly spread.
void amplifier_fit::choose(int most)
{
    d_used.clear();
    for (int k = 0; k < d_count; k++)
        d_used.push_back(&d_records[k]);
    if (d_count > most) {
        const auto peak = [](const record* r) {
            return std::accumulate(r->peaks.begin(), r->peaks.end(), 0.0f);
        };
        std::sort(d_used.begin(), d_used.end(),
                  [&](const record* a, const record* b) { return peak(a) > peak(b); });
        for (int k = most / 4; k < most; k++)
            d_used[k] = d_used[most / 4 +
                               (k - most / 4) * (d_count - most / 4) / (most - most / 4)];
        d_used.resize(most);
    }
    d_samples = 0;
    for (const record* r : d_used)
        d_samples += r->size;
}

//! Leaves the room's streams in d_streams, and the error in its row.
void amplifier_fit::subtract(const models& amplifiers, const record& r)
{
    const int past = d_layout.length, count = d_layout.references;
    for (int n = 0; n < count; n++)
        d_model.radiate(amplifiers[n], r.inputs[n] + -past, past + r.size,
                        d_streams[n] + -past);
    for (int n = count; n < d_layout.streams; n++) {
        copy(d_streams[n - count] + -past, past + r.size, d_streams[n] + -past);
        conjugate(d_streams[n] + -past, past + r.size);
    }
    room_of(r).subtract(d_loops, d_streams[0], r.antenna[0], r.size,
                        d_signals[error_row]);
}

double amplifier_fit::residual(const models& amplifiers)
{
    double sum = 0;
    for (record* r : d_used) {
        subtract(amplifiers, *r);
        r->error = d_loops.measure(d_signals[error_row], r->size).power();
        sum += r->weight * r->size * r->error;
    }
    return sum;
}

// Frames that are far louder than usual hold double-talk, or taps that had yet to learn.
void amplifier_fit::weigh(const models& amplifiers)
{
    residual(amplifiers);
    d_errors.clear();
    for (const record* r : d_used)
        d_errors.push_back(r->error);
    const auto quartile = d_errors.begin() + d_errors.size() / 4;
    std::nth_element(d_errors.begin(), quartile, d_errors.end());
    const double usual = tuning::amplifier::loud_ratio * *quartile + 1e-300;
    for (record* r : d_used)
        r->weight = std::min(usual / r->error, 1.0);
}

void amplifier_fit::fit_room(const models& amplifiers)
{
    d_taps.clear();
    for (int k = 0; k < count_of(d_layout); k++)
        if (!d_layout.taps[k].optional ||
            get(d_rules.room->coefficients(), d_layout.taps[k].slot) != cf())
            d_taps.push_back(k);
    d_room_sums.select(d_taps);
    double antenna = 0;
    for (const record* r : d_used) {
        subtract(amplifiers, *r);
        d_room_sums.add(d_streams, d_signals[error_row], 0, r->size, r->weight,
                        -1 - r->size);
        antenna += r->weight * r->size * d_loops.measure(r->antenna[0], r->size).variance;
    }
    const int all = count_of(d_layout), count = static_cast<int>(d_taps.size());
    spread(d_room_sums.finish(), d_taps, d_room_gram);
    d_order = d_taps;
    d_order.push_back(all);
    const double noise = d_room_gram(all + 1, all + 1).real() / d_samples;
    if (!d_room_solver.fit(d_room_gram,
                           std::clamp(count * noise / antenna, solver::least_ridge, 1.0),
                           d_order, count + 1))
        return;
    const simd::row taps = d_rules.room->coefficients();
    for (const int k : d_taps)
        put(taps, d_layout.taps[k].slot,
            get(taps, d_layout.taps[k].slot) + cf(d_room_solver.solution()[k]));
    d_rules.room->dc += cf(d_room_solver.solution()[all]);
    d_rules.room->use_nonzero();
}

//! The normal equations of the taps in d_taps, for what the other transmitters leave.
void amplifier_fit::gather(const models& amplifiers,
                           int transmitter,
                           const amplifier_model::parameters& p)
{
    stream_set wanted;
    for (const int k : d_taps)
        wanted.set(terms().taps[k].stream);
    d_term_sums.select(d_taps);
    const int past = terms().length, shift = d_streams.offset(transmitter);
    for (const record* r : d_used) {
        if (r->is_held_out)
            continue;
        subtract(amplifiers, *r);
        d_one_room.assign(room_of(*r));
        d_one_room.dc = 0;
        d_one_room.use([&](const auto& tap) {
            return tap.stream == transmitter &&
                   get(d_one_room.coefficients(), tap.slot) != cf();
        });
        // With the terms' signs changed by subtract(), the target's must be too.
        const simd::row target = d_signals[target_row];
        d_one_room.subtract(d_loops, d_streams[0], d_signals[zero_row], r->size, target);
        d_loops.accumulate(d_signals[error_row], -1, r->size, target);

        for (int at = -d_layout.length - past; at < r->size; at += frame_size) {
            const int count = std::min(frame_size, r->size - at);
            const planes& piece =
                d_model.terms(p, r->inputs[transmitter] + at, count, wanted);
            for (int n = 0; n < terms().streams; n++)
                if (wanted[n])
                    copy(piece[n], count, d_terms[n] + at);
        }
        for (int n = 0; n < terms().streams; n++)
            if (wanted[n]) {
                copy(d_terms[n] + -(d_layout.length + past),
                     d_layout.length + past + r->size,
                     d_streams[transmitter] + -(d_layout.length + past));
                d_one_room.subtract(d_loops, d_streams[transmitter] + (-shift - past),
                                    d_signals[zero_row], past + r->size,
                                    d_filtered[n] + -past);
            }
        d_term_sums.add(d_filtered, target, 0, r->size, r->weight, -1 - r->size);
    }
    add_prior(p, wanted);
    spread(d_term_sums.finish(), d_taps, d_term_gram);
}

// An amplifier is nearly linear for any signal. Frames of white noise that pass unchanged
// say so, which keeps the model sane at the frequencies that the signal has yet to visit.
void amplifier_fit::add_prior(const amplifier_model::parameters& p,
                              const stream_set& wanted)
{
    double noise = INFINITY;
    for (const record* r : d_used)
        noise = std::min(noise, r->error);
    const float part = p.peak / 2;
    const double weight = (d_rules.is_sparse ? tuning::amplifier::prior_weight
                                             : tuning::amplifier::final_prior_weight) *
                          noise / (double(part) * part);
    std::minstd_rand draw;
    const auto value = [&] {
        return part * (static_cast<float>(draw() % 2001) / 1000 - 1);
    };
    for (int k = 0; k < 4; k++) {
        for (int i = -d_probe.history(); i < frame_size + amplifier_model::lookahead; i++)
            put(d_probe[0], i, { value(), value() });
        d_term_sums.add(d_model.terms(p, d_probe[0], frame_size, wanted), d_probe[0], 0,
                        frame_size, weight, -1 - frame_size);
    }
}

// Terms without memory come first. They hold in every part of the band, and a narrow
// signal cannot tell them from the others. Returns how many terms are in use; 0 if that
// fails.
int amplifier_fit::solve(amplifier_model::parameters& p,
                         double samples,
                         choice terms_from)
{
    const int all = count_of(terms());
    // The linear part only makes up for what the terms add to it.
    for (const int k : d_taps)
        if (d_rules.is_sparse && terms().taps[k].stream == 0 &&
            !amplifier_model::is_memoryless(terms().taps[k]))
            d_term_gram.add(k, k,
                            d_term_gram.diagonal(k) * tuning::amplifier::linear_ridge /
                                d_samples);
    const double ridge = tuning::amplifier::term_ridge;
    std::fill(d_uses.begin(), d_uses.end(), use::never);
    d_uses[all] = use::always;
    int count = 0;
    for (const bool memoryless : { true, false }) {
        if (memoryless && terms_from == choice::all)
            continue;
        for (const int k : d_taps)
            if (const auto& tap = terms().taps[k]; tap.stream == 0)
                d_uses[k] = use::always;
            else if (d_uses[k] == use::never &&
                     (!memoryless || amplifier_model::is_memoryless(tap)))
                d_uses[k] = use::if_significant;
        d_order.resize(all + 2);
        std::iota(d_order.begin(), d_order.end(), 0);
        const auto end = std::partition(d_order.begin(), d_order.end() - 1,
                                        [&](int k) { return d_uses[k] != use::never; });
        const auto least = d_term_solver.fit(d_term_gram, ridge, d_order,
                                             static_cast<int>(end - d_order.begin()));
        count = least ? d_term_solver.factorise_greedily(
                            d_term_gram, ridge, 0,
                            { d_uses, samples,
                              d_rules.is_sparse || terms_from == choice::all ? INFINITY
                                                                             : *least })
                      : 0;
        if (count == 0)
            return 0;
        d_order = d_term_solver.order();
        for (int place = 0; place < count; place++)
            d_uses[d_order[place]] = use::always;
    }
    if (!d_term_solver.fit(d_term_gram, ridge, d_order, count))
        return 0;
    for (int k = 0; k < all; k++)
        put(p.c.coefficients(), terms().taps[k].slot, cf(d_term_solver.solution()[k]));
    p.assign(p);
    return count;
}

//! Returns whether the model has changed.
bool amplifier_fit::fit_model(models& amplifiers, int transmitter, choice terms_from)
{
    // One frame's peak may be an outlier, which a polynomial would have to bend for.
    float highest = 0, second = 0;
    for (const record* r : d_used) {
        second = std::max(second, std::min(highest, r->peaks[transmitter]));
        highest = std::max(highest, r->peaks[transmitter]);
    }
    amplifier_model::parameters &present = amplifiers[transmitter], &p = d_trial;
    p.peak = tuning::amplifier::headroom *
             std::min(highest, tuning::amplifier::outlier_ratio * second);
    if (!(p.peak > present.peak / 2 && std::isfinite(1 / p.peak)))
        return false;
    p.tangent = present.tangent;
    d_taps.clear();
    std::vector<bool>& candidates = d_candidates[transmitter];
    const auto has = [](const amplifier_model::parameters& model, int k) {
        return get(model.c.coefficients(), terms().taps[k].slot) != cf();
    };
    for (int k = 0; k < count_of(terms()); k++)
        if (amplifier_model::is_memoryless(terms().taps[k]) ||
            (d_rules.has_memory &&
             (terms().taps[k].stream == 0 ||
              (terms_from != choice::memoryless && (candidates[k] || has(present, k))))))
            d_taps.push_back(k);
    // The taps' own errors can pass for distortion if the signal is narrow. So the model
    // must also help in frames that it was not fitted to.
    std::sort(d_used.begin(), d_used.end(),
              [](const record* a, const record* b) { return a->start < b->start; });
    for (size_t k = 0; k < d_used.size(); k++)
        d_used[k]->is_held_out =
            d_rules.is_sparse && k % tuning::amplifier::checked_every == 1;
    gather(amplifiers, transmitter, p);
    const double judged_samples = std::max(
        d_samples / 3, d_rules.is_sparse ? tuning::amplifier::sparse_samples : d_samples);
    const int count =
        solve(p, std::min(judged_samples, d_samples) * d_rules.leniency, terms_from);
    if (count == 0)
        return false;
    // A model with many terms costs about as much to fit as all of them do.
    if (terms_from != choice::memoryless &&
        (d_rules.is_sparse || 4 * count < count_of(terms())))
        for (int k = 0; k < count_of(terms()); k++)
            candidates[k] = has(p, k);

    // A polynomial is least sure at its very end, so the tangent is a chord before that.
    const auto output = [&](float share) {
        return share * d_model.gain_at(p, share * p.peak);
    };
    p.tangent = 1;
    const cf own_gain = output(2) - output(1);
    const float slope = (std::abs(output(0.9f)) - std::abs(output(0.6f))) / 0.3f,
                most = std::abs(output(0.9f)) / 0.9f;
    const cf tangent = std::clamp(slope, 0.0f, most) * output(0.9f) /
                       (std::abs(output(0.9f)) * own_gain);
    p.tangent = is_below(tangent, largest_sample) ? tangent : 1;

    const auto held_out = [&] {
        double sum = 0;
        for (const record* r : d_used)
            sum += r->is_held_out ? r->weight * r->size * r->error : 0;
        return sum;
    };
    const double before = residual(amplifiers), held_out_before = held_out();
    d_kept.assign(present);
    present.assign(p);
    // Each unknown explains one sample's worth by chance. In the last rounds the present
    // model has had that gain too, and a sparser one does better on new peaks.
    int chances = count;
    for (int k = 0; terms_from == choice::all && k < count_of(terms()); k++)
        chances -= has(d_kept, k);
    const int needed = chances < 0 ? 3 * chances : std::max(chances, count / 8);
    const bool is_better = residual(amplifiers) < before * (1 - needed / d_samples) &&
                           held_out() <= d_rules.checked_ratio * held_out_before;
    if (!is_better)
        present.assign(d_kept);
    return is_better;
}

// A signal that is narrow at each instant cannot tell memory from the room.
amplifier_fit::rules amplifier_fit::rules_for(purpose aim) const
{
    const bool changes = aim == purpose::tracking_changes;
    return { nullptr, aim != purpose::final, !(changes && is_narrow()),
             changes ? tuning::amplifier::checked_ratio : 1 };
}

void amplifier_fit::fit(models& amplifiers, int most, filter_bank* room, purpose aim)
{
    d_rules = rules_for(aim);
    d_rules.room = room;
    const bool is_sparse = d_rules.is_sparse;
    choose(most);
    const auto round = [&](choice terms_from) {
        weigh(amplifiers);
        return fit_all(amplifiers, terms_from);
    };
    // A room that is fitted must first meet the distortion, which lies partly outside the
    // signal's band. A simple model shows it that.
    if (room) {
        for (record* r : d_used)
            r->weight = 1;
        fit_room(amplifiers);
        round(choice::memoryless);
        round(choice::memoryless);
    }
    // Taps that lag behind a changing signal leave errors that memory terms would
    // imitate.
    if (std::exchange(d_searches, false) && d_rules.has_memory &&
        (room || aim == purpose::tracking)) {
        for (auto& candidates : d_candidates)
            candidates.assign(candidates.size(), true);
        if (is_sparse && d_count > tuning::amplifier::search_frames) {
            choose(tuning::amplifier::search_frames);
            d_rules.leniency =
                aim == purpose::tracking ? tuning::amplifier::search_leniency : 1;
            round(choice::memoryless_first);
            d_rules.leniency = 1;
            choose(most);
        }
    }
    for (int rounds = is_sparse ? 1 : 3; rounds > 0 && round(choice::memoryless_first);)
        rounds--;
    if (room && !is_sparse)
        refine(amplifiers);
}

bool amplifier_fit::finds_error(const models& amplifiers, purpose aim)
{
    d_rules = rules_for(aim);
    d_rules.checked_ratio = tuning::amplifier::error_ratio;
    choose(tuning::amplifier::search_frames / 2);
    weigh(amplifiers);
    for (int n = 0; n < d_layout.references; n++)
        d_best[n].assign(amplifiers[n]);
    return fit_all(d_best, choice::memoryless_first);
}

bool amplifier_fit::fit_all(models& amplifiers, choice terms_from)
{
    bool changed = false;
    for (int n = 0; n < d_layout.references; n++) {
        changed |= fit_model(amplifiers, n, terms_from);
        if (d_rules.room)
            fit_room(amplifiers);
    }
    return changed;
}

// Fits in turn creep along a valley. So each round starts with the room's taps moved on
// by a multiple of their last change, and is undone if that does not pay.
void amplifier_fit::refine(models& amplifiers)
{
    const auto taps = [](filter_bank& bank) { return bank.coefficients(); };
    d_earlier_room.assign(*d_rules.room);
    fit_all(amplifiers, choice::all);
    double least = residual(amplifiers);
    float stride = 4;
    for (int round = 0; round < tuning::amplifier::final_rounds && stride >= 1; round++) {
        d_best_room.assign(*d_rules.room);
        for (int n = 0; n < d_layout.references; n++)
            d_best[n].assign(amplifiers[n]);
        d_loops.accumulate(taps(d_best_room), stride, d_layout.slots,
                           taps(*d_rules.room));
        d_loops.accumulate(taps(d_earlier_room), -stride, d_layout.slots,
                           taps(*d_rules.room));
        fit_all(amplifiers, choice::all);
        if (const double left = residual(amplifiers);
            left < least * (1 - 10 / d_samples)) {
            d_earlier_room.assign(*d_rules.room);
            fit_all(amplifiers, choice::all);
            least = residual(amplifiers);
            stride *= 2;
            continue;
        }
        d_rules.room->assign(d_best_room);
        for (int n = 0; n < d_layout.references; n++)
            amplifiers[n].assign(d_best[n]);
        stride /= 4;
    }
}

} // namespace gr::fdsic::kernel
