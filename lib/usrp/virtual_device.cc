// SPDX-License-Identifier: GPL-3.0-or-later
// The streamers of the virtual device, and its place among UHD's devices.
#include "virtual_device.h"
#include "kernel/checks.h"
#include <uhd/device.hpp>
#include <uhd/version.hpp>
#include <algorithm>

namespace gr::fdsic::usrp {
namespace {

using kernel::require;
using sample = std::complex<float>;

constexpr const char* device_type = "fdsic_virtual";
constexpr size_t packet_size = 8192;
//! At the lowest gain, a signal this far below full scale has the scene's powers.
constexpr double nominal_backoff_db = 14;

float amplitude(double db) { return static_cast<float>(std::pow(10, db / 20)); }

struct shared_state {
    explicit shared_state(const ::uhd::device_addr_t& arguments) : radio(arguments) {}
    virtual_radio radio;
    std::atomic<size_t> tx_channel{ 0 }, rx_streams{ 0 }, tx_streams{ 0 };
};

//! The first channel streamed is wired to the antenna, and the others to the delay lines.
class receiver : public ::uhd::rx_streamer
{
public:
    receiver(std::shared_ptr<shared_state> state, std::vector<size_t> channels)
        : d_state(std::move(state)),
          d_radio(d_state->radio),
          d_channels(std::move(channels)),
          d_model(d_radio.options.scene(d_channels.size() - 1))
    {
        read_settings();
    }

    size_t get_num_channels() const override { return d_channels.size(); }
    size_t get_max_num_samps() const override { return packet_size; }
    void issue_stream_cmd(const ::uhd::stream_cmd_t& command) override
    {
        d_radio.timeline.command(command);
    }

    size_t recv(const buffs_type& buffers,
                size_t count,
                ::uhd::rx_metadata_t& metadata,
                double timeout,
                bool one_packet) override
    {
        size_t done = receive_packet(buffers, 0, count, metadata, timeout);
        // A fault after the first packet is left for the next call to report.
        for (::uhd::rx_metadata_t later = metadata; !one_packet && done > 0 &&
                                                    done < count && !later.end_of_burst &&
                                                    !d_radio.timeline.is_fault_due();) {
            const size_t more =
                receive_packet(buffers, done, count - done, later, timeout);
            if (more == 0)
                break;
            done += more;
        }
        return done;
    }

#if UHD_VERSION >= 4080000
    void post_input_action(const std::shared_ptr<::uhd::rfnoc::action_info>&,
                           size_t) override
    {
        throw std::logic_error("the virtual device has no RFNoC graph");
    }
#endif

private:
    size_t receive_packet(const buffs_type& buffers,
                          size_t at,
                          size_t count,
                          ::uhd::rx_metadata_t& metadata,
                          double timeout)
    {
        count = d_radio.timeline.receive(d_air.data(), std::min(count, packet_size),
                                         metadata, timeout);
        if (d_revision != d_radio.revision)
            read_settings();
        for (size_t i = 0; i < count; i++)
            d_air[i] *= d_transmit_gain;
        if (d_detuning != 0)
            for (size_t i = 0; i < count; i++)
                d_air[i] *= sample(std::polar(
                    1.0, d_beat = std::remainder(d_beat + d_detuning, 2 * M_PI)));

        std::vector<sample*> outputs;
        for (size_t n = 0; n < d_channels.size(); n++)
            outputs.push_back(static_cast<sample*>(buffers[n]) + at);
        d_model.process(d_air.data(), nullptr, outputs.data(), count);
        for (size_t n = 0; n < outputs.size(); n++) {
            const float re = d_gains[n].real(), im = d_gains[n].imag();
            for (sample* x = outputs[n]; x < outputs[n] + count; x++)
                *x = { std::clamp(x->real() * re - x->imag() * im, -1.0f, 1.0f),
                       std::clamp(x->real() * im + x->imag() * re, -1.0f, 1.0f) };
        }
        return count;
    }

    void read_settings()
    {
        d_revision = d_radio.revision;
        auto scene = d_radio.options.scene(d_channels.size() - 1);
        scene.sample_rate = d_radio.rate();
        const auto transmitter = d_radio.find_channel("tx", d_state->tx_channel);
        const double carrier = d_radio.frequency("tx", transmitter);
        for (auto& path : scene.paths)
            path.phase_deg = -360 * std::fmod(carrier * path.delay_ns * 1e-9, 1);

        d_gains.clear();
        std::vector<int> sources;
        for (const size_t number : d_channels) {
            const auto channel = d_radio.find_channel("rx", number);
            const int source = d_radio.oscillator_of(channel.socket);
            sources.push_back(source < 0 ? -1 - channel.socket : source);
            scene.oscillators.push_back(static_cast<int>(
                std::find(sources.begin(), sources.end(), sources.back()) -
                sources.begin()));
            // As on real radios, tuning leaves the channels at new multiples of 90
            // degrees.
            const auto quarters =
                std::fmod(std::floor(carrier / 1e6) * double(sources.size()), 4);
            d_gains.push_back(std::polar(amplitude(d_radio.gain_db(channel)),
                                         float(quarters * M_PI / 2)));
        }
        d_model.configure(scene);

        const double apart =
            carrier - d_radio.frequency("rx", d_radio.find_channel("rx", d_channels[0]));
        const bool in_band = std::abs(apart) < scene.sample_rate / 2;
        d_transmit_gain =
            in_band ? amplitude(d_radio.gain_db(transmitter) + nominal_backoff_db) : 0;
        d_detuning = 2 * M_PI * apart / scene.sample_rate;
    }

