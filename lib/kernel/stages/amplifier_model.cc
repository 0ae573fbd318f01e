// SPDX-License-Identifier: GPL-3.0-or-later
#include "amplifier_model.h"
#include "kernel/filter/filter_design.h"
#include <utility>

namespace gr::fdsic::kernel {
namespace {

constexpr int lookahead = amplifier_model::lookahead, half = lookahead / 2;
constexpr int length = lookahead + 7;
//! Samples that are radiated at once: a frame, the room's usual history, and the
//! lookahead.
constexpr int piece = frame_size + 48;
static_assert(piece <= frame_size + tap_layout::most_lookahead);

//! Powers of the envelope: for x, and for x behind the transmit filter.
constexpr std::array<int, 9> powers{ 1, 2, 3, 4, 5, 6, 2, 4, 6 };
constexpr int first_rounded = 6;
//! Hard limits, as shares of the peak. The last is the full scale of a DAC, which is 1.
constexpr std::array<float, 3> envelope_limits{ 0.35f, 0.55f, 0.75f };
constexpr std::array<float, 6> part_limits{ 0.4f, 0.48f, 0.56f, 0.65f, 0.75f, 0 };

//! Stored models rely on this order.
enum rows {
    first_curve = amplifier_terms::count,
    first_envelope_limit = first_curve + powers.size(),
    first_part_limit = first_envelope_limit + envelope_limits.size(),
    rows = first_part_limit + part_limits.size(),
};
static_assert(rows <= most_streams);
enum scratch_row { whole, between, curved, curved_whole, zeros, scratch_rows };

filter_plan plan_terms()
{
    mask_t mask(rows, std::vector<float>(length));
    const mask_t polynomial = amplifier_terms::mask(amplifier_terms::count);
    for (int n = 1; n < first_curve; n++)
        std::copy_n(&polynomial[n][expander::digital_delay - lookahead], length,
                    mask[n].begin());
    std::fill(&mask[0][0], &mask[0][length], 1.0f);
    for (int n = first_curve; n < rows;
         n++) // the curves are a lookahead late by themselves
        mask[n][n < first_envelope_limit ? 0 : lookahead] = 1;
    filter_plan plan(mask);
    plan.references = 1;
    return plan;
}

bool is_curve(const tap_layout::tap& tap)
{
    return tap.stream >= first_curve && tap.stream < first_envelope_limit;
}

} // namespace

const tap_layout& amplifier_model::layout()
{
    static const tap_layout terms(plan_terms());
    return terms;
}

bool amplifier_model::is_memoryless(const tap_layout::tap& tap)
{
    return tap.stream >= first_curve || (tap.stream <= 5 && tap.lag == lookahead);
}

void amplifier_model::parameters::assign(const parameters& other)
{
    peak = other.peak;
    tangent = other.tangent;
    c.assign(other.c);
    c.use([&](const auto& tap) {
        return !is_curve(tap) && get(c.coefficients(), tap.slot) != cf();
    });
    curves = {};
    for (const auto& tap : layout().taps)
        if (const int n = tap.stream - first_curve; is_curve(tap))
            curves[n >= first_rounded][powers[n] - 1] = get(c.coefficients(), tap.slot);
}

amplifier_model::amplifier_model(const simd::routines& loops)
    : d_loops(loops),
      d_terms(layout().make_planes()),
      d_limited(1, 2 * lookahead + length, 2 * frame_size),
      d_scratch(scratch_rows, length + lookahead, 2 * frame_size),
      d_tone(2, memory + length)
{
    d_polynomial.most_power = 16; // that of the peak
    constexpr double band = 0.84;
    for (int k = 0; k <= lookahead; k++) {
        const auto add = [&](std::vector<simd::term>& filter, double weight) {
            if (std::abs(weight) > 1e-9)
                filter.push_back({ -k, static_cast<float>(weight) });
        };
        add(d_upsampling[0], k == half);
        add(d_upsampling[1], windowed_sinc(k - half + 0.5, half, 4));
        add(d_upsampling[2],
            band * windowed_sinc(band * (k - half), band * (half + 0.5), 2));
        add(d_upsampling[3],
            band * windowed_sinc(band * (k - half + 0.5), band * (half + 0.4), 2));
        add(d_downsampling, windowed_sinc(k - half - 0.5, half, 4));
    }
    d_negated_downsampling = d_downsampling;
    d_negated_downsampling.push_back(
        { d_scratch.offset(curved_whole - curved) - half, 1 });
    for (simd::term& t : d_negated_downsampling)
        t.weight = -t.weight;
}

// An amplifier distorts between the samples too, and the receive filter removes what
// would alias. So a curve is applied at twice the rate, and a half-band filter follows.
void amplifier_model::write_curves(
    simd::const_row u, int begin, int count, float peak, const stream_set& wanted)
{
    const int first = begin - lookahead, samples = count + lookahead;
    for (int n = 0, ready = -1; n < static_cast<int>(powers.size()); n++) {
        if (!wanted[first_curve + n])
            continue;
        if (const int filter = n < first_rounded ? 0 : 2;
            std::exchange(ready, filter) != filter)
            for (const int phase : { whole, between })
                d_loops.combine(d_upsampling[filter + phase], u + first, samples,
                                d_scratch[phase] + first);
        const auto apply = [&](int phase) {
            const simd::const_row in = d_scratch[phase] + first;
            d_loops.product({ { { in, false } }, 1, in, powers[n], 1 / peak }, samples,
                            d_scratch[curved] + first);
        };
        const simd::row out = d_terms[first_curve + n] + begin;
        apply(between);
        d_loops.combine(d_downsampling, d_scratch[curved] + begin, count, out);
        apply(whole);
        d_loops.accumulate(d_scratch[curved] + (begin - half), 1, count, out);
    }
}

// The same for their sum, which passes the half-band filter only once.
simd::const_row
amplifier_model::sum_curves(const parameters& p, simd::const_row u, int count)
{
    const int first = -lookahead, samples = count + lookahead;
    bool has_sums = false;
    for (int filter = 0; filter < 2; filter++) {
        if (p.curves[filter] == simd::polynomial{})
            continue;
        for (const int phase : { whole, between }) {
            const simd::row in = d_scratch[phase] + first,
                            sum =
                                d_scratch[phase == whole ? curved_whole : curved] + first;
            d_loops.combine(d_upsampling[2 * filter + phase], u + first, samples, in);
            d_loops.add_polynomial(p.curves[filter], 1 / p.peak, in,
                                   has_sums ? sum : d_scratch[zeros] + first, samples,
                                   sum);
        }
        has_sums = true;
    }
    if (!has_sums)
        return d_scratch[zeros];
    const simd::row negated = d_scratch[whole];
    d_loops.combine(d_negated_downsampling, d_scratch[curved], count, negated);
    return negated;
}

const planes& amplifier_model::terms(const parameters& p,
                                     simd::const_row x,
                                     int count,
                                     const stream_set& wanted)
{
    x = x + lookahead;
    constexpr int begin = 1 - length;
    const stream_set polynomial =
        wanted & (stream_set().set() >> (most_streams - first_curve));
    const simd::row u = d_limited[0];
    const auto limit = [](simd::const_row in, float most, int from, int to,
                          simd::row out) {
        for (int i = from; i < to; i++) {
            const float size = std::sqrt(in.re[i] * in.re[i] + in.im[i] * in.im[i]),
                        share = most / (size > most ? size : most);
            out.re[i] = share * in.re[i];
            out.im[i] = share * in.im[i];
        }
    };
    limit(x, p.peak, begin - 2 * lookahead, count, u);

    const simd::row linear = d_terms[0] + begin;
    copy(u + begin, count - begin, linear);
    d_loops.accumulate(u + begin, -p.tangent, count - begin, linear);
    d_loops.accumulate(x + begin, p.tangent, count - begin, linear);

    d_polynomial.level = p.peak / 4;
    d_polynomial.write(u, begin, count, polynomial, d_terms, x);
    write_curves(u, begin, count - begin, p.peak, wanted);
    for (int n = first_envelope_limit; n < rows; n++) {
        if (!wanted[n])
            continue;
        const simd::row out = d_terms[n];
        if (n < first_part_limit) {
            limit(u, envelope_limits[n - first_envelope_limit] * p.peak, begin, count,
                  out);
        } else {
            const float share = part_limits[n - first_part_limit],
                        most = share > 0 ? share * p.peak : 1;
            for (int i = begin; i < count; i++)
                put(out, i,
                    { std::clamp(u.re[i], -most, most),
                      std::clamp(u.im[i], -most, most) });
        }
        d_loops.accumulate(u + begin, -1, count - begin, out + begin);
    }
    return d_terms;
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
        const simd::row negated = d_scratch[curved];
        const planes& streams = terms(p, x + done, n, p.c.streams_in_use());
        p.c.subtract(d_loops, streams[0], sum_curves(p, d_limited[0], n), n, negated);
        std::transform(negated.re, negated.re + n, v.re + done, std::negate<>());
        std::transform(negated.im, negated.im + n, v.im + done, std::negate<>());
    }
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
