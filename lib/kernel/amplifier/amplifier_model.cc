// SPDX-License-Identifier: GPL-3.0-or-later
#include "amplifier_model.h"

#include <map>
#include <utility>

namespace gr::fdsic::kernel {
namespace {

using curves = amplifier_curves;
constexpr int lookahead = amplifier_model::lookahead, lags = lookahead + 7;
//! Samples that are made at once.
constexpr int piece = frame_size + tap_layout::most_lookahead;

//! Hard limits, as shares of the peak. The last is the full scale of a DAC, which is 1.
constexpr std::array<float, 3> envelope_limits{ 0.35f, 0.55f, 0.75f };
constexpr std::array<float, 6> part_limits{ 0.4f, 0.48f, 0.56f, 0.65f, 0.75f, 0 };

//! Stored models rely on this order.
enum term_row {
    first_power = amplifier_terms::count,
    first_envelope_limit = first_power + 9,
    first_part_limit = first_envelope_limit + envelope_limits.size(),
    first_spline = first_part_limit + part_limits.size(),
    first_filter = first_spline + 18,
    term_rows = first_filter + 2,
};
static_assert(term_rows + 2 * max_references <= most_streams);

//! A fit makes each curve a quadratic spline: the powers 1 and 2, and five knots.
const std::map<int, curves::shape> shapes = [] {
    std::map<int, curves::shape> by_row;
    int row = first_power;
    for (int power = 1; power <= 6; power++)
        by_row[row++] = { curves::doubled, power, 0 };
    for (const int power : { 2, 4, 6 })
        by_row[row++] = { curves::rounded, power, 0 };
    row = first_spline;
    by_row[row++] = { curves::rounded, 1, 0 };
    for (const int power : { 1, 2 })
        by_row[row++] = { curves::samples, power, 0 };
    for (const auto source : { curves::samples, curves::doubled, curves::rounded })
        for (const int knot : { 1, 2, 4, 6, 8 }) // few samples lie higher
            by_row[row++] = { source, 2, knot };
    return by_row;
}();

const simd::gain_table& table_of(int row)
{
    static const auto tables = [] {
        std::map<int, simd::gain_table> by_row;
        for (const auto& [each, shape] : shapes)
            curves::add(shape, 1, by_row[each]);
        return by_row;
    }();
    return tables.at(row);
}

filter_plan plan_terms()
{
    mask_t mask(term_rows, std::vector<float>(lags));
    const mask_t polynomial = amplifier_terms::mask(amplifier_terms::count);
    for (int n = 1; n < first_power; n++)
        std::copy_n(&polynomial[n][expander::digital_delay - lookahead], lags,
                    mask[n].begin());
    std::fill(mask[0].begin(), mask[0].end(), 1.0f);
    for (int n = first_power; n < first_filter; n++) // the curves are late by themselves
        mask[n][shapes.count(n) ? 0 : lookahead] = 1;
    for (int n = first_filter; n < term_rows; n++)
        std::fill_n(mask[n].begin(), lookahead + 1, 1.0f);
    filter_plan plan(mask);
    plan.references = 1;
    return plan;
}

//! Where the output stops rising. The more it has begun to flatten, the sooner that is.
float saturation(const amplifier_model::parameters& p)
{
    const float slope = std::abs(p.tangent);
    return p.peak * (1 + 0.1f * slope / std::sqrt(std::max(1 - slope, 1e-3f)));
}

enum { limited_row, nothing_row, model_rows };

} // namespace

const tap_layout& amplifier_model::layout()
{
    static const tap_layout terms(plan_terms());
    return terms;
}

std::optional<curves::source> amplifier_model::curve_of(const tap_layout::tap& tap)
{
    const auto found = shapes.find(tap.stream);
    return found == shapes.end() ? std::nullopt : std::optional(found->second.bends);
}

bool amplifier_model::is_filter(const tap_layout::tap& tap)
{
    return tap.stream >= first_filter;
}

bool amplifier_model::is_of_receiver(const tap_layout::tap& tap)
{
    constexpr int envelope_row = 10, square_row = 11;
    return tap.stream == first_power + 1 || tap.stream == first_power + 3 ||
           ((tap.stream == envelope_row || tap.stream == square_row) &&
            tap.lag == lookahead);
}

bool amplifier_model::is_candidate(const tap_layout::tap& tap)
{

    if (tap.stream == first_filter) // the curves have the gain
        return tap.lag != lookahead / 2;
    return !(curve_of(tap) && shapes.at(tap.stream).power > 2);
}

amplifier_model::parameters::parameters() : c(layout().taps.size()) { clear(); }

void amplifier_model::parameters::clear()
{
    peak = 0;
    tangent = 1;
    for (size_t k = 0; k < c.size(); k++)
        c[k] = layout().taps[k].stream == 0 && layout().taps[k].lag == lookahead;
    prepare();
}

amplifier_model::parameters&
amplifier_model::parameters::operator=(const parameters& other)
{
    peak = other.peak;
    tangent = other.tangent;
    c = other.c;
    prepare();
    return *this;
}

void amplifier_model::parameters::prepare()
{
    d_tables = {};
    d_negated.clear();
    d_oldest_lag = lookahead;
    d_has_slow_terms = d_has_short_filter = false;
    d_plain_gain = 0;
    for (size_t k = 0; k < c.size(); k++) {
        const tap_layout::tap& tap = layout().taps[k];
        if (is_filter(tap)) {
            const auto& own = curves::filter_layout().taps;
            const tap_layout::tap& same = own[own.size() - (c.size() - k)];
            put(d_filter.coefficients(), same.slot,
                curves::negated_half_band(same) - c[k]);
            d_has_short_filter |= c[k] != cf();
        }
        if (c[k] == cf() || is_filter(tap))
            continue;
        if (const auto source = curve_of(tap)) {
            auto& table = d_tables[*source];
            curves::add(shapes.at(tap.stream), c[k], table ? *table : table.emplace());
        } else {
            put(d_negated.coefficients(), tap.slot, -c[k]);
            d_oldest_lag = std::max(d_oldest_lag, tap.lag);
            d_has_slow_terms |= tap.stream >= amplifier_terms::first_slow &&
                                tap.stream < amplifier_terms::count;
            if (tap.stream != 0 || tap.lag != lookahead)
                d_plain_gain.reset();
            else if (d_plain_gain)
                d_plain_gain = c[k];
        }
    }
    d_filter.use_nonzero();
    d_negated.use_nonzero();
}

amplifier_model::amplifier_model(const simd::routines& loops)
    : d_loops(loops),
      d_curves(loops),
      d_terms(layout().make_planes()),
      d_rows(model_rows, 2 * lookahead + lags, piece),
      d_tone(2, memory + lags)
{
    d_polynomial.most_power = 16; // that of the peak
}

//! All but the curves, from sample \p begin on. The curves get their signal. Returns the
//! first term, which is not copied to its row while it is just x.
simd::const_row amplifier_model::make_terms(const parameters& p,
                                            simd::const_row x,
                                            int begin,
                                            int count,
                                            const stream_set& wanted)
{
    x = x + lookahead;
    const stream_set polynomial =
        wanted & (stream_set().set() >> (most_streams - first_power)).reset(0);
    const int first = (polynomial.any() ? begin : 0) - 2 * lookahead, n = count - begin;
    const simd::row linear = d_terms[0] + begin;
    simd::const_row u = x;
    const bool is_beyond =
        d_loops.highest_power(x + first, count - first) > p.peak * p.peak;
    if (is_beyond) {
        u = d_rows[limited_row];
        d_loops.limit({ x + first, p.peak, false, d_rows[limited_row] + first },
                      count - first);
        d_loops.limit({ x + begin, saturation(p), false, linear }, n);
        d_loops.accumulate(u + begin, -1, n, linear);
        d_loops.add_multiple(u + begin, linear, p.tangent, n, linear);
    }
    d_curves.take(u, count, p.peak);

    d_polynomial.level = p.peak / 4;
    if (polynomial.any())
        d_polynomial.write(u, begin, count, polynomial, d_terms, x);
    for (int row = first_envelope_limit; row < first_spline; row++) {
        if (!wanted[row])
            continue;
        const bool of_parts = row >= first_part_limit;
        const float share = of_parts ? part_limits[row - first_part_limit]
                                     : envelope_limits[row - first_envelope_limit];
        const simd::row out = d_terms[row] + begin;
        d_loops.limit({ u + begin, share > 0 ? share * p.peak : 1, of_parts, out }, n);
        d_loops.accumulate(u + begin, -1, n, out);
    }
    return is_beyond ? d_terms[0] : x;
}

//! Returns whether there is anything for the short filter.
bool amplifier_model::bend(const parameters& p)
{
    bool has_bent = false;
    for (const auto source : { curves::doubled, curves::rounded })
        if (const auto& table = p.d_tables[source])
            d_curves.bend(source, *table, std::exchange(has_bent, true));
    return has_bent;
}

void amplifier_model::write_terms(const parameters& p,
                                  simd::const_row x,
                                  int count,
                                  const stream_set& wanted,
                                  planes& terms,
                                  int first)
{
    for (int done = 0; done < count; done += piece) {
        const int n = std::min(piece, count - done);
        const simd::const_row linear = make_terms(p, x + done, 0, n, wanted);
        for (int row = 0; row < term_rows; row++) {
            if (!wanted[row])
                continue;
            const simd::row out = terms[row] + (first + done);
            const auto found = shapes.find(row);
            if (row >= first_filter && bend(p)) {
                copy(d_curves.bent()[row - first_filter], n, out);
            } else if (row < first_filter && found == shapes.end()) {
                copy(row == 0 ? linear : d_terms[row], n, out);
            } else {
                fill_zero(out, n);
            }
            if (found == shapes.end())
                continue;
            if (found->second.bends == curves::samples) {
                d_curves.add_plain(table_of(row), out);
            } else {
                d_curves.bend(found->second.bends, table_of(row), false);
                d_curves.add_bent(p.short_filter(), out);
            }
        }
    }
}

void amplifier_model::radiate(const parameters& p,
                              simd::const_row x,
                              int count,
                              simd::row v)
{
    if (p.peak == 0)
        return copy(x, count, v);
    for (int done = 0; done < count; done += piece) {
        const int n = std::min(piece, count - done);
        const int past = p.d_oldest_lag;
        const simd::const_row linear =
            make_terms(p, x + done, -past, n, p.d_negated.streams_in_use());
        if (p.d_plain_gain) {
            d_loops.add_multiple(d_rows[nothing_row], linear + -lookahead,
                                 *p.d_plain_gain, n, v + done);
        } else {
            if (linear.re != d_terms[0].re)
                copy(linear + -past, past + n, d_terms[0] + -past);
            p.d_negated.subtract(d_loops, d_terms[0], d_rows[nothing_row], n, v + done);
        }
        if (const auto& table = p.d_tables[curves::samples])
            d_curves.add_plain(*table, v + done);
        if (bend(p))
            d_curves.add_bent(p.short_filter(), v + done);
    }
}

void amplifier_model::pass_linearly(const parameters& p,
                                    simd::const_row x,
                                    int count,
                                    simd::row v) const
{
    fill_zero(v, count);
    for (int k = 0; k < lags; k++)
        if (p.c[k] != cf())
            d_loops.accumulate(x + (lookahead - layout().taps[k].lag), p.c[k], count, v);
}

cf amplifier_model::gain_at(const parameters& p, float size)
{
    const cf tone = std::polar(size, float(M_PI / 8));
    for (int i = -d_tone.history(); i <= lookahead; i++)
        put(d_tone[0], i, tone);
    radiate(p, d_tone[0], 1, d_tone[1]);
    return get(d_tone[1], 0) / tone;
}

} // namespace gr::fdsic::kernel