    const std::shared_ptr<shared_state> d_state;
    virtual_radio& d_radio;
    const std::vector<size_t> d_channels;
    kernel::front_end d_model;
    std::vector<sample> d_air = std::vector<sample>(packet_size), d_gains;
    float d_transmit_gain = 0;
    double d_detuning = 0, d_beat = 0;
    int d_revision = 0;
};

//! The first channel streamed is wired to the antenna, and any others to a load.
class transmitter : public ::uhd::tx_streamer
{
public:
    transmitter(std::shared_ptr<shared_state> state, size_t channels)
        : d_state(std::move(state)), d_channels(channels)
    {
    }

    size_t get_num_channels() const override { return d_channels; }
    size_t get_max_num_samps() const override { return packet_size; }

    size_t send(const buffs_type& buffers,
                size_t count,
                const ::uhd::tx_metadata_t& metadata,
                double timeout) override
    {
        const auto* samples = count ? static_cast<const sample*>(buffers[0]) : nullptr;
        return d_state->radio.timeline.send(samples, count, metadata, timeout);
    }

    bool recv_async_msg(::uhd::async_metadata_t& event, double timeout) override
    {
        return d_state->radio.timeline.next_event(event, timeout);
    }

#if UHD_VERSION >= 4080000
    void post_output_action(const std::shared_ptr<::uhd::rfnoc::action_info>&,
                            size_t) override
    {
        throw std::logic_error("the virtual device has no RFNoC graph");
    }
#endif

private:
    const std::shared_ptr<shared_state> d_state;
    const size_t d_channels;
};

class virtual_device : public ::uhd::device
{
public:
    explicit virtual_device(const ::uhd::device_addr_t& arguments)
        : state(std::make_shared<shared_state>(arguments))
    {
        _tree = state->radio.tree;
        _type = USRP;
    }

    ::uhd::rx_streamer::sptr get_rx_stream(const ::uhd::stream_args_t& arguments) override
    {
        return std::make_shared<receiver>(state,
                                          open("rx", arguments, state->rx_streams));
    }

    ::uhd::tx_streamer::sptr get_tx_stream(const ::uhd::stream_args_t& arguments) override
    {
        const auto channels = open("tx", arguments, state->tx_streams);
        state->tx_channel = channels[0];
        state->radio.revision++;
        return std::make_shared<transmitter>(state, channels.size());
    }

    bool recv_async_msg(::uhd::async_metadata_t& event, double timeout) override
    {
        return state->radio.timeline.next_event(event, timeout);
    }

    const std::shared_ptr<shared_state> state;

private:
    std::vector<size_t> open(const char* side,
                             const ::uhd::stream_args_t& arguments,
                             std::atomic<size_t>& streams)
    {
        require(arguments.cpu_format == "fc32", "the virtual device streams only fc32");
        const auto channels =
            arguments.channels.empty() ? std::vector<size_t>{ 0 } : arguments.channels;
        for (const size_t number : channels)
            state->radio.find_channel(side, number);
        streams = channels.size();
        require(!state->radio.options.count("paired_channels", 0, 0, 1) ||
                    state->rx_streams * state->tx_streams != 2,
                "this device cannot run two channels one way and one the other");
        return channels;
    }
};

::uhd::device_addrs_t find(const ::uhd::device_addr_t& hint)
{
    if (hint.get("type", "") != device_type)
        return {};
    return { hint }; // equal arguments share one device
}

} // namespace

void register_virtual_device()
{
    static std::once_flag once;
    std::call_once(once, [] {
        ::uhd::device::register_device(
            find,
            [](const auto& arguments) {
                return std::make_shared<virtual_device>(arguments);
            },
            ::uhd::device::USRP);
    });
}

virtual_radio& radio_of(::uhd::usrp::multi_usrp& device)
{
    const auto found = std::dynamic_pointer_cast<virtual_device>(device.get_device());
    require(bool(found), "the device is not of type=", device_type);
    return found->state->radio;
}

} // namespace gr::fdsic::usrp
