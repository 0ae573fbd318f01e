// SPDX-License-Identifier: GPL-3.0-or-later
// The oversampled signals are kept as four rows, one for each phase of the sample clock,
// so that every filter is a sum of whole rows.
#include "kernel/checks.h"
#include "kernel/denormals.h"
#include "kernel/filter/filter_design.h"
#include "levels.h"
#include "noise.h"
#include "rotation.h"
#include <gnuradio/fdsic/kernel/front_end.h>
#include <gnuradio/fdsic/kernel/mask.h>
#include <random>

namespace gr::fdsic::kernel {
namespace {

constexpr int oversampling = phase_walk::most_rows;
//! Half the length of the pulse, in samples, and of a delay line's interpolator, in
//! oversampled steps.
constexpr int pulse_half = 16, delay_half = 8;
static_assert(front_end::latency == 2 * pulse_half + delay_half / oversampling);
//! In samples.
constexpr int longest_delay = 4096;
constexpr size_t most_paths = 256;
//! In cycles per sample. An echo's phase moves once per sample, not once per step.
constexpr double fastest_doppler = 0.01;

using filter = std::vector<simd::term>;
using polyphase_filter = std::array<filter, oversampling>;

//! Flat to 10 MHz and a root raised cosine to 15.36 MHz, at 30.72 MS/s. Sums to one.
std::vector<double> make_pulse()
{
    constexpr double pass = 10 / 30.72, stop = 0.5;
    constexpr int points = 2048, half = pulse_half * oversampling;
    std::vector<double> pulse;
    for (int k = -half; k <= half; k++) {
        double sum = 0;
        for (int i = 0; i < points; i++) {
            const double f = (i + 0.5) * stop / points;
            const double gain =
                f < pass ? 1 : std::cos(M_PI / 2 * (f - pass) / (stop - pass));
            sum += gain * std::cos(2 * M_PI * f * k / oversampling);
        }
        pulse.push_back(sum * 2 * stop / points / oversampling *
                        kaiser(double(k) / half, 3));
    }
    return pulse;
}

//! The term that reads oversampled step \p step, counted from the present sample.
simd::term at_step(const planes& rows, int step, double weight)
{
    const int phase = (step % oversampling + oversampling) % oversampling;
    return { rows.offset(phase) + (step - phase) / oversampling,
             static_cast<float>(weight) };
}

void add_image_and_dc(simd::row samples, size_t count, cf image, cf dc)
{
    for (size_t i = 0; i < count; i++)
        put(samples, i, get(samples, i) + image * std::conj(get(samples, i)) + dc);
}

//! The third order is that of y (1 - |y|^2 / IIP3), but the output never falls.
void distort(simd::row samples, size_t count, const front_end_settings& s)
{
    const float third = 2 * amplitude(-2 * s.iip3_dbm.value_or(INFINITY)),
                second = amplitude(-s.iip2_dbm.value_or(INFINITY));
    for (size_t i = 0; i < count; i++) {
        const float power = samples.re[i] * samples.re[i] + samples.im[i] * samples.im[i],
                    gain = 1 / std::sqrt(1 + third * power);
        samples.re[i] = gain * samples.re[i] + second * power;
        samples.im[i] *= gain;
    }
}

size_t count_receivers(const front_end_settings& s)
{
    return s.antennas + s.transmitters * s.ref_delays_ns.size();
}

void check(const front_end_settings& s)
{
    require_within("antennas", s.antennas, 1, max_antennas);
    require_within("transmitters", s.transmitters, 1, max_references);
    require_within("far_angle_deg", s.far_angle_deg, -180, 180);
    require_positive("sample_rate", s.sample_rate);
    require_within("the count of paths", s.paths.size(), 0,
                   most_paths * s.antennas * s.transmitters);
    require_within("the count of ref_delays_ns", s.ref_delays_ns.size(), 0,
                   max_references / s.transmitters);
    const double longest_ns = longest_delay / s.sample_rate * 1e9;
    const double fastest_hz = fastest_doppler * s.sample_rate;
    const auto require_level = [](const char* name, std::optional<double> db) {
        require(!db || *db <= 100, name, " must be at most 100, not ", db.value_or(0));
    };
    for (const echo& path : s.paths) {
        require_within("each delay in paths", path.delay_ns, 0, longest_ns);
        require_level("each power in paths", path.power_dbm);
        require(std::isfinite(path.phase_deg), "each phase in paths must be finite");
        if (path.antenna != -1 || path.transmitter != -1) {
            require_within("each antenna in paths", path.antenna, 0, s.antennas - 1);
            require_within("each transmitter in paths", path.transmitter, 0,
                           s.transmitters - 1);
        }
        require_within("each Doppler in paths", path.doppler_hz, -fastest_hz, fastest_hz);
    }
    require_within("drift_hz", s.drift_hz, -fastest_hz, fastest_hz);
    require_within("carrier_offset_hz", s.carrier_offset_hz, -fastest_hz, fastest_hz);
    require(!s.shared_with_transmitter || s.carrier_offset_hz == 0,
            "an oscillator that is shared_with_transmitter has no carrier_offset_hz");
    if (!s.synthesiser.empty())
        phase_noise_at(s.synthesiser, 1);
    require_not_negative("loop_bandwidth", s.loop_bandwidth);
    for (const double delay : s.ref_delays_ns)
        require_within("each of ref_delays_ns", delay, 0, longest_ns);
    require_level("ref_power_dbm", s.ref_power_dbm);
    require_level("noise_dbm", s.noise_dbm);
    require_level("far_power_dbm", s.far_power_dbm);
    require_level("dc_offset_dbm", s.dc_offset_dbm);
    require_level("image_dbc", s.image_dbc);
    require_level("tx_image_dbc", s.tx_image_dbc);
    require_level("lo_leakage_dbc", s.lo_leakage_dbc);
    require_within("iip3_dbm", s.iip3_dbm.value_or(0), -100, 200);
    require_within("iip2_dbm", s.iip2_dbm.value_or(0), -100, 200);
    require_not_negative("tx_phase_noise", s.tx_phase_noise);
    require_not_negative("rx_phase_noise", s.rx_phase_noise);
    require_within("amplifier_backoff_db", s.amplifier_backoff_db.value_or(0), -40, 100);
    require_within("adc_bits", s.adc_bits, 0, 24);
    require_within("adc_full_scale_dbm", s.adc_full_scale_dbm, -200, 100);
    const size_t receivers = count_receivers(s);
    require(s.oscillators.empty() || s.oscillators.size() == receivers,
            "oscillators must name one for each of the ", receivers, " receivers");
    for (const int number : s.oscillators)
        require_within("each of oscillators", number, 0, receivers - 1);
    require(s.tx_oscillators.empty() || int(s.tx_oscillators.size()) == s.transmitters,
            "tx_oscillators must name one for each of the ", s.transmitters,
            " transmitters");
    for (const int number : s.tx_oscillators)
        require_within("each of tx_oscillators", number, 0, s.transmitters - 1);
}

} // namespace

std::vector<echo> echoes_by_pair(const front_end_settings& s)
{
    std::vector<echo> echoes;
    std::mt19937_64 draw(s.seed);
    for (const echo& path : s.paths) {
        if (path.antenna >= 0)
            echoes.push_back(path);
        for (int pair = 0; path.antenna < 0 && pair < s.antennas * s.transmitters;
             pair++) {
            echo& own = echoes.emplace_back(path);
            own.antenna = pair / s.transmitters;
            own.transmitter = pair % s.transmitters;
            own.power_dbm -= 10 * std::log10(s.transmitters);
            own.phase_deg += pair > 0 ? static_cast<double>(draw() % 360) : 0;
        }
    }
    return echoes;
}

class front_end::model
{
public:
    explicit model(const front_end_settings& initial)
    {
        static const std::vector<double> pulse = make_pulse();
        check(initial);
        settings = initial;
        d_transmitters.resize(initial.transmitters);
        for (uint32_t n = 0; n < count_receivers(initial); n++) {
            d_receivers.emplace_back(d_loops, initial.seed, n);
            d_oscillators.emplace_back(d_loops, initial.seed, 2 * n + 2);
        }
        for (uint32_t n = 0; n < d_transmitters.size(); n++) // no receiver's purpose
            d_tx_oscillators.emplace_back(d_loops, initial.seed, n << 8);
        for (int k = 0; k < static_cast<int>(pulse.size()); k++) {
            d_shaping[k % oversampling].push_back(
                { -(k / oversampling), static_cast<float>(oversampling * pulse[k]) });
            d_receive_filter.push_back(at_step(d_receivers[0].mixed, -k, pulse[k]));
        }
        for (filter& each : d_shaping)
            sort_by_offset(each);
        sort_by_offset(d_receive_filter);
        configure(initial);
    }

