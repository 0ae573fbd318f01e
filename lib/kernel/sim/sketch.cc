// SPDX-License-Identifier: GPL-3.0-or-later
#include "sketch.h"
#include "kernel/denormals.h"
#include "levels.h"
#include "noise.h"
#include "rotation.h"
#include <random>
#include <utility>

namespace gr::fdsic::kernel {
namespace {

//! Samples in a loop, and the longest delay of a signal.
constexpr int loop = 1 << 16, longest_delay = 4096 + front_end::latency;

//! A steady turn is taken out, so that the loop has no seam. A frame's worth repeats.
void draw_oscillator(const front_end_settings& s,
                     double level,
                     uint32_t purpose,
                     planes& out)
{
    phase_walk walk(simd::selected(), s.seed, purpose);
    walk.configure(s.sample_rate, level, s.loop_bandwidth, s.synthesiser);
    planes drawn(1);
    std::vector<double> phases{ 0 };
    for (cf last = 0; phases.size() <= loop;) {
        walk.next_frame(drawn);
        for (int i = 0; i < frame_size; i++) {
            const cf now = get(drawn[0], i);
            phases.push_back(phases.back() +
                             std::arg(now * std::conj(last)) * (last != cf()));
            last = now;
        }
    }
    for (int i = 0; i < loop + frame_size; i++)
        put(out[0], i,
            cf(std::polar(1.0, phases[i % loop] - phases[loop] * (i % loop) / loop)));
}

} // namespace

class front_end_sketch::model
{
public:
    explicit model(const front_end_settings& s)
        : d_air(s.transmitters + 1, longest_delay + simd::max_lanes)
    {
        gaussian_source(d_loops, s.seed, 1).draw(loop + frame_size, d_noise[0]);
        std::fill_n(d_rows[ones_row].re, frame_size, 1.0f);
        configure(s);
    }

    void configure(const front_end_settings& s)
    {
        if (d_routes.empty() || s.sample_rate != d_settings.sample_rate) {
            draw_oscillator(s, s.tx_phase_noise, 0, d_tx_phasors);
            draw_oscillator(s, s.rx_phase_noise, 2, d_rx_phasors);
        }
        d_settings = s;
        d_carrier.set_rate(s.carrier_offset_hz / s.sample_rate, d_now);
        d_routes.assign(s.antennas, {});
        d_latest = 0;
        const auto route_of = [&](const echo& path, double drift_hz) {
            const int delay =
                front_end::latency +
                static_cast<int>(std::lround(path.delay_ns * 1e-9 * s.sample_rate));
            d_latest = std::max(d_latest, delay);
            return route{ path.transmitter, delay, amplitude(path.power_dbm),
                          path.phase_deg / 360, path.doppler_hz + drift_hz };
        };
        for (const echo& path : echoes_by_pair(s))
            d_routes[path.antenna].push_back(route_of(path, s.drift_hz));
        const double far_step = 180 * std::sin(s.far_angle_deg * M_PI / 180);
        for (int n = 0; n < s.antennas; n++)
            d_routes[n].push_back(
                route_of({ 0, s.far_power_dbm, n * far_step, 0, n, s.transmitters }, 0));
        for (int t = 0; t < s.transmitters; t++)
            for (const double delay : s.ref_delays_ns)
                d_routes.push_back(
                    { route_of({ delay, s.ref_power_dbm, 0, 0, -1, t }, 0) });
        d_levels = { amplitude(s.tx_image_dbc),
                     amplitude(s.lo_leakage_dbc),
                     std::pow(amplitude(s.amplifier_backoff_db), 2.0f),
                     amplitude(s.iip3_dbm),
                     amplitude(s.iip2_dbm),
                     amplitude(s.image_dbc),
                     amplitude(s.dc_offset_dbm),
                     amplitude(s.noise_dbm) * float(M_SQRT1_2) };
    }

    void process(double time,
                 const cf* const* transmit,
                 const cf* far,
                 const cf* gains,
                 cf* const* outputs,
                 size_t count)
    {
        const int transmitters = d_settings.transmitters;
        for (auto& routes : d_routes)
            for (route& r : routes)
                r.gain = std::polar(
                    r.size, float(2 * M_PI * std::fmod(r.turns + r.hz * time, 1)));
        d_has_far = far;
        for (size_t done = 0, n; done < count; done += n, d_now += n) {
            n = std::min<size_t>(frame_size, count - done);
            for (int t = 0; t < transmitters; t++)
                send(t, transmit[t] + done, n);
            if (far)
                split_finite(d_loops, far + done, n, d_air[transmitters]);
            for (size_t k = 0; k < d_routes.size(); k++)
                receive(k, gains[k], n, outputs[k] + done);
            d_air.advance(n, transmitters + d_has_far, 0, d_latest);
        }
    }

private:
    struct route {
        //! The far station comes after the last transmitter.
        int transmitter, delay;
        float size;
        double turns, hz;
        cf gain{};
    };
    enum { sum_row, part_row, zero_row, ones_row, rows };

