// SPDX-License-Identifier: GPL-3.0-or-later
#include "phase_wander.h"
#include "kernel/tuning.h"

namespace gr::fdsic::kernel {

using namespace tuning::phase;

void phase_wander::differences::add(const block& first, const block& second)
{
    const cd sum = first.product + second.product;
    const cd change = second.product * first.power - first.product * second.power;
    const double power = first.power + second.power,
                 divisor = std::norm(sum) * power * power;
    if (!(divisor > 0))
        return;
    const double along = change.real() * sum.real() + change.imag() * sum.imag(),
                 across = change.imag() * sum.real() - change.real() * sum.imag(),
                 inverse = 1 / divisor;
    in_phase += along * along * inverse;
    quadrature += across * across * inverse;
}

void phase_wander::note(scale& s, const differences& d) const
{
    if (!(d_noise > 0 && std::isfinite(d.in_phase + d.quadrature)))
        return;
    // The first are soon forgotten, for their taps were rough.
    const double weight = 1 / (d_noise * d_noise),
                 memory = std::min(1 + s.pairs++ / 4, memory_pairs);
    s.excess += (weight * (d.quadrature - d.in_phase) - s.excess) / memory;
    s.noise += (weight * d.in_phase * d_power / d_noise - s.noise) / memory;
}

phase_wander::block
phase_wander::add(simd::const_row products, const float* powers, bool transmitting)
{
    // Each scale's sums replace the last one's.
    std::array<std::array<float, frame_size / 2>, 3> sums;
    const float* const rows[] = { products.re, products.im, powers };
    for (size_t r = 0; r < sums.size(); r++)
        for (int i = 0; i < frame_size / 2; i++)
            sums[r][i] = rows[r][2 * i] + rows[r][2 * i + 1];
    const auto at = [&](int i) {
        return block{ { sums[0][i], sums[1][i] }, sums[2][i] };
    };
    std::array<differences, frame_scales> found;
    for (int level = 0, blocks = frame_size / 2; level < frame_scales;
         level++, blocks /= 4) {
        for (int i = 0; transmitting && i < blocks;
             i += std::max(blocks / pairs_per_frame, 2))
            found[level].add(at(i), at(i + 1));
        for (auto& row : sums)
            for (int i = 0; i < blocks / 4; i++)
                row[i] =
                    (row[4 * i] + row[4 * i + 1]) + (row[4 * i + 2] + row[4 * i + 3]);
    }
    const block whole{ at(0).product + at(1).product, at(0).power + at(1).power };
    if (transmitting && whole.power > 0) {
        d_power = whole.power;
        const double noise = (4 * found[0].in_phase + found[1].in_phase) / d_power;
        const bool stepped =
            noise > noise_step_ratio * d_noise || noise < d_noise / noise_step_ratio;
        d_noise += (noise - d_noise) / (stepped ? 1 : noise_memory_frames);
        for (int level = 0; level < frame_scales; level++)
            note(d_scales[level], found[level]);
    }
    for (int level = frame_scales, frames = 2; level < scales; level++, frames *= 4) {
        scale& s = d_scales[level];
        block& half = s.pair[d_frames / frames % 2];
        half = { half.product + whole.product, half.power + whole.power };
        if ((d_frames + 1) % (2 * frames) == 0) {
            differences d;
            d.add(s.pair[0], s.pair[1]);
            if (d.in_phase > 0)
                note(s, d);
            s.pair = {};
        }
    }
    d_frames++;
    return whole;
}

void phase_wander::interrupt()
{
    for (scale& s : d_scales)
        s.pair = {};
    d_frames = 0;
}

double phase_wander::time_constant() const
{
    double length = 2;
    for (const scale& s : d_scales) {
        if (!(s.noise > 0)) // nothing is known of longer times yet
            return std::max(length / 4, first_samples);
        // For a random walk, this ratio grows as the square of the blocks' length.
        if (const double ratio = s.excess * d_power / (d_noise * s.noise); ratio >= 1)
            return std::max(length / std::sqrt(3 * std::min(ratio, 16.0)), least_samples);
        length *= 4;
    }
    return most_samples;
}

} // namespace gr::fdsic::kernel
