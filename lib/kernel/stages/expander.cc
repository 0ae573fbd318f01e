// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/checks.h"
#include "kernel/denormals.h"
#include "kernel/filter/filter_design.h"
#include "kernel/stream/planes.h"
#include <gnuradio/fdsic/kernel/expander.h>
#include <array>

namespace gr::fdsic::kernel {
namespace {

constexpr int length = 40;
//! The interpolator's half length. It gives the signal as it was 7.5 samples ago.
constexpr int half = 8;
//! Samples from which an unknown level is taken.
constexpr int level_samples = 64;
//! A sample so far above the level shows that the level was taken from noise.
constexpr float level_surprise = 64;

struct lags {
    int first, last;
};

// Relative to the digital delay, in the order of expand(). An amplifier distorts between
// the samples too, and the receive filter removes what would alias. The terms at half
// samples let the fit do the same, which is worth 10 dB when the band is nearly full.
constexpr std::array<lags, expander::outputs> spans{ {
    { -expander::digital_delay + 4, length - expander::digital_delay - 1 }, // x
    { -6, 6 },                                                              // conj(x)
    { -6, 6 },                                                              // x |x|^2
    { -6, 6 },                                                              // x |x|^4
    { -6, 6 },                                                              // x |x|^6
    { -3, 3 },                                                              // x |x|
    { -3, 3 },               // x[k] |x[k-1]|^2
    { -4, 2 },               // x[k-1] |x[k]|^2
    { -3, 3 },               // conj(x) |x|^2
    { -3, 3 },               // x^3
    { -3, 3 },               // |x|^2
    { -3, 3 },               // x^2
    { -5 - half, 6 - half }, // m |m|^2, with m between the samples
    { -5 - half, 6 - half }, // m |m|^4
    { -5 - half, 6 - half }, // m |m|^6
    { -2 - half, 4 - half }, // m |m|
} };

//! \param scale makes powers dimensionless, so every term has the unit of x
std::array<cf, expander::outputs> expand(cf x, cf before, cf m, float scale)
{
    const cf unit = x * scale;
    const float p = std::norm(unit), q = std::norm(m * scale);
    const cf square(unit.real() * x.real() - unit.imag() * x.imag(),
                    2 * unit.real() * x.imag());
    const cf cube(square.real() * unit.real() - square.imag() * unit.imag(),
                  square.real() * unit.imag() + square.imag() * unit.real());
    return { x,
             std::conj(x),
             x * p,
             x * (p * p),
             x * (p * p * p),
             x * std::sqrt(p),
             x * std::norm(before * scale),
             before * p,
             std::conj(x) * p,
             cube,
             cf(unit.real() * x.real() + unit.imag() * x.imag()),
             square,
             m * q,
             m * (q * q),
             m * (q * q * q),
             m * std::sqrt(q) };
}

} // namespace

mask_t expander::mask()
{
    mask_t rows;
    for (const lags& span : spans) {
        auto& row = rows.emplace_back(length, 0.0f);
        std::fill_n(&row[digital_delay + span.first], span.last - span.first + 1, 1.0f);
    }
    return rows;
}

struct expander::state {
    void follow_level(cf x)
    {
        const float size = std::max(std::abs(x.real()), std::abs(x.imag()));
        if (size > level_surprise * level)
            seen = 0;
        if (seen < level_samples && size > 0) {
            level = std::max(level, size / 2);
            seen++;
        }
    }

    const simd::routines& loops = simd::selected();
    std::vector<simd::term> interpolator;
    planes samples{ 1, 2 * half }, between{ 1 };
    float level = 0;
    bool automatic = false;
    int seen = 0;
};

expander::expander(double level) : d_state(std::make_unique<state>())
{
    require_within("level", level, 0, largest_sample);
    d_state->level = static_cast<float>(level);
    d_state->automatic = level == 0;
    for (int k = 0; k < 2 * half; k++)
        d_state->interpolator.push_back(
            { -k, static_cast<float>(windowed_sinc(k - half + 0.5, half, 6)) });
}

expander::~expander() = default;

double expander::level() const { return d_state->level; }

void expander::process(const cf* input, cf* const* terms, size_t count)
{
    const flush_denormals fast;
    state& s = *d_state;
    const simd::row x = s.samples[0];
    for (size_t done = 0, n; done < count; done += n) {
        n = std::min<size_t>(frame_size, count - done);
        split_finite(s.loops, input + done, n, x);
        s.loops.combine(s.interpolator, x, n, s.between[0]);
        for (ptrdiff_t i = 0; i < ptrdiff_t(n); i++) {
            if (s.automatic)
                s.follow_level(get(x, i));
            // Peaks reach about four times the level; there the terms equal x in size.
            const float scale = s.level > 0 ? 0.25f / s.level : 0;
            const auto values =
                expand(get(x, i), get(x, i - 1), get(s.between[0], i), scale);
            for (int t = 1; t < outputs; t++)
                terms[t][done + i] = values[t];
        }
        std::copy_n(input + done, n,
                    terms[0] + done); // NaN too, for the canceller to see
        s.samples.advance(n);
    }
}

} // namespace gr::fdsic::kernel
