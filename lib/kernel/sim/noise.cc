// SPDX-License-Identifier: GPL-3.0-or-later
#include "noise.h"
#include "kernel/checks.h"
#include <random>

namespace gr::fdsic::kernel {

gaussian_source::gaussian_source(const simd::routines& loops,
                                 uint64_t seed,
                                 uint32_t purpose)
    : d_loops(loops)
{
    std::seed_seq seeds{ uint32_t(seed), uint32_t(seed >> 32), purpose };
    std::mt19937 generator(seeds);
    for (auto& words : d_state.words)
        std::generate(std::begin(words), std::end(words), std::ref(generator));
}

phase_walk::phase_walk(const simd::routines& loops, uint64_t seed, uint32_t purpose)
    : d_loops(loops),
      d_source(loops, seed, purpose),
      d_steps(1, 0, most_rows * frame_size)
{
}

void phase_walk::configure(double sample_rate,
                           double phase_noise,
                           double loop_bandwidth,
                           const phase_noise_table& table)
{
    require_positive("sample_rate", sample_rate);
    require_not_negative("phase_noise", phase_noise);
    require_not_negative("loop_bandwidth", loop_bandwidth);
    d_synthesiser.configure(sample_rate, table);
    // The exact discrete form, which holds however wide the loop is.
    const double pull = 2 * M_PI * loop_bandwidth / sample_rate;
    const double shrink = pull > 0 ? -std::expm1(-2 * pull) / (2 * pull) : 1;
    d_keep = std::exp(-pull);
    d_deviation = std::sqrt(phase_noise / sample_rate * shrink);
}

void phase_walk::next_frame(planes& out)
{
    const int rows = out.rows(), count = rows * frame_size;
    const simd::row halves = d_steps[0];
    float* const steps = halves.re;
    d_source.draw(count / 2, { steps, steps + count / 2 });

    double phase = d_phase;
    const double keep = d_keep, deviation = d_deviation;
    const auto walk = [&](auto next) {
        for (int i = 0; i < frame_size; i++)
            for (int row = 0; row < rows; row++)
                d_phases[row * frame_size + i] = phase =
                    next(phase) + deviation * steps[i * rows + row];
    };
    if (d_synthesiser.is_used()) {
        constexpr int at_once = frame_size / synthesiser::parts;
        std::array<double, at_once> phases;
        for (int first = 0; first < count; first += at_once) {
            d_source.draw(frame_size / 2, { steps, steps + frame_size / 2 });
            d_synthesiser.next(d_loops, steps, at_once, phases.data());
            for (int k = first; k < first + at_once; k++)
                d_phases[k % rows * frame_size + k / rows] = phases[k - first];
        }
    } else if (keep == 1) {
        walk([](double last) { return last; });
        phase = std::remainder(phase, 2 * M_PI); // so precision lasts for ever
    } else {
        walk([keep](double last) { return keep * last; });
    }
    d_phase = phase;
    for (int row = 0; row < rows; row++)
        d_loops.phasors(&d_phases[row * frame_size], frame_size, out[row]);
}

} // namespace gr::fdsic::kernel
