// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/checks.h"
#include "kernel/denormals.h"
#include "noise.h"
#include <gnuradio/fdsic/kernel/oscillator.h>

namespace gr::fdsic::kernel {

double phase_noise_from_dbc(double dbc_per_hz, double offset_hz, double loop_bandwidth)
{
    require_within("dbc_per_hz", dbc_per_hz, -300, 0);
    require_positive("offset_hz", offset_hz);
    require_not_negative("loop_bandwidth", loop_bandwidth);
    return std::pow(10, dbc_per_hz / 10) *
           std::pow(2 * M_PI * std::hypot(offset_hz, loop_bandwidth), 2);
}

struct oscillator::state {
    state(double rate, uint64_t seed) : sample_rate(rate), walk(loops, seed, 0) {}

    const simd::routines& loops = simd::selected();
    double sample_rate;
    phase_walk walk;
    planes phasors{ 1 }, samples{ 1 };
    size_t used = frame_size;
};

oscillator::oscillator(double sample_rate,
                       double phase_noise,
                       double loop_bandwidth,
                       uint64_t seed)
    : d_state(std::make_unique<state>(sample_rate, seed))
{
    set_phase_noise(phase_noise, loop_bandwidth);
}

oscillator::~oscillator() = default;

void oscillator::set_phase_noise(double phase_noise, double loop_bandwidth)
{
    d_state->walk.configure(d_state->sample_rate, phase_noise, loop_bandwidth);
}

void oscillator::process(const cf* const* inputs,
                         cf* const* outputs,
                         size_t streams,
                         size_t count)
{
    const flush_denormals fast;
    state& s = *d_state;
    for (size_t done = 0, n; done < count; done += n, s.used += n) {
        if (s.used == frame_size) {
            s.walk.next_frame(s.phasors);
            s.used = 0;
        }
        n = std::min(frame_size - s.used, count - done);
        for (size_t stream = 0; stream < streams; stream++) {
            s.loops.split(inputs[stream] + done, n, INFINITY, s.samples[0], nullptr);
            s.loops.multiply(s.samples[0], s.phasors[0] + s.used, n, s.samples[0]);
            s.loops.merge(s.samples[0], n, outputs[stream] + done);
        }
    }
}

} // namespace gr::fdsic::kernel