    void configure(const front_end_settings& s)
    {
        check(s);
        require(s.ref_delays_ns.size() == settings.ref_delays_ns.size(),
                "ref_delays_ns must keep its count of ", settings.ref_delays_ns.size());
        require(s.antennas == settings.antennas &&
                    s.transmitters == settings.transmitters,
                "the counts of antennas and transmitters must stay");
        settings = s;
        const double rate = s.sample_rate * oversampling;
        for (auto& oscillator : d_tx_oscillators)
            oscillator.walk.configure(rate, s.tx_phase_noise, s.loop_bandwidth,
                                      s.synthesiser);
        for (int t = 0; t < s.transmitters; t++)
            d_transmitters[t].oscillator =
                s.tx_oscillators.empty() ? 0 : s.tx_oscillators[t];
        for (auto& oscillator : d_oscillators)
            oscillator.walk.configure(rate, s.rx_phase_noise, s.loop_bandwidth,
                                      s.synthesiser);
        d_carrier.set_rate(s.carrier_offset_hz / s.sample_rate, d_now);

        std::vector<std::vector<echo>> paths(s.antennas);
        for (const echo& path : echoes_by_pair(s))
            paths[path.antenna].push_back(path);
        for (int t = 0; t < s.transmitters; t++)
            for (const double delay : s.ref_delays_ns)
                paths.push_back({ { delay, s.ref_power_dbm, 0, 0, -1, t } });
        double latest = 0;
        for (const auto& list : paths)
            for (const echo& path : list)
                latest = std::max(latest, path.delay_ns * 1e-9 * s.sample_rate);
        for (transmitter& t : d_transmitters)
            keep_history(t.air, static_cast<int>(latest) + delay_half);

        for (size_t n = 0; n < d_receivers.size(); n++) {
            receiver& r = d_receivers[n];
            r.oscillator = s.oscillators.empty() ? 0 : s.oscillators[n];
            const bool is_antenna = n < size_t(s.antennas);
            r.far_gain = std::polar(
                is_antenna ? amplitude(s.far_power_dbm) : 0,
                float(M_PI * double(n) * std::sin(s.far_angle_deg * M_PI / 180)));
            r.paths.resize(paths[n].size());
            for (size_t k = 0; k < r.paths.size(); k++) {
                const echo& path = paths[n][k];
                r.paths[k].transmitter = path.transmitter;
                r.paths[k].line = delay_line(path.delay_ns * 1e-9 * rate);
                r.paths[k].gain = std::polar(amplitude(path.power_dbm),
                                             float(path.phase_deg * M_PI / 180));
                r.paths[k].motion.set_rate(
                    (path.doppler_hz + (is_antenna ? s.drift_hz : 0)) / s.sample_rate,
                    d_now);
            }
        }
    }

