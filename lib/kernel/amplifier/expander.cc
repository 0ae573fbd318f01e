// SPDX-License-Identifier: GPL-3.0-or-later
#include "amplifier_terms.h"
#include "kernel/denormals.h"
#include <utility>

namespace gr::fdsic::kernel {
namespace {

//! Samples from which an unknown level is taken.
constexpr int level_samples = 64;
//! A sample so far above the level shows that the level was taken from noise.
constexpr float level_surprise = 64;
//! What the first terms need of the signal's past.
constexpr int history_samples = 16;

} // namespace

mask_t expander::mask() { return amplifier_terms::mask(outputs); }
mask_t expander::candidates() { return amplifier_terms::mask(amplifier_terms::count); }

struct expander::state {
    explicit state(double level) : amplifier(level), automatic(level == 0) {}

    float level_at(cf x)
    {
        const float size = std::max(std::abs(x.real()), std::abs(x.imag()));
        if (size > level_surprise * amplifier.level)
            seen = 0;
        if (seen == level_samples || size == 0)
            return amplifier.level;
        seen++;
        return std::max(amplifier.level, size / 2);
    }

    const simd::routines& loops = simd::selected();
    amplifier_terms amplifier;
    planes samples{ 1, history_samples }, terms{ outputs };
    const bool automatic;
    int seen = 0;
};

expander::expander(double level) : d_state(std::make_unique<state>(level)) {}

expander::~expander() = default;

double expander::level() const { return d_state->amplifier.level; }

void expander::process(const cf* input, cf* const* terms, size_t count)
{
    const flush_denormals fast;
    state& s = *d_state;
    const simd::row x = s.samples[0];
    for (size_t done = 0, n; done < count; done += n) {
        n = std::min<size_t>(frame_size, count - done);
        split_finite(s.loops, input + done, n, x);
        int written = 0;
        const auto write_until = [&](int end) {
            s.amplifier.write(x, std::exchange(written, end), end, stream_set().set(),
                              s.terms);
        };
        for (int i = 0; s.automatic && i < static_cast<int>(n); i++)
            if (const float level = s.level_at(get(x, i)); level != s.amplifier.level) {
                write_until(i);
                s.amplifier.level = level;
            }
        write_until(static_cast<int>(n));
        for (int t = 1; t < outputs; t++)
            s.loops.merge(s.terms[t], n, terms[t] + done);
        std::copy_n(input + done, n,
                    terms[0] + done); // NaN too, for the canceller to see
        s.samples.advance(n);
    }
}

} // namespace gr::fdsic::kernel
