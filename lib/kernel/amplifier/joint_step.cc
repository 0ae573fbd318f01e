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

//! A row for each term of each part, and then the room's rows.
filter_plan plan_joint(const std::vector<joint_step::part>& parts,
                       const tap_layout& layout,
                       const std::vector<int>& taps,
                       int reach)
{
    const std::vector<float> empty(std::max(term_layout().length, reach + 1));
    mask_t mask;
    for (const auto& part : parts) {
        int stream = -1;
        for (const int k : part.terms) {
            if (const int own = term_layout().taps[k].stream;
                std::exchange(stream, own) != own)
                mask.push_back(empty);
            mask.back()[term_layout().taps[k].lag] = 1;
        }
    }
    const size_t first_room = mask.size();
    mask.resize(first_room + layout.streams, empty);
    for (const int k : taps)
        mask[first_room + layout.taps[k].stream][layout.taps[k].lag] = 1;

    filter_plan plan(mask);
    plan.references = 1;
    return plan;
}

} // namespace

joint_step::joint_step(const tap_layout& layout,
                       const simd::routines& loops,
                       cascade& frames,
                       const cascade::state& from,
                       std::vector<part> parts,
                       bool moves_room)
    : d_layout(layout),
      d_loops(loops),
      d_parts(std::move(parts)),
      d_taps(moves_room ? frames.free_taps() : std::vector<int>()),
      d_models(from.amplifiers),
      d_unfiltered(term_layout().streams, frames.reach() + term_layout().length),
      d_rows(3, frames.reach(), frame_size + term_layout().length),
      d_one_stream(mask_t(1, std::vector<float>(frames.reach() + 1, 1))),
      d_negated(d_one_stream),
      d_joint(plan_joint(d_parts, layout, d_taps, frames.reach())),
      d_along(unknowns() + 1),
      d_gram(unknowns() + 1, loops),
      d_solver(unknowns(), loops),
      d_uses(unknowns(), use::always)
{
    for (const part& p : d_parts) {
        d_terms.insert(d_terms.end(), p.terms.begin(), p.terms.end());
        d_owners.resize(d_terms.size(), p.owner);
        amplifier_model::parameters& model = d_models[p.owner];
        model.peak = p.peak;
        for (size_t k = 0; k < model.c.size(); k++)
            if (const auto& tap = term_layout().taps[k];
                !is_linear(tap) || (tap.stream == 0 && p.owner == layout.references))
                model.c[k] = 0;
        model.prepare();
    }
    gather(frames, from);
    add_prior(frames.latest(), from, frames.is_still());
}

//! Write a part's regressors from \p row on. They are to explain the present model's
//! distortion too, so that is added to the \p target.
void joint_step::add_terms(cascade& frames,
                           const cascade::state& from,
                           const cascade::frame_fit& f,
                           const part& p,
                           int& row,
                           planes& regressors,
                           simd::row target)
{
    const bool is_antenna = p.owner == d_layout.references;
    const int count = f.stored->size, lags = term_layout().length,
              reach = is_antenna ? 0 : frames.reach(), past = reach + lags;
    const simd::row nothing = d_rows[0], distortion = d_rows[2];
    const simd::const_row x =
        is_antenna ? frames.received(from, f) : f.stored->inputs[p.owner];
    if (is_antenna) {
        d_loops.accumulate(frames.bent(), 1, count, target);
    } else {
        d_negated.clear();
        for (const auto& tap : d_layout.taps)
            if (tap.stream == p.owner && tap.lag <= reach)
                put(d_negated.coefficients(), d_one_stream.taps[reach - tap.lag].slot,
                    -get(frames.taps().coefficients(), tap.slot));
        d_negated.use_nonzero();
        frames.model().radiate(d_models[p.owner], x + -reach, reach + count,
                               distortion + -reach);
        d_loops.add_multiple(frames.streams()[p.owner] + -reach, distortion + -reach, -1,
                             reach + count, distortion + -reach);
        d_negated.subtract(d_loops, distortion, target, count, target);
    }

    stream_set wanted, of_filter;
    for (const int k : p.terms) {
        const tap_layout::tap& tap = term_layout().taps[k];
        wanted.set(tap.stream);
        of_filter[tap.stream] = amplifier_model::is_filter(tap);
    }
    frames.model().write_terms(d_models[p.owner], x + -past, past + count,
                               wanted & ~of_filter, d_unfiltered, -past);
    if (of_filter.any())
        frames.model().write_terms(from.amplifiers[p.owner], x + -past, past + count,
                                   of_filter, d_unfiltered, -past);
    for (int n = 0; n < term_layout().streams; n++)
        if (wanted[n] && is_antenna)
            copy(d_unfiltered[n] + -lags, lags + count, regressors[row++] + -lags);
        else if (wanted[n])
            d_negated.subtract(d_loops, d_unfiltered[n] + -lags, nothing, lags + count,
                               regressors[row++] + -lags);
}