    void
    process(const cf* const* transmit, const cf* far, cf* const* outputs, size_t count)
    {
        for (size_t done = 0, n; done < count; done += n, d_used += n) {
            if (d_used == frame_size)
                draw_noise();
            n = std::min(frame_size - d_used, count - done);
            for (size_t k = 0; k < d_transmitters.size(); k++)
                send(d_transmitters[k], transmit[k] + done, n);
            if (far)
                split_finite(d_loops, far + done, n, d_far[0]);
            for (size_t k = 0; k < d_receivers.size(); k++) {
                pick_up(d_receivers[k], far && k < size_t(settings.antennas), n);
                digitise(d_receivers[k], n, outputs[k] + done);
            }
            for (transmitter& t : d_transmitters) {
                t.signal.advance(n);
                t.air.advance(n);
            }
            d_far.advance(n);
            d_now += n;
        }
    }

    front_end_settings settings;

private:
    struct noisy_oscillator {
        noisy_oscillator(const simd::routines& loops, uint64_t seed, uint32_t purpose)
            : walk(loops, seed, purpose)
        {
        }
        phase_walk walk;
        planes phasors{ oversampling, far_delay };
    };

    struct transmitter {
        planes signal{ 1, 2 * pulse_half }, air{ oversampling };
        size_t oscillator = 0;
    };

