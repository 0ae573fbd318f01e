// SPDX-License-Identifier: GPL-3.0-or-later
// A Soapy radio in software, with the driver name fdsic_virtual.
//
// Receiver 0 hears two echoes of transmitter 0, and receiver 1 hears a coupler. It has no
// timestamps. Both receivers lose samples now and then, and it does not tell.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Modules.hpp>
#include <SoapySDR/Registry.hpp>
#include <algorithm>
#include <array>
#include <chrono>
#include <complex>
#include <condition_variable>
#include <deque>
#include <mutex>
#include <random>

namespace {

using sample = std::complex<float>;

constexpr size_t queue_samples = 1 << 15, loss_interval = 200000, loss_samples = 3001;

class device final : public SoapySDR::Device
{
public:
    size_t getNumChannels(int) const override { return 2; }
    SoapySDR::RangeList getSampleRateRange(int, size_t) const override
    {
        return { { 1e5, 61.44e6 } };
    }
    SoapySDR::Range getGainRange(int, size_t) const override { return { 0, 60 }; }
    bool hasGainMode(int, size_t) const override { return true; }
    void setGainMode(int, size_t channel, bool on) override { d_agc[channel] = on; }
    bool getGainMode(int, size_t channel) const override { return d_agc[channel]; }

    SoapySDR::Stream* setupStream(int,
                                  const std::string&,
                                  const std::vector<size_t>& channels,
                                  const SoapySDR::Kwargs&) override
    {
        if (channels.size() != 2)
            throw std::runtime_error("two receivers need two transmitters");
        return reinterpret_cast<SoapySDR::Stream*>(this);
    }

    int writeStream(SoapySDR::Stream*,
                    const void* const* buffers,
                    size_t count,
                    int&,
                    long long,
                    long timeout) override
    {
        std::unique_lock lock(d_mutex);
        if (!d_changed.wait_for(lock, std::chrono::microseconds(timeout),
                                [&] { return d_air.size() < queue_samples; }))
            return SOAPY_SDR_TIMEOUT;
        const auto* sent = static_cast<const sample*>(buffers[0]);
        for (size_t i = 0; i < count; i++) {
            d_line = { sent[i], d_line[0], d_line[1] };
            const sample echoes = 0.1f * d_line[1] + sample(0, 0.03f) * d_line[2];
            if (d_sent++ % loss_interval < loss_interval - loss_samples)
                d_air.push_back({ echoes + noise(), 0.5f * d_line[0] + noise() });
            else
                d_lost++;
        }
        d_changed.notify_all();
        return static_cast<int>(count);
    }

    int readStream(SoapySDR::Stream*,
                   void* const* buffers,
                   size_t most,
                   int& flags,
                   long long& time,
                   long timeout) override
    {
        flags = time = 0;
        std::unique_lock lock(d_mutex);
        if (!d_changed.wait_for(lock, std::chrono::microseconds(timeout),
                                [&] { return !d_air.empty(); }))
            return SOAPY_SDR_TIMEOUT;
        const size_t count = std::min(most, d_air.size());
        for (size_t i = 0; i < count; i++, d_air.pop_front())
            for (const int channel : { 0, 1 })
                static_cast<sample*>(buffers[channel])[i] = d_air.front()[channel];
        d_changed.notify_all();
        return static_cast<int>(count);
    }

    //! For the test alone: no real driver of this kind knows what it has lost.
    std::vector<std::string> listSensors() const override { return { "lost" }; }
    SoapySDR::ArgInfo getSensorInfo(const std::string& key) const override
    {
        SoapySDR::ArgInfo info;
        info.type = SoapySDR::ArgInfo::INT;
        info.value = readSensor(key);
        return info;
    }
    std::string readSensor(const std::string&) const override
    {
        const std::lock_guard lock(d_mutex);
        return std::to_string(d_lost);
    }

private:
    sample noise() { return { d_noise(d_random), d_noise(d_random) }; }

    mutable std::mutex d_mutex;
    std::condition_variable d_changed;
    std::deque<std::array<sample, 2>> d_air;
    std::array<sample, 3> d_line{};
    std::array<bool, 2> d_agc{ true, true };
    size_t d_sent = 0, d_lost = 0;
    std::minstd_rand d_random;
    std::normal_distribution<float> d_noise{ 0, 2e-5f };
};

const SoapySDR::Registry registration(
    "fdsic_virtual",
    [](const SoapySDR::Kwargs&) { return SoapySDR::KwargsList{ { { "serial", "0" } } }; },
    [](const SoapySDR::Kwargs&) -> SoapySDR::Device* { return new device; },
    SOAPY_SDR_ABI_VERSION);

} // namespace

//! After this, SoapySDR loads none of the installed drivers.
extern "C" __attribute__((visibility("default"))) void keep_other_drivers_out()
{
    SoapySDR::loadModule("");
}