void joint_step::gather(cascade& frames, const cascade::state& from)
{
    const int reach = frames.reach();
    planes regressors = d_joint.make_planes();
    const simd::row nothing = d_rows[0], target = d_rows[1];
    covariance sums(d_joint, d_loops);
    sums.is_rough = !frames.is_still() && from.share_left() > rough_share;
    for (const cascade::frame_fit& f : from.frames) {
        const int count = f.stored->size;
        frames.regenerate(from, f);
        // All is divided by the frame's gain, and the step may undo that gain.
        d_loops.add_multiple(nothing, frames.error(), cf(1.0 / f.gain), count, target);
        const bool is_near = std::norm(f.gain - 1.0) < largest_gain_share;
        if (is_near)
            d_loops.accumulate(frames.interference(), cf(1.0 - 1.0 / f.gain), count,
                               target);
        int row = 0;
        for (const part& p : d_parts)
            add_terms(frames, from, f, p, row, regressors, target);
        for (int n = 0; n < d_layout.streams; n++)
            copy(frames.streams()[n] + -reach, reach + count,
                 regressors[row + n] + -reach);

        const double weight = from.weight(f.left) * std::norm(f.gain);
        for (int n = 0; n < row; n++)
            d_energies[n] +=
                weight * count * d_loops.measure(regressors[n], count).power();
        sums.add(regressors, target, 0, count, weight, -1 - count);
        // With the antenna's terms in it, the frame's gain would be a way round their
        // ridge.
        d_loops.accumulate(frames.bent(), -1, count, frames.interference());
        sums.eliminate(regressors, frames.interference(), target, count, weight,
                       is_near ? std::norm(f.gain) / from.gain_variance : 1, d_along);
    }
    d_gram.assign(sums.finish(), unknowns() + 1);
}

// Every term has the unit of the signal, and no tap is far off what the tracker found.
void joint_step::add_prior(const filter_bank& latest,
                           const cascade::state& from,
                           bool is_still)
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
        double prior = k >= terms ? d_gram.diagonal(k) /
                                        (information * correction_share *
                                         share_near(latest, d_layout, d_taps[k - terms]))
                                  : 1 / (is_linear(term(k)) && !is_gain ? linear_variance
                                         : is_gain ? 1
                                                   : from.term_variance);
        // On a constant envelope, huge terms would cancel one another, the room and the
        // constant.
        if (k < terms && !is_linear(term(k)) &&
            (d_owners[k] == d_layout.references || term(0).stream != 0))
            prior += std::min(ridge_ratio * from.share_left(), most_ridge) *
                     (d_owners[k] == d_layout.references ? 1 : auxiliary_ridge_share) *
                     d_energies[d_joint.taps[k].stream];
        const cd present = k >= terms ? from.correction[d_taps[k - terms]]
                           : is_gain  ? 0
                                      : d_models[d_owners[k]].c[d_terms[k]];
        d_gram.add(k, k, prior);
        d_gram.add(unknowns(), k, -prior * std::conj(present));
        d_gram.add(unknowns(), unknowns(), prior * std::norm(present));
    }

    if (terms > 0 && term(0).stream == 0) {
        pin_gain(latest, from, d_owners[0], information);
        // The priors would shrink the model, if all frames' gains could make up for that.
        for (int j = 0; j <= unknowns(); j++)
            for (int i = j; i <= unknowns(); i++)
                d_gram.add(i, j, d_along[i] * std::conj(d_along[j]) / information);
    } else if (!is_still) {
        pin_gain(latest, from, std::nullopt, information);
    }
}

// One gain could go to the room, or else to a model or to the frames. In the room it
// would make an error of second order. It would also scale the latest taps alone, and so
// pass for an error of the tracker.
void joint_step::pin_gain(const filter_bank& latest,
                          const cascade::state& from,
                          std::optional<int> stream,
                          double information)
{
    const int terms = static_cast<int>(d_terms.size()),
              taps = static_cast<int>(d_taps.size());
    std::vector<cd> along(taps);
    cd energy;
    for (int i = 0; i < taps; i++)
        if (const auto& tap = d_layout.taps[d_taps[i]];
            tap.stream == stream.value_or(tap.stream)) {
            along[i] = d_along[terms + i];
            energy += std::conj(cd(get(latest.coefficients(), tap.slot) +
                                   from.correction[d_taps[i]])) *
                      along[i];
        }
    for (int j = 0; j < taps && std::norm(energy) > 0; j++)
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
            if (d_owners[k] == d_owners[0] &&
                amplifier_model::curve_of(term(k)) == source)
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
        if (terms > 0 && term(0).stream == 0)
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
    to.amplifiers = d_models;
    for (int k = 0; k < terms; k++)
        to.amplifiers[d_owners[k]].c[d_terms[k]] += cf(solution[k]);
    for (const part& p : d_parts)
        to.amplifiers[p.owner].prepare();
    for (size_t k = 0; k < d_taps.size(); k++)
        to.correction[d_taps[k]] += cf(solution[terms + k]);
    to.correction.back() += cf(solution.back());
    return true;
}

} // namespace gr::fdsic::kernel