    struct route {
        int transmitter = 0;
        polyphase_filter line;
        cf gain;
        rotation motion;
    };

    struct receiver {
        receiver(const simd::routines& loops, uint64_t seed, uint32_t number)
            : source(loops, seed, 2 * number + 1)
        {
            source.draw(simd::max_lanes, noise[0]);
            dc_phase = std::polar(1.0f, std::arg(get(noise[0], 0)));
            image_phase = std::polar(1.0f, std::arg(get(noise[0], 1)));
        }
        std::vector<route> paths;
        size_t oscillator = 0;
        gaussian_source source;
        planes mixed{ oversampling, 2 * pulse_half }, noise{ 1 };
        cf dc_phase, image_phase, far_gain;
    };

    static void keep_history(planes& air, int samples)
    {
        const int kept = air.history();
        if (samples <= kept)
            return;
        planes longer(oversampling, samples);
        for (int phase = 0; phase < oversampling; phase++)
            copy(air[phase] + -kept, kept, longer[phase] + -kept);
        air = std::move(longer);
    }

    polyphase_filter delay_line(double steps) const
    {
        polyphase_filter line;
        const int whole = static_cast<int>(steps);
        for (int k = 1; k <= 2 * delay_half; k++) {
            const double weight =
                windowed_sinc(k - delay_half - (steps - whole), delay_half, 9);
            if (std::abs(weight) > 1e-12)
                for (int phase = 0; phase < oversampling; phase++)
                    line[phase].push_back(
                        at_step(d_transmitters[0].air, phase - whole - k, weight));
        }
        for (filter& each : line)
            sort_by_offset(each);
        return line;
    }

    //! Draws a frame of each oscillator that one of \p users has.
    template <typename Mixer>
    static void draw_phases(std::vector<noisy_oscillator>& oscillators,
                            const std::vector<Mixer>& users)
    {
        for (size_t n = 0; n < oscillators.size(); n++)
            if (std::any_of(users.begin(), users.end(),
                            [n](const Mixer& user) { return user.oscillator == n; })) {
                oscillators[n].phasors.advance(frame_size);
                oscillators[n].walk.next_frame(oscillators[n].phasors);
            }
    }

    void draw_noise()
    {
        draw_phases(d_tx_oscillators, d_transmitters);
        draw_phases(d_oscillators, d_receivers);
        const planes& sent = d_tx_oscillators[d_transmitters[0].oscillator].phasors;
        for (int phase = 0; settings.shared_with_transmitter && phase < oversampling;
             phase++)
            for (int i = 0; i < frame_size; i++) // as late as an echo of no delay
                put(d_oscillators[0].phasors[phase], i,
                    std::conj(get(sent[phase], i - far_delay)));
        for (receiver& r : d_receivers)
            r.source.draw(frame_size, r.noise[0]);
        d_used = 0;
    }

    //! Pulse shaping, the transmit mixer and the amplifier.
    void send(transmitter& t, const cf* transmit, size_t count)
    {
        split_finite(d_loops, transmit, count, t.signal[0]);
        const bool offset = d_carrier.write(d_loops, d_now, count, d_scratch[1]);
        for (int phase = 0; phase < oversampling; phase++) {
            const simd::row air = t.air[phase];
            d_loops.combine(d_shaping[phase], t.signal[0], count, air);
            if (settings.tx_image_dbc || settings.lo_leakage_dbc)
                add_image_and_dc(air, count, amplitude(settings.tx_image_dbc),
                                 amplitude(settings.lo_leakage_dbc));
            d_loops.multiply(air, d_tx_oscillators[t.oscillator].phasors[phase] + d_used,
                             count, air);
            if (offset)
                d_loops.multiply(air, d_scratch[1], count, air);
            if (settings.amplifier_backoff_db)
                d_loops.compress(air, amplitude(2 * *settings.amplifier_backoff_db),
                                 count);
        }
    }

