// SPDX-License-Identifier: GPL-3.0-or-later
#include "joint_step.h"
#include "kernel/jobs/worker.h"
#include "kernel/tuning.h"

namespace gr::fdsic::kernel {
namespace {

using use = solver::use;
using namespace tuning::amplifier;

const tap_layout& term_layout() { return amplifier_model::layout(); }

//! A step changes these terms, and finds all others anew.
bool is_linear(const tap_layout::tap& tap)
{
    return tap.stream == 0 || amplifier_model::is_filter(tap);
}

//! The share of a stream's echoes that lies near a tap.
double share_near(const filter_bank& room, const tap_layout& layout, int tap)
{
    const tap_layout::tap& own = layout.taps[tap];
    double near = 0, all = 0;
    for (const auto& other : layout.taps)
        if (other.stream == own.stream) {
            const double power = std::norm(get(room.coefficients(), other.slot)),
                         distance = other.lag - own.lag;
            near += power / std::pow(1 + distance * distance / 4, 2);
            all += power;
        }
    return all > 0 ? near / all : 1;
}

filter_plan plan_joint(const std::vector<int>& terms,
                       const tap_layout& layout,
                       const std::vector<int>& taps,
                       int reach)
{
    mask_t mask(term_layout().streams + layout.streams,
                std::vector<float>(std::max(term_layout().length, reach + 1)));
    for (const int k : terms)
        mask[term_layout().taps[k].stream][term_layout().taps[k].lag] = 1;
    for (const int k : taps)
        mask[term_layout().streams + layout.taps[k].stream][layout.taps[k].lag] = 1;
    filter_plan plan(mask);
    plan.references = 1;
    return plan;
}

} // namespace

joint_step::joint_step(const tap_layout& layout,
                       const simd::routines& loops,
                       cascade& frames,
                       const cascade::state& from,
                       int transmitter,
                       std::vector<int> terms,
                       float peak,
                       bool moves_room)
    : d_layout(layout),
      d_loops(loops),
      d_transmitter(transmitter),
      d_terms(std::move(terms)),
      d_taps(moves_room ? frames.free_taps() : std::vector<int>()),
      d_model(from.amplifiers[transmitter]),
      d_joint(plan_joint(d_terms, layout, d_taps, frames.reach())),
      d_gram(unknowns() + 1, loops),
      d_solver(unknowns(), loops),
      d_uses(unknowns(), use::always)
{
    if (!d_terms.empty()) {
        d_model.peak = peak;
        for (size_t k = 0; k < d_model.c.size(); k++)
            if (!is_linear(term_layout().taps[k]))
                d_model.c[k] = 0;
        d_model.prepare();
    }
    gather(frames, from);
    add_prior(frames.latest(), from);
}

void joint_step::gather(cascade& frames, const cascade::state& from)
{
    const int reach = frames.reach(), lags = term_layout().length,
              first_room = term_layout().streams, past = reach + lags;
    stream_set wanted, of_filter;
    for (const int k : d_terms) {
        const tap_layout::tap& tap = term_layout().taps[k];
        wanted.set(tap.stream);
        of_filter[tap.stream] = amplifier_model::is_filter(tap);
    }
    const tap_layout one_stream(mask_t(1, std::vector<float>(reach + 1, 1)));
    filter_bank negated(one_stream);
    planes terms(first_room, past), regressors = d_joint.make_planes(),
                                    rows(3, reach, frame_size + lags);
    const simd::row nothing = rows[0], target = rows[1], distortion = rows[2];
    covariance sums(d_joint, d_loops);

    for (const cascade::frame_fit& f : from.frames) {
        const int count = f.stored->size;
        frames.regenerate(from, f);
        // All is divided by the frame's gain, and the step may undo that gain.
        d_loops.add_multiple(nothing, frames.error(), cf(1.0 / f.gain), count, target);
        const bool is_near = std::norm(f.gain - 1.0) < largest_gain_share;
        if (is_near)
            d_loops.accumulate(frames.interference(), cf(1.0 - 1.0 / f.gain), count,
                               target);
        for (int n = 0; n < d_layout.streams; n++)
            copy(frames.streams()[n] + -reach, reach + count,
                 regressors[first_room + n] + -reach);
        if (wanted.any()) {
            negated.clear();
            for (const auto& tap : d_layout.taps)
                if (tap.stream == d_transmitter && tap.lag <= reach)
                    put(negated.coefficients(), one_stream.taps[reach - tap.lag].slot,
                        -get(frames.taps().coefficients(), tap.slot));
            negated.use_nonzero();
            // The terms are to explain the present model's distortion too.
            const simd::const_row x = f.stored->inputs[d_transmitter];
            frames.model().radiate(d_model, x + -reach, reach + count,
                                   distortion + -reach);
            d_loops.add_multiple(frames.streams()[d_transmitter] + -reach,
                                 distortion + -reach, -1, reach + count,
                                 distortion + -reach);
            negated.subtract(d_loops, distortion, target, count, target);
            frames.model().write_terms(d_model, x + -past, past + count,
                                       wanted & ~of_filter, terms, -past);
            if (of_filter.any())
                frames.model().write_terms(from.amplifiers[d_transmitter], x + -past,
                                           past + count, of_filter, terms, -past);
        }
        for (int n = 0; n < first_room; n++)
            if (wanted[n])
                negated.subtract(d_loops, terms[n] + -lags, nothing, lags + count,
                                 regressors[n] + -lags);
        const double weight = from.weight(f.left) * std::norm(f.gain);
        sums.add(regressors, target, 0, count, weight, -1 - count);

        sums.eliminate(frames.interference(), target, count, weight,
                       is_near ? std::norm(f.gain) / from.gain_variance : 1);
    }
    d_gram.assign(sums.finish(), unknowns() + 1);
}

// Every term has the unit of the signal, and no tap is far off what the tracker found.
void joint_step::add_prior(const filter_bank& latest, const cascade::state& from)
{
    double information = 0;
    for (const cascade::frame_fit& f : from.frames)
        information += from.weight(f.left) * f.stored->size * f.power;
    const int terms = static_cast<int>(d_terms.size());
    // A transmit filter is flat where the signal has its power.
    for (int j = 0; j < terms && term(j).stream == 0; j++)
        for (int i = j; i < terms && term(i).stream == 0; i++)
            d_gram.add(i, j, d_gram(i, j) / (information * ripple_share));
    for (int k = 0; k < unknowns() - 1; k++) {
        const bool is_gain =
            k < terms && term(k).stream == 0 && term(k).lag == amplifier_model::lookahead;
        const double prior =
            k >= terms
                ? d_gram.diagonal(k) / (information * correction_share *
                                        share_near(latest, d_layout, d_taps[k - terms]))
                : 1 / (is_linear(term(k)) && !is_gain ? linear_variance
                       : is_gain                      ? 1
                                                      : from.term_variance);
        const cd present = k >= terms ? from.correction[d_taps[k - terms]]
                           : is_gain  ? 0
                                      : d_model.c[d_terms[k]];
        d_gram.add(k, k, prior);
        d_gram.add(unknowns(), k, -prior * std::conj(present));
        d_gram.add(unknowns(), unknowns(), prior * std::norm(present));
    }

    // One gain could go to the model or to the room. In the model it makes no error of
    // second order.
    const int taps = static_cast<int>(d_taps.size());
    std::vector<cd> along(taps);
    cd energy;
    const auto own = [&](int k) {
        const auto& tap = d_layout.taps[d_taps[k]];
        return tap.stream == d_transmitter
                   ? cd(get(latest.coefficients(), tap.slot) + from.correction[d_taps[k]])
                   : 0;
    };
    for (int i = 0; i < taps && terms > 0; i++) {
        for (int j = 0; j < taps; j++)
            along[i] += d_gram(terms + i, terms + j) * own(j);
        energy += std::conj(own(i)) * along[i];
    }
    for (int j = 0; j < taps && energy.real() > 0; j++)
        for (int i = j; i < taps; i++)
            d_gram.add(terms + i, terms + j,
                       information / std::norm(energy) * along[i] * std::conj(along[j]));
}

// Each curve costs a table, however many of its terms are in use.
void joint_step::prefer_one_curve(double noise)
{
    std::vector<int> room, best;
    for (int k = 0; k < unknowns(); k++)
        if (d_uses[k] == use::always)
            room.push_back(k);
    const auto left_by = [&](const std::vector<int>& order) {
        return d_solver.fit(d_gram, term_ridge, order, static_cast<int>(order.size()))
            .value_or(INFINITY);
    };
    double least = left_by(room) - tuning::significant_nats * noise;
    for (int source = 0; source < amplifier_curves::sources; source++) {
        std::vector<int> order = room;
        for (size_t k = 0; k < d_terms.size(); k++)
            if (amplifier_model::curve_of(term(k)) == source)
                order.push_back(static_cast<int>(k));
        if (const double left = left_by(order); left < least)
            std::tie(least, best) = std::pair(left, order);
    }
    for (const int k : best)
        d_uses[k] = use::always;
}

bool joint_step::take(choice which, cascade::state& to)
{
    const int terms = static_cast<int>(d_terms.size());
    const auto least = d_solver.fit(d_gram, term_ridge);
    job::checkpoint();
    if (!least)
        return false;
    if (which != choice::all) {
        const double samples = to.samples() / to.noise_ratio;
        for (int k = 0; k < terms; k++)
            d_uses[k] = is_linear(term(k)) ? use::always : use::if_significant;
        prefer_one_curve(*least / samples);
        const int count = d_solver.factorise_greedily(
            d_gram, term_ridge, 0,
            which == choice::significant
                ? solver::selection{ d_uses, samples, INFINITY }
                : solver::selection{ d_uses, std::min(samples / 2, worthwhile_samples),
                                     INFINITY });
        if (count == 0 ||
            !d_solver.fit(d_gram, term_ridge, std::vector(d_solver.order()), count))
            return false;
    }
    const std::vector<cd>& solution = d_solver.solution();
    amplifier_model::parameters& model = to.amplifiers[d_transmitter] = d_model;
    for (int k = 0; k < terms; k++)
        model.c[d_terms[k]] += cf(solution[k]);
    model.prepare();
    for (size_t k = 0; k < d_taps.size(); k++)
        to.correction[d_taps[k]] += cf(solution[terms + k]);
    to.correction.back() += cf(solution.back());
    return true;
}

} // namespace gr::fdsic::kernel
