// SPDX-License-Identifier: GPL-3.0-or-later
#include "virtual_scene.h"
#include "kernel/sim/levels.h"
#include "kernel/simd/rows.h"
#include "timestamps.h"
#include <algorithm>

namespace gr::fdsic::usrp {
namespace {

using kernel::amplitude;
using kernel::times;
using sample = virtual_scene::sample;

//! At the lowest gain, a signal this far below full scale has the scene's powers.
constexpr double nominal_backoff_db = 14;
constexpr size_t noise_samples = 1 << 16;

//! Numbers the oscillators from 0, by the first mixer that has each.
std::vector<int> numbered(const std::vector<int>& sources)
{
    std::vector<int> numbers;
    for (const int source : sources)
        numbers.push_back(static_cast<int>(
            std::find(sources.begin(), sources.end(), source) - sources.begin()));
    return numbers;
}

} // namespace

virtual_scene::virtual_scene(virtual_radio& radio, std::vector<size_t> channels)
    : d_radio(radio),
      d_channels(std::move(channels)),
      d_model(radio.options.scene(d_channels.size()))
{
    for (const station of : { near, far }) {
        d_stations[of].resize(of == near ? d_model.settings().transmitters : 1);
        for (emission& e : d_stations[of])
            d_air[of].push_back(e.packet());
    }
    if (radio.timeline.is_real_time()) { // there is no time for this later
        auto scene = d_model.settings();
        scene.sample_rate = radio.rate();
        d_sketch.emplace(scene);
    }
}

void virtual_scene::emission::convert(size_t count)
{
    sample* x = packet();
    const float scale = gain; // which no store can then change
    for (size_t i = 0; i < count; i++)
        x[i] *= scale;
    if (detuning != 0 && gain != 0)
        for (size_t i = 0; i < count; i++)
            x[i] *=
                sample(std::polar(1.0, beat = std::remainder(beat + detuning, 2 * M_PI)));
}

void virtual_scene::write_noise(sample* out, size_t count)
{
    if (d_noise.empty()) {
        std::normal_distribution<float> part(0, amplitude(d_model.settings().noise_dbm) *
                                                    float(M_SQRT1_2));
        d_noise.resize(noise_samples + packet_size);
        for (sample& x : d_noise)
            x = { part(d_random), part(d_random) };
    }
    std::copy_n(&d_noise[d_random() % noise_samples], count, out);
}

void virtual_scene::hear(const virtual_timeline::reception& packet,
                         const std::vector<sample*>& outputs)
{
    if (d_revision != d_radio.timeline.revision ||
        std::abs(packet.skew - d_skew) > grid_tolerance) {
        d_skew = packet.skew < grid_tolerance ? 0 : packet.skew;
        read_settings(packet.tick);
    }
    for (emission& e : d_stations[near])
        e.convert(packet.count);
    const sample* far_signal = d_stations[far][0].gain != 0 ? d_air[far][0] : nullptr;
    if (far_signal)
        d_stations[far][0].convert(packet.count);
    if (d_sketch)
        d_sketch->process(packet.time, d_air[near].data(), far_signal, d_gains.data(),
                          outputs.data(), packet.count);
    else
        d_model.process_array(d_air[near].data(), far_signal, outputs.data(),
                              packet.count);
    for (size_t n = 0; n < outputs.size(); n++) {
        if (!d_has_oscillator[n])
            write_noise(outputs[n], packet.count);
        for (size_t i = 0; d_shift != 0 && i < packet.count; i++)
            outputs[n][i] *= sample(std::polar(1.0, d_shift_phase + d_shift * double(i)));
        if (d_sketch && d_has_oscillator[n])
            continue;
        const sample gain = d_gains[n];
        for (sample* x = outputs[n]; x < outputs[n] + packet.count; x++) {
            const sample y = times(*x, gain);
            *x = { std::min(std::max(y.real(), -1.0f), 1.0f),
                   std::min(std::max(y.imag(), -1.0f), 1.0f) };
        }
    }
    d_shift_phase =
        std::remainder(d_shift_phase + d_shift * double(packet.count), 2 * M_PI);
}

// Returns the first one's carrier.
double virtual_scene::read_transmitters(station of, double tuned_to, int64_t tick)
{
    const std::lock_guard lock(d_radio.air->mutex);
    const auto radio = d_radio.air->transmitters[of].lock();
    double first = tuned_to;
    for (size_t n = 0; n < d_stations[of].size(); n++) {
        emission& e = d_stations[of][n];
        e.gain = 0;
        if (!radio || n >= radio->tx_channels.size())
            continue;
        const auto channel = radio->find_channel("tx", radio->tx_channels[n]);
        const double carrier = radio->frequency("tx", channel, tick);
        const double apart = (carrier - tuned_to) / d_radio.rate();
        if (std::abs(apart) < 0.5)
            e.gain = amplitude(radio->gain_db(channel) + nominal_backoff_db);
        e.detuning = 2 * M_PI * apart;
        e.oscillator = radio->tx_oscillator_of(channel.socket);
        first = n == 0 ? carrier : first;
    }
    return first;
}

void virtual_scene::read_settings(int64_t tick)
{
    d_revision = d_radio.timeline.revision;
    auto scene = d_radio.options.scene(d_channels.size());
    scene.sample_rate = d_radio.rate();
    // The digital mixer turns the DC offset and the images too. A large shift takes them
    // out of the band, which is not modelled.
    const auto first = d_radio.find_channel("rx", d_channels[0]);
    double shift = d_radio.digital_shift(first, tick);
    shift *= std::abs(shift) < scene.sample_rate / 1000;
    d_shift = 2 * M_PI * shift / scene.sample_rate;
    const double tuned_to = d_radio.frequency("rx", first, tick) + shift;
    const double carrier = read_transmitters(near, tuned_to, tick);
    read_transmitters(far, tuned_to, tick);
    const double skew_ns = d_skew / scene.sample_rate * 1e9;
    for (auto& path : scene.paths) {
        path.phase_deg -= 360 * std::fmod(carrier * path.delay_ns * 1e-9, 1);
        path.delay_ns += skew_ns;
    }
    for (double& delay : scene.ref_delays_ns)
        delay += skew_ns;

    d_gains.clear();
    d_has_oscillator.clear();
    std::vector<int> sources;
    for (const size_t number : d_channels) {
        const auto channel = d_radio.find_channel("rx", number);
        sources.push_back(d_radio.oscillator_of(channel.socket));
        d_has_oscillator.push_back(sources.back() >= 0);
        // As on real radios, tuning leaves the channels at new multiples of 90 degrees.
        const auto quarters =
            std::fmod(std::floor(carrier / 1e6) * double(sources.size()), 4);
        d_gains.push_back(
            std::polar(amplitude(d_radio.gain_db(channel)), float(quarters * M_PI / 2)));
    }
    scene.oscillators = numbered(sources);
    sources.clear();
    for (const emission& e : d_stations[near])
        sources.push_back(e.oscillator);
    scene.tx_oscillators = numbered(sources);
    d_model.configure(scene);
    if (d_sketch)
        d_sketch->configure(scene);
}

} // namespace gr::fdsic::usrp