    //! The delays, and only then the receive mixer: that order is the whole problem.
    void pick_up(receiver& r, bool with_far, size_t count)
    {
        const simd::row part = d_scratch[0];
        for (int phase = 0; phase < oversampling; phase++)
            fill_zero(r.mixed[phase], count + simd::max_lanes);
        for (const route& path : r.paths) {
            const bool turned = path.motion.write(d_loops, d_now, count, d_scratch[1]);
            for (int phase = 0; phase < oversampling; phase++) {
                d_loops.combine(path.line[phase], d_transmitters[path.transmitter].air[0],
                                count, part);
                if (turned)
                    d_loops.multiply(part, d_scratch[1], count, part);
                d_loops.accumulate(part, path.gain, count, r.mixed[phase]);
            }
        }
        for (int phase = 0; phase < oversampling; phase++) {
            const simd::row sum = r.mixed[phase];
            if (with_far) {
                d_loops.combine(d_shaping[phase], d_far[0] + -far_delay, count, part);
                d_loops.accumulate(part, r.far_gain, count, sum);
            }
            d_loops.multiply(sum, d_oscillators[r.oscillator].phasors[phase] + d_used,
                             count, sum);
            if (settings.iip3_dbm || settings.iip2_dbm)
                distort(sum, count, settings);
        }
    }

    void digitise(receiver& r, size_t count, cf* out)
    {
        const front_end_settings& s = settings;
        const simd::row samples = d_scratch[0];
        d_loops.combine(d_receive_filter, r.mixed[0], count, samples);
        r.mixed.advance(count);
        d_loops.accumulate(r.noise[0] + d_used, amplitude(s.noise_dbm) * float(M_SQRT1_2),
                           count, samples);
        if (s.image_dbc || s.dc_offset_dbm)
            add_image_and_dc(samples, count, r.image_phase * amplitude(s.image_dbc),
                             r.dc_phase * amplitude(s.dc_offset_dbm));
        if (s.adc_bits > 0) {
            const float levels = std::ldexp(1.0f, s.adc_bits - 1);
            const float step = amplitude(s.adc_full_scale_dbm) / levels;
            for (float* part : { samples.re, samples.im })
                for (size_t i = 0; i < count; i++)
                    part[i] =
                        step * std::clamp(std::rint(part[i] / step), -levels, levels - 1);
        }
        d_loops.merge(samples, count, out);
    }

    //! Gives the far station the latency of the echoes.
    static constexpr int far_delay = delay_half / oversampling;

    const simd::routines& d_loops = simd::selected();
    polyphase_filter d_shaping;
    filter d_receive_filter;
    std::vector<noisy_oscillator> d_tx_oscillators, d_oscillators;
    std::vector<receiver> d_receivers;
    std::vector<transmitter> d_transmitters;
    planes d_far{ 1, 2 * pulse_half + far_delay }, d_scratch{ 2 };
    rotation d_carrier;
    uint64_t d_now = 0;
    //! Samples of the drawn noise that are spent.
    size_t d_used = frame_size;
};

front_end::front_end(const front_end_settings& settings)
    : d_model(std::make_unique<model>(settings))
{
}

front_end::~front_end() = default;

void front_end::configure(const front_end_settings& settings)
{
    d_model->configure(settings);
}

const front_end_settings& front_end::settings() const { return d_model->settings; }

void front_end::process(const cf* transmit,
                        const cf* far,
                        cf* const* outputs,
                        size_t count)
{
    require(settings().transmitters == 1, "several transmitters need process_array()");
    process_array(&transmit, far, outputs, count);
}

void front_end::process_array(const cf* const* transmit,
                              const cf* far,
                              cf* const* outputs,
                              size_t count)
{
    const flush_denormals fast;
    d_model->process(transmit, far, outputs, count);
}

} // namespace gr::fdsic::kernel