    //! Each oscillator plays its loop from a place of its own.
    simd::const_row phasors(const planes& from,
                            const std::vector<int>& numbers,
                            size_t user,
                            int delay = 0) const
    {
        constexpr uint64_t apart = 10007;
        return from[0] +
               (d_now - delay + apart * (numbers.empty() ? 0 : numbers[user])) % loop;
    }

    void add_image_and_dc(simd::row samples, float image, float dc, size_t count)
    {
        if (image > 0)
            d_loops.mirror({ samples, d_rows[ones_row], image, {}, false, samples },
                           count);
        if (dc > 0)
            d_loops.accumulate(d_rows[ones_row], dc, count, samples);
    }

    void send(int transmitter, const cf* samples, size_t count)
    {
        const simd::row air = d_air[transmitter];
        split_finite(d_loops, samples, count, air);
        add_image_and_dc(air, d_levels.tx_image, d_levels.leakage, count);
        d_loops.multiply(air,
                         phasors(d_tx_phasors, d_settings.tx_oscillators, transmitter),
                         count, air);
        if (d_carrier.write(d_loops, d_now, count, d_rows[part_row]))
            d_loops.multiply(air, d_rows[part_row], count, air);
        if (d_levels.saturation > 0)
            d_loops.compress(air, d_levels.saturation, count);
    }

    void distort(simd::row sum, size_t count)
    {
        const simd::row part = d_rows[part_row];
        if (d_levels.iip2 > 0) {
            d_loops.product(
                { { { sum, false }, { sum, true } }, 2, {}, 0, 1 / d_levels.iip2 }, count,
                part);
            d_loops.accumulate(part, 1, count, sum);
        }
        if (d_levels.iip3 > 0) { // the limit is where the output would begin to fall
            d_loops.limit({ sum, d_levels.iip3 / std::sqrt(3.0f), false, sum }, count);
            d_loops.product({ { { sum, false } }, 1, sum, 2, 1 / d_levels.iip3 }, count,
                            part);
            d_loops.accumulate(part, -1, count, sum);
        }
    }

    void receive(size_t number, cf gain, size_t count, cf* out)
    {
        const front_end_settings& s = d_settings;
        const simd::row sum = d_rows[sum_row];
        simd::const_row before = d_rows[zero_row];
        for (const route& r : d_routes[number])
            if (r.transmitter < s.transmitters || d_has_far)
                d_loops.add_multiple(std::exchange(before, sum),
                                     d_air[r.transmitter] + -r.delay, r.gain, count, sum);
        if (s.shared_with_transmitter &&
            (s.oscillators.empty() || s.oscillators[number] == 0))
            d_loops.turn({ before,
                           phasors(d_tx_phasors, s.tx_oscillators, 0, front_end::latency),
                           {},
                           {},
                           sum },
                         count);
        else
            d_loops.multiply(before, phasors(d_rx_phasors, s.oscillators, number), count,
                             sum);
        distort(sum, count);
        d_loops.accumulate(d_noise[0] + d_random() % loop, d_levels.noise, count, sum);
        add_image_and_dc(sum, d_levels.image, d_levels.dc, count);
        d_loops.add_multiple(d_rows[zero_row], sum, gain, count, sum);
        d_loops.limit({ sum, 1, true, sum }, count);
        d_loops.merge(sum, count, out);
    }

    const simd::routines& d_loops = simd::selected();
    front_end_settings d_settings;
    //! Amplitudes, but for the amplifier's saturation; 0 for a flaw that is absent.
    struct {
        float tx_image, leakage, saturation, iip3, iip2, image, dc, noise;
    } d_levels{};
    //! For each receiver.
    std::vector<std::vector<route>> d_routes;
    int d_latest = 0;
    bool d_has_far = false;
    planes d_air, d_rows{ rows };
    planes d_noise{ 1, 0, loop + frame_size }, d_tx_phasors{ 1, 0, loop + frame_size },
        d_rx_phasors{ 1, 0, loop + frame_size };
    rotation d_carrier;
    std::minstd_rand d_random;
    uint64_t d_now = 0;
};

front_end_sketch::front_end_sketch(const front_end_settings& settings)
    : d_model(std::make_unique<model>(settings))
{
}

front_end_sketch::~front_end_sketch() = default;

void front_end_sketch::configure(const front_end_settings& settings)
{
    d_model->configure(settings);
}

void front_end_sketch::process(double time,
                               const cf* const* transmit,
                               const cf* far,
                               const cf* gains,
                               cf* const* outputs,
                               size_t count)
{
    const flush_denormals fast;
    d_model->process(time, transmit, far, gains, outputs, count);
}

} // namespace gr::fdsic::kernel
