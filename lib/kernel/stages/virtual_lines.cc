// SPDX-License-Identifier: GPL-3.0-or-later
#include "virtual_lines.h"
#include "kernel/checks.h"
#include "kernel/denormals.h"
#include "kernel/filter/filter_design.h"
#include "kernel/tuning.h"
#include "phase_solver.h"
#include "reference_pair.h"
#include <deque>
#include <numeric>
#include <utility>

namespace gr::fdsic::kernel {
namespace {

using namespace tuning::undoing;

//! A block is solved with a margin either side, and the filters need a guard beyond that.
constexpr int block = 2 * frame_size, margin = 64, guard = 32,
              window = phase_solver::window;
constexpr int held = window + 2 * guard;
static_assert(window == block + 2 * margin &&
              virtual_lines::latency == block + margin + guard);
constexpr int most_lines = 12, widest_spacing = 4;
static_assert(most_lines * widest_spacing <= margin - 16);
//! A virtual line's lags either side of the digital delay. It needs only a few, but
//! exactly where the phase noise lines up, which the offset search may miss by so much.
constexpr int line_lags = 8;
constexpr int interpolator_half = 8;

} // namespace

class virtual_lines::state
{
public:
    explicit state(int references)
        : d_references(references),
          d_held(references + 1, std::vector<cf>(held)),
          d_ready(references + 1 + count_for(references), std::vector<cf>(block)),
          d_planar(references, guard, window + guard),
          d_lines(count_for(references))
    {
        outputs.resize(d_ready.size());
        for (int n = 0; n < references; n++) {
            d_doubled.emplace_back(2, phase_solver::history, window);
            if (n > 0)
                d_pairs.emplace_back(d_loops);
        }
        for (int k = 1 - interpolator_half; k <= interpolator_half; k++)
            d_interpolator.push_back(
                { k, static_cast<float>(windowed_sinc(k - 0.5, interpolator_half, 6)) });
        place_lines();
    }

    size_t process(const cf* const* inputs, size_t first, size_t most)
    {
        if (d_filled == block) {
            make_block();
            d_filled = 0;
        }
        const size_t count = std::min<size_t>(most, block - d_filled);
        for (size_t s = 0; s < d_held.size(); s++)
            std::copy_n(inputs[s] + first, count, &d_held[s][held - block + d_filled]);
        for (size_t s = 0; s < outputs.size(); s++)
            outputs[s] = &d_ready[s][d_filled];
        d_filled += count;
        return count;
    }

    std::vector<double> places() const
    {
        std::vector<double> list;
        for (const line& l : d_lines)
            list.insert(list.end(), { double(l.reference), double(l.delay) });
        return list;
    }

    void hold(const std::vector<double>& places)
    {
        require(places.size() == 2 * d_lines.size(), "there must be ", d_lines.size(),
                " virtual lines");
        for (size_t k = 0; k < d_lines.size(); k++) {
            require_within("a virtual line's reference", places[2 * k], 0,
                           d_references - 1);
            require_within("a virtual line's delay", places[2 * k + 1], 1,
                           most_lines * widest_spacing);
        }
        for (size_t k = 0; k < d_lines.size(); k++)
            d_lines[k] = { int(places[2 * k]), int(places[2 * k + 1]) };
        is_held = true;
    }

    std::vector<const cf*> outputs;
    bool is_held = false;

private:
    struct line {
        int reference, delay;
    };

    double delay_of(int n) const
    {
        return n > 0 && d_pairs[n - 1].is_copy() ? d_pairs[n - 1].delay() : 0;
    }

    // Evenly from each reference to the next, and on beyond the last.
    void place_lines()
    {
        std::array<int, max_references> order;
        const auto end = order.begin() + d_references;
        std::iota(order.begin(), end, 0);
        for (int n = 0; n < d_references; n++)
            d_placed_for[n] = delay_of(n);
        for (auto next = order.begin(); next != end; next++)
            std::iter_swap(next, std::min_element(next, end, [&](int a, int b) {
                               return delay_of(a) < delay_of(b);
                           }));
        int spacing = 1;
        while (spacing < widest_spacing && d_pairs[0].likeness(spacing) > line_likeness)
            spacing++;
        int at = 0, delay = 0;
        for (line& l : d_lines) {
            delay += spacing;
            while (at + 1 < d_references && delay_of(order[at]) + delay >
                                                delay_of(order[at + 1]) - 0.6 * spacing) {
                at++;
                delay = spacing;
            }
            l = { order[at], delay };
        }
    }

