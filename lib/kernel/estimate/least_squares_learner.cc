// SPDX-License-Identifier: GPL-3.0-or-later
#include "least_squares_learner.h"
#include "kernel/checks.h"

namespace gr::fdsic::kernel {
namespace {

// Learning from a sample costs about ten times as much as cancelling it. These shares
// keep the sum within real time, after a first burst of so many samples an unknown.
constexpr int idle_every = 48;
constexpr double eager_share = 1.0 / 5;
constexpr double burst_per_unknown = 900, urgent_per_unknown = 400;
//! Frames are learnt from in groups, whose inner edges cost nothing.
constexpr int group_frames = 8;

//! A rise in residual power that calls for a small batch at once, and the frames
//! that must pass between two such probes.
constexpr double surge = 10;
constexpr int probe_spacing = 64;

//! How far a batch and the past may disagree by chance, as a multiple of the mean. It
//! is high because a narrow-band far station leaves few degrees of freedom.
constexpr double disagreement_limit = 30;
//! The same for learning harder, where a false alarm costs only time.
constexpr double surprise_limit = 10;

int count_unknowns(const tap_layout& layout)
{
    const auto taps = static_cast<int>(layout.taps.size());
    require(taps <= max_least_squares_weights, "mask leaves ", taps,
            " taps, but least squares takes at most ", max_least_squares_weights);
    return taps + 1;
}

} // namespace

least_squares_learner::least_squares_learner(const tap_layout& layout,
                                             const simd::routines& loops,
                                             double memory)
    : learner(layout, loops),
      d_unknowns(count_unknowns(layout)),
      d_memory(memory),
      d_least(std::max(3 * d_unknowns, 400)),
      d_most(std::max(std::min(128.0 * std::max(d_unknowns, 64), memory / 4), d_least)),
      d_solve_cost(1.0 * d_unknowns * d_unknowns / double(layout.runs.size() + 1)),
      d_batch(layout, loops),
      d_solver(d_unknowns, loops),
      d_coherence(layout, loops),
      d_gram(d_unknowns + 1, d_unknowns + 1),
      d_taps(d_unknowns - 1),
      d_credit(0)
{
    forget();
}

void least_squares_learner::forget()
{
    d_gram.setZero();
    d_information = d_left = d_worth = d_since_surprise = d_noise = 0;
    d_solved = d_probing = false;
    d_frames = d_next_probe = 0;
    d_credit = std::numeric_limits<double>::infinity();
    d_coherence.reset();
    drop_batch();
}

void least_squares_learner::drop_batch()
{
    if (d_batch.samples() > 0)
        d_batch.clear();
    d_batch_information = d_batch_error = 0;
}

void least_squares_learner::learn(const frame& f)
{
    // The weight moves only in steps, so that ordinary frames count alike.
    const double noise = std::max<double>(
        f.error_moments.variance, solver::least_ridge * f.antenna_moments.power());
    const bool surged = d_solved && noise > surge * d_noise;
    if (noise > 2 * d_noise || noise < d_noise / 2)
        d_noise = noise;

    // The frame in which a change begins is half old and half new, and is passed over.
    if (surged && d_frames >= d_next_probe) {
        absorb_batch();
        d_probing = true;
        d_next_probe = d_frames + probe_spacing;
        return;
    }
    watch_for_change(f);
    if (!wants_frame())
        return;
    d_batch.add(f.references, f.antenna(), f.begin, f.count, 1 / d_noise, f.position);
    d_batch_information += f.count * f.reference_power / d_noise;
    d_batch_error += f.count * noise / d_noise;
    if (d_batch.samples() >= (d_probing ? d_least : std::clamp(d_worth, d_least, d_most)))
        absorb_batch();
}

void least_squares_learner::watch_for_change(const frame& f)
{
    if (d_frames % 2 != 0 || d_information == 0)
        return;
    d_coherence.add(f, f.error(), f.error_moments);
    if (!d_coherence.is_significant())
        return;
    // The share is a lower bound on the error, hence the margin.
    const double worth = d_unknowns / (4 * d_coherence.share());
    drop_batch();
    discount_to(worth * f.reference_power / d_noise);
    d_worth = std::min(d_worth, worth);
    d_coherence.reset();
}

bool least_squares_learner::wants_frame()
{
    const double burst = burst_per_unknown * std::max(d_unknowns, 64) + 4 * d_solve_cost;
    d_credit = std::min(d_credit + eager_share * frame_size, burst);
    const int64_t group = d_frames / group_frames;
    // Only an urgent need may spend the credit that is saved for the next change.
    const bool urgent = d_worth < urgent_per_unknown * std::max(d_unknowns, 64);
    const double spare = d_credit - (urgent ? 0 : burst - 2 * group_frames * frame_size);
    if (d_frames++ % group_frames == 0)
        d_in_group = group % idle_every == 0;
    if (d_worth < d_memory / 2 && spare > group_frames * frame_size)
        d_in_group = true;
    const bool wanted = d_in_group || (d_probing && d_credit > 0) ||
                        (d_calibrating && d_worth < d_memory);
    if (wanted)
        d_credit = std::max(d_credit - frame_size, -d_solve_cost);
    return wanted;
}

void least_squares_learner::discount_to(double information)
{
    if (information >= d_information)
        return;
    const double factor = information / d_information;
    d_gram.triangularView<Eigen::Lower>() *= factor;
    d_left *= factor;
    d_information = information;
}

// As from a prior that each tap explains no more than a share of the antenna's power.
double least_squares_learner::ridge() const
{
    const double antenna_over_noise = d_gram(d_unknowns, d_unknowns).real();
    return std::clamp(d_unknowns / 16.0 / antenna_over_noise, solver::least_ridge, 1.0);
}

void least_squares_learner::absorb_batch()
{
    const double samples = d_batch.samples();
    d_probing = false;
    if (samples == 0)
        return;
    d_credit -= d_solve_cost;
    auto& batch = d_batch.finish();
    auto batch_lower = batch.triangularView<Eigen::Lower>();
    auto lower = d_gram.triangularView<Eigen::Lower>();

    // The frames were weighted by what the old taps left. A fit to the batch alone shows
    // its true noise, which is then made the unit.
    const double freedom = samples - d_unknowns;
    const bool stands_alone = freedom >= 32;
    if (stands_alone) {
        const auto alone = d_solver.fit(batch, solver::least_ridge);
        if (!alone || !(*alone > 0))
            return drop_batch();
        // Taps can be poor with the channel unchanged, when the signal's spectrum is new.
        if ((d_batch_error / *alone - 1) * freedom > surprise_limit * d_unknowns)
            d_since_surprise = 0;
        batch_lower *= freedom / *alone;
        d_batch_information *= freedom / *alone;
    }
    const double per_sample = d_batch_information / samples;
    discount_to(std::max(d_information, d_memory * per_sample) - d_batch_information);

    // The old evidence is left in place until the batch has been tested against it.
    const double old_information = d_information;
    const auto fit_together = [&](double old_share) {
        if (old_share < 1)
            lower = old_share * d_gram + (1 - old_share) * batch;
        else
            lower = d_gram + batch;
        d_information = old_share * old_information + d_batch_information;
        return d_solver.fit(d_gram, ridge());
    };
    auto left = fit_together(1);
    if (left && stands_alone && old_information > 0) {
        // Chow's test: one fit to both leaves more than a fit to each if they differ.
        const double disagreement = (*left - d_left - freedom) / d_unknowns;
        const double old_share = d_batch_information / disagreement / old_information;
        if (disagreement > disagreement_limit && old_share < 1) {
            left = fit_together(old_share);
            d_coherence.reset();
        }
    }
    if (!left)
        return forget();

    d_left = *left;
    d_since_surprise += samples;
    d_worth = std::min(d_information / per_sample, d_since_surprise);
    adopt_solution(*left);
    if (d_worth < 2 * d_most) // the taps have moved too far for old errors to count
        d_coherence.reset();
    drop_batch();
}

void least_squares_learner::adopt_solution(double left)
{
    const int taps = d_unknowns - 1;
    const simd::row coefficients = d_bank.coefficients();
    if (!d_solved) {
        // Zero or given taps stay, with the best constant, unless clearly beaten.
        for (int k = 0; k < taps; k++)
            d_taps[k] = get(coefficients, d_layout.taps[k].slot);
        const auto row = [&](int i, int n) {
            return d_gram.row(i).head(n).transpose().cwiseProduct(d_taps.head(n)).sum();
        };
        double present =
            d_gram(d_unknowns, d_unknowns).real() - 2 * row(d_unknowns, taps).real();
        for (int k = 0; k < taps; k++)
            present += d_gram(k, k).real() * std::norm(d_taps[k]) +
                       2 * (std::conj(d_taps[k]) * row(k, k)).real();
        const double weight = d_gram(taps, taps).real();
        const cd rest = std::conj(d_gram(d_unknowns, taps)) - row(taps, taps);
        present -= std::norm(rest) / weight;
        d_solved = present - left > 4 * d_unknowns + 30;
        if (!d_solved) {
            d_bank.dc = cf(rest / weight);
            return;
        }
    }
    const auto& solution = d_solver.solution();
    if (!(solution.cwiseAbs2().maxCoeff() < 1e60))
        return;
    for (int k = 0; k < taps; k++)
        put(coefficients, d_layout.taps[k].slot, cf(solution[k]));
    d_bank.dc = cf(solution[taps]);
}

} // namespace gr::fdsic::kernel
