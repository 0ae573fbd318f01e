// SPDX-License-Identifier: GPL-3.0-or-later
#include "common/fair_mutex.h"
#include "common/streams.h"
#include <gnuradio/fdsic/phase_noise.h>

namespace gr::fdsic {
namespace {

class phase_noise_impl final : public phase_noise
{
public:
    phase_noise_impl(double sample_rate,
                     double noise,
                     double loop_bandwidth,
                     uint64_t seed)
        : gr::sync_block("phase_noise", complex_streams(1, -1), complex_streams(1, -1)),
          d_oscillator(sample_rate, noise, loop_bandwidth, seed)
    {
        set_tag_propagation_policy(TPP_ONE_TO_ONE);
    }

    bool check_topology(int inputs, int outputs) override { return inputs == outputs; }

    void set_phase_noise(double noise, double loop_bandwidth) override
    {
        const std::lock_guard lock(d_mutex);
        d_oscillator.set_phase_noise(noise, loop_bandwidth);
    }

    int work(int count,
             gr_vector_const_void_star& inputs,
             gr_vector_void_star& outputs) override
    {
        const std::lock_guard lock(d_mutex);
        d_oscillator.process(samples(inputs), samples(outputs), inputs.size(), count);
        return count;
    }

private:
    fair_mutex d_mutex;
    kernel::oscillator d_oscillator;
};

} // namespace

phase_noise::sptr
phase_noise::make(double sample_rate, double noise, double loop_bandwidth, uint64_t seed)
{
    return gnuradio::make_block_sptr<phase_noise_impl>(sample_rate, noise, loop_bandwidth,
                                                       seed);
}

} // namespace gr::fdsic
