// SPDX-License-Identifier: GPL-3.0-or-later
#include "amplifier_terms.h"
#include "kernel/checks.h"
#include "kernel/filter/filter_design.h"
#include <numeric>
#include <utility>

namespace gr::fdsic::kernel {
namespace {

constexpr int length = 40;
//! The filters' half length.
constexpr int half = 8;
//! The samples over which the last terms average the power.
constexpr std::array averages{ 8, 32, 128, 512, amplifier_terms::memory };

/*!
 * What terms are made from. An amplifier distorts between the samples too, and the
 * receive filter removes what would alias; terms at half samples let the fit do the same.
 * It also gets the signal after the transmit filter, whose roll-off matters when the band
 * is nearly full.
 */
enum source_id {
    //! Delayed by half - 0.5 samples.
    between,
    //! With the band's edges taken off, and delayed by half, and by half - 0.5.
    rounded,
    rounded_between,
    //! The power, averaged over ever more samples, for thermal and bias memory.
    first_average,
    signal = first_average + averages.size(),
};

struct operand {
    int source = signal, delay = 0;
    bool conjugated = false;
};
struct term {
    //! Relative to the digital delay.
    int first_lag, last_lag;
    std::vector<operand> factors;
    int power = 0;
    operand envelope{};
};

std::vector<term> list_terms()
{
    const operand x{}, conjugate{ signal, 0, true }, m{ between };
    const auto before = [](int delay, bool conjugated = false) {
        return operand{ signal, delay, conjugated };
    };
    // The first sixteen are the expander's, and stored taps rely on the order.
    std::vector<term> terms{
        { 4 - expander::digital_delay, length - expander::digital_delay - 1, { x } },
        { -6, 6, { conjugate } },
        { -6, 6, { x }, 2 },
        { -6, 6, { x }, 4 },
        { -6, 6, { x }, 6 },
        { -3, 3, { x }, 1 },
        { -3, 3, { x }, 2, before(1) },
        { -4, 2, { before(1) }, 2 },
        { -3, 3, { conjugate }, 2 },
        { -3, 3, { x, x, x } },
        { -3, 3, { x, conjugate } },
        { -3, 3, { x, x } },
        { -5 - half, 6 - half, { m }, 2, m },
        { -5 - half, 6 - half, { m }, 4, m },
        { -5 - half, 6 - half, { m }, 6, m },
        { -2 - half, 4 - half, { m }, 1, m },
        { -3, 3, { x }, 3 },
    };
    for (int k = 1; k <= 3; k++) { // an envelope that lags the signal, and one that leads
        for (const int power : { 1, 2, 3 })
            if (k > 1 || power != 2) {
                terms.push_back({ -2, 2, { x }, power, before(k) });
                terms.push_back({ -2 - k, 2 - k, { before(k) }, power });
            }
        terms.push_back({ -2, 2, { x, x, before(k, true) } });
        terms.push_back({ -2 - k, 2 - k, { before(k), before(k), conjugate } });
    }
    for (const operand u : { operand{ rounded }, operand{ rounded_between } }) {
        terms.push_back({ -5 - half, 6 - half, { u }, 2, u });
        terms.push_back({ -3 - half, 4 - half, { u }, 4, u });
    }
    for (int average = first_average; average < signal; average++)
        terms.push_back({ -1, 1, { x, { average } } });
    return terms;
}

const std::vector<term> term_list = list_terms();

} // namespace

mask_t amplifier_terms::mask(int terms)
{
    mask_t rows;
    for (int n = 0; n < terms; n++) {
        const term& t = term_list.at(n);
        std::fill_n(
            &rows.emplace_back(length, 0.0f)[expander::digital_delay + t.first_lag],
            t.last_lag - t.first_lag + 1, 1.0f);
    }
    return rows;
}

amplifier_terms::amplifier_terms(double initial)
    : level(static_cast<float>(initial)),
      d_sources(signal, 0, piece),
      d_powers(memory + piece + simd::max_lanes)
{
    require_within("level", initial, 0, largest_sample);
    constexpr double band = 0.84;
    for (int k = 2 * half; k >= 0; k--) {
        const auto add = [&](source_id to, double weight) {
            if (weight != 0)
                d_filters[to].push_back({ -k, static_cast<float>(weight) });
        };
        add(between, windowed_sinc(k - half + 0.5, half, 6));
        add(rounded, band * windowed_sinc(band * (k - half), band * (half + 0.5), 3));
        add(rounded_between,
            band * windowed_sinc(band * (k - half + 0.5), band * (half + 0.4), 3));
    }
}

// In whole numbers, so that a running sum is the same wherever it began.
void amplifier_terms::average_power(int span,
                                    simd::const_row x,
                                    int samples,
                                    simd::row out)
{
    constexpr float steps = 1 << 12;
    const float most = steps * most_power;
    int32_t* const powers = d_powers.data() + memory;
    if (const int known =
            std::exchange(d_known_powers, std::max(d_known_powers, span + samples));
        known < span + samples) {
        // Whole vectors, so some that are known may be made again.
        d_loops.quantise_power(x + -span, level > 0 ? std::sqrt(steps) / level : 0, most,
                               span + samples - known, powers - span);
    }
    int32_t sum = std::accumulate(powers - span, powers, 0);
    const float unit = level / (4 * steps * static_cast<float>(span));
    // In three loops, so that only one addition waits for the one before it.
    std::array<int32_t, piece> sums;
    std::transform(powers, powers + samples, powers - span, sums.begin(), std::minus<>());
#pragma GCC unroll 8
    for (int i = 0; i < samples; i++)
        sums[i] = sum += sums[i];
    for (int i = 0; i < samples; i++)
        out.re[i] = unit * static_cast<float>(sums[i]);
}

simd::const_row amplifier_terms::source(int which, simd::const_row x, int samples)
{
    if (which == signal)
        return x;
    if (!(d_ready >> which & 1)) {
        d_ready |= 1u << which;
        if (which < first_average)
            d_loops.combine(d_filters[which], x, samples, d_sources[which]);
        else
            average_power(averages[which - first_average], x, samples, d_sources[which]);
    }
    return d_sources[which];
}

void amplifier_terms::write(simd::const_row x,
                            int begin,
                            int end,
                            const stream_set& wanted,
                            planes& terms,
                            simd::const_row past)
{
    for (int samples; begin < end; begin += samples) {
        samples = std::min(end - begin, piece);
        d_ready = 0;
        d_known_powers = 0;
        const auto row_of = [&](const operand& o) {
            const bool is_mean =
                past.re && o.source >= first_average && o.source < signal;
            return source(o.source, (is_mean ? past : x) + begin, samples) + -o.delay;
        };
        for (int n = 1; n < terms.rows(); n++) {
            if (!wanted[n])
                continue;
            const term& t = term_list[n];
            // Peaks reach about four times the level; there the terms equal x in size.
            simd::product_job job{
                {}, 0, row_of(t.envelope), t.power, level > 0 ? 0.25f / level : 0
            };
            for (const operand& o : t.factors)
                job.factors[job.factor_count++] = { row_of(o), o.conjugated };
            d_loops.product(job, samples, terms[n] + begin);
        }
    }
}

} // namespace gr::fdsic::kernel
