// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "amplifier_model.h"
#include "kernel/estimate/covariance.h"
#include "kernel/estimate/solver.h"
#include "kernel/stream/frame.h"
#include <deque>

namespace gr::fdsic::kernel {

float highest_envelope(simd::const_row x, int count);

/*!
 * Keeps some frames, and fits the transmitters' models to them.
 *
 * The antenna is the room's filter applied to each model's output. So the two are fitted
 * in turn: a model to its terms as the room filters them, and the room to the models.
 */
class amplifier_fit
{
public:
    using models = std::deque<amplifier_model::parameters>;
    //! The most frames that are kept.
    static constexpr int capacity = 256;

    amplifier_fit(const tap_layout& layout,
                  const simd::routines& loops,
                  amplifier_model& model);

    void clear() { d_count = d_next = 0; }
    int count() const { return d_count; }
    //! The highest envelope of a transmitter in them.
    float peak(int transmitter) const;
    //! Keep a frame, in place of the oldest. \param room the taps that it went through
    void add(const frame& f, const filter_bank& room);

    enum class purpose {
        //! The taps are about to freeze.
        final,
        //! While tracking, a term must be worth its cost.
        tracking,
        //! The same for a signal that shows the taps only a part of the band at a time.
        tracking_changes,
    };
    /*!
     * Better the models.
     * \param most the most frames to use
     * \param room if given, it stands still and is fitted too. Otherwise each frame has
     *             the taps that it went through.
     */
    void fit(models& amplifiers, int most, filter_bank* room, purpose aim);
    //! The next fit is to consider all terms, which costs many times more. Other fits
    //! choose among the terms without memory and those that were found so.
    void search_terms() { d_searches = true; }
    //! Whether a quick fit to a few frames does clearly better than the models.
    bool finds_error(const models& amplifiers, purpose aim);

private:
    struct record {
        record(const tap_layout& layout);
        planes inputs, antenna{ 1 };
        filter_bank room;
        int64_t start = 0;
        int size = 0;
        double weight = 1, error = 0;
        bool is_held_out = false;
        std::array<float, max_references> peaks{};
    };

    //! How the present fit is made.
    struct rules {
        //! The room, if it stands still and is fitted too.
        filter_bank* room = nullptr;
        //! Whether a term must be worth its cost, and whether it may have memory.
        bool is_sparse = true, has_memory = true;
        //! What a new model must leave of the frames that it was not fitted to.
        double checked_ratio = 1;
        //! By how much less than usual a term must explain.
        double leniency = 1;
    };

    enum class choice { memoryless, memoryless_first, all };

    //! Whether the first transmitter's signal is narrow within each frame.
    bool is_narrow() const;
    rules rules_for(purpose aim) const;
    void choose(int most);
    const filter_bank& room_of(const record& r) const
    {
        return d_rules.room ? *d_rules.room : r.room;
    }
    void subtract(const models& amplifiers, const record& r);
    double residual(const models& amplifiers);
    void weigh(const models& amplifiers);
    void fit_room(const models& amplifiers);
    void gather(const models& amplifiers,
                int transmitter,
                const amplifier_model::parameters& p);
    void add_prior(const amplifier_model::parameters& p, const stream_set& wanted);
    int solve(amplifier_model::parameters& p, double samples, choice terms_from);
    bool fit_model(models& amplifiers, int transmitter, choice terms_from);
    bool fit_all(models& amplifiers, choice terms_from);
    void refine(models& amplifiers);

    const tap_layout& d_layout;
    const simd::routines& d_loops;
    amplifier_model& d_model;
    std::deque<record> d_records;
    int d_count = 0, d_next = 0;
    std::vector<record*> d_used;
    std::vector<double> d_errors;
    rules d_rules;
    bool d_searches = false;
    //! For each transmitter, the terms with memory that a fit considers.
    std::vector<std::vector<bool>> d_candidates;
    double d_samples = 0;

    //! The room's streams; the terms, before the room and after it; the error and a
    //! target.
    planes d_streams, d_terms, d_filtered, d_signals;
    planes d_probe;
    filter_bank d_one_room, d_earlier_room, d_best_room;
    models d_best;
    amplifier_model::parameters d_trial, d_kept;
    covariance d_term_sums, d_room_sums;
    solver d_term_solver, d_room_solver;
    hermitian d_term_gram, d_room_gram;
    std::vector<int> d_taps, d_order;
    std::vector<solver::use> d_uses;
};

} // namespace gr::fdsic::kernel