    void compare_references(double power)
    {
        if (power > surge_ratio * d_power || d_surges >= surge_blocks) {
            d_blocks = d_surges = 0;
            for (reference_pair& pair : d_pairs)
                pair.restart();
        }
        const int64_t number = ++d_blocks;
        const bool early = number <= first_blocks;
        if (!early && number % interval_blocks != 0)
            return;
        d_power += (power - d_power) /
                   static_cast<double>(std::min<int64_t>(number, first_blocks));
        bool moved = false;
        for (int n = 1; n < d_references; n++) {
            reference_pair& pair = d_pairs[n - 1];
            pair.observe(d_planar[0] + margin, d_planar[n] + margin, block / frame_size);
            if (early ? (number & (number - 1)) == 0
                      : number % (interval_blocks * interval_blocks) == 0)
                pair.fit(early ? 1 : 0.5);
            moved |= std::abs(delay_of(n) - d_placed_for[n]) > 0.25;
        }
        if (moved && !is_held)
            place_lines();
    }

    // The widest pairs tell most.
    void find_phase(double power)
    {
        std::bitset<max_references> used;
        for (int k = 0; k < phase_solver::most_pairs; k++) {
            int n = 0;
            for (int other = 1; other < d_references; other++)
                if (!used[other] && std::abs(delay_of(other)) > std::abs(delay_of(n)))
                    n = other;
            const double own = d_loops.measure(d_planar[n], window).variance;
            if (n == 0 || !(own > 0 && power > 0))
                break;
            used.set(n);
            // Against the usual power, so that a pause's noise is not taken for phase.
            const simd::row left = d_solver.add_pair(
                delay_of(n), d_doubled[n], own * std::max(d_power / power, 1.0));
            d_pairs[n - 1].subtract(d_planar[0], d_planar[n], window, left);
            if (k == 0 && power > d_power / surge_ratio)
                watch(d_loops.measure(left, window).power() / own);
        }
        d_solver.solve();
    }

    void watch(double share)
    {
        d_surges = d_blocks > 1 && share > surge_ratio * d_usual_share ? d_surges + 1 : 0;
        if (d_surges == 0)
            d_usual_share +=
                (share - d_usual_share) /
                static_cast<double>(std::min<int64_t>(d_blocks, first_blocks));
    }

    void make_block()
    {
        const flush_denormals fast;
        for (int n = 0; n < d_references; n++) {
            split_finite(d_loops, d_held[n + 1].data(), held, d_planar[n] + -guard);
            copy(d_planar[n], window, d_doubled[n][0]);
            d_loops.combine(d_interpolator, d_planar[n], window, d_doubled[n][1]);
        }
        const double power = d_loops.measure(d_planar[0], window).variance;
        compare_references(power);
        find_phase(power);
        for (size_t k = 0; k < d_lines.size(); k++) {
            const auto [n, delay] = d_lines[k];
            copy(d_planar[n] + (margin - delay), block, d_line[0]);
            d_solver.add_delay_effect(d_doubled[n], delay, margin, block, d_line[0]);
            d_loops.merge(d_line[0], block, d_ready[d_held.size() + k].data());
        }
        for (size_t s = 0; s < d_held.size(); s++) {
            std::copy_n(&d_held[s][guard + margin], block, d_ready[s].begin());
            std::copy(d_held[s].begin() + block, d_held[s].end(), d_held[s].begin());
        }
    }

    const simd::routines& d_loops = simd::selected();
    const int d_references;
    std::vector<std::vector<cf>> d_held, d_ready;
    size_t d_filled = 0;
    planes d_planar, d_line{ 1, 0, block };
    std::deque<planes> d_doubled;
    std::vector<simd::term> d_interpolator;

    //! Each further reference, from the first.
    std::deque<reference_pair> d_pairs;
    int64_t d_blocks = 0;
    int d_surges = 0;
    double d_power = 0, d_usual_share = 0;
    phase_solver d_solver{ d_loops };
    std::vector<line> d_lines;
    std::array<double, max_references> d_placed_for{};
};

int virtual_lines::count_for(int references)
{
    require(references >= 2 && references < max_references,
            "undo_phase_noise needs from 2 to ", max_references - 1,
            " references on one oscillator, not ", references);
    return std::min(most_lines, max_references - references);
}

mask_t virtual_lines::extend(const mask_t& mask, int digital_delay)
{
    const int lines = count_for(static_cast<int>(mask.size()));
    std::vector<float> row(mask[0].size());
    for (int lag = 0; lag < static_cast<int>(row.size()); lag++)
        row[lag] = std::abs(lag - digital_delay) <= line_lags;
    mask_t extended = mask;
    extended.insert(extended.end(), lines, row);
    return extended;
}

virtual_lines::virtual_lines(int references)
    : d_state(std::make_unique<state>(references))
{
}

virtual_lines::~virtual_lines() = default;

size_t virtual_lines::process(const cf* const* inputs, size_t first, size_t most)
{
    return d_state->process(inputs, first, most);
}

std::vector<double> virtual_lines::places() const { return d_state->places(); }

void virtual_lines::hold(const std::vector<double>& places) { d_state->hold(places); }

void virtual_lines::release() { d_state->is_held = false; }

const cf* const* virtual_lines::outputs() const { return d_state->outputs.data(); }

} // namespace gr::fdsic::kernel
