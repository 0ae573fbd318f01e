// SPDX-License-Identifier: GPL-3.0-or-later
// A Soapy radio in software, with the driver name fdsic_virtual.
//
// Receiver 0 hears two echoes of transmitter 0, and receiver 1 hears a coupler. It has no
// timestamps. Both receivers lose samples now and then, and it does not tell.
//
// The argument habits=lime or habits=bladerf gives it what those drivers do to the
// unwary.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Modules.hpp>
#include <SoapySDR/Registry.hpp>
#include <algorithm>
#include <array>
#include <atomic>
#include <chrono>
#include <complex>
#include <condition_variable>
#include <deque>
#include <mutex>
#include <random>
#include <thread>

namespace {

using sample = std::complex<float>;

constexpr size_t queue_samples = 1 << 15, loss_interval = 200000, loss_samples = 3001;

class device final : public SoapySDR::Device
{
public:
    explicit device(const std::string& habits)
        : d_is_lime(habits == "lime"), d_is_bladerf(habits == "bladerf")
    {
    }

    size_t getNumChannels(int) const override { return 2; }
    SoapySDR::RangeList getSampleRateRange(int, size_t) const override
    {
        return { { 1e5, 61.44e6 } };
    }
    SoapySDR::Range getGainRange(int side, size_t) const override
    {
        if (d_is_bladerf)
            return side == SOAPY_SDR_TX ? SoapySDR::Range(-23.75, 66)
                                        : SoapySDR::Range(-15, 60);
        return d_is_lime ? SoapySDR::Range(-12, 61) : SoapySDR::Range(0, 60);
    }
    void setGain(int side, size_t channel, double gain) override
    {
        d_chains[side][channel].gain = gain;
    }
    double getGain(int side, size_t channel) const override
    {
        return d_chains[side][channel].gain;
    }

    //! A Lime ignores 0, and a bladeRF takes its narrowest filter.
    void setBandwidth(int side, size_t channel, double hz) override
    {
        d_chains[side][channel].bandwidth = d_is_bladerf ? std::clamp(hz, 2e5, 56e6) : hz;
    }
    double getBandwidth(int side, size_t channel) const override
    {
        return d_chains[side][channel].bandwidth;
    }

    //! Both drivers write these over the radio's calibration. A Lime scales I by the
    //! size.
    bool hasDCOffset(int, size_t) const override { return d_is_lime || d_is_bladerf; }
    bool hasIQBalance(int, size_t) const override { return d_is_lime || d_is_bladerf; }
    void setDCOffset(int, size_t, const std::complex<double>&) override
    {
        d_overwritten++;
    }
    void
    setIQBalance(int side, size_t channel, const std::complex<double>& balance) override
    {
        d_overwritten++;
        if (d_is_lime)
            d_chains[side][channel].gain_of_i = std::min(float(std::abs(balance)), 1.0f);
    }

    bool hasDCOffsetMode(int side, size_t) const override
    {
        return d_is_lime && side == SOAPY_SDR_RX;
    }
    void setDCOffsetMode(int, size_t channel, bool on) override
    {
        d_removes_dc[channel] = on;
    }
    bool getDCOffsetMode(int side, size_t channel) const override
    {
        return hasDCOffsetMode(side, channel) && d_removes_dc[channel];
    }
    //! A Lime calibrates when a stream starts, which takes a while and switches DC
    //! removal on.
    int activateStream(SoapySDR::Stream*, int, long long, size_t) override
    {
        if (d_is_lime) {
            std::this_thread::sleep_for(std::chrono::milliseconds(100) * d_activations++);
            d_removes_dc[0] = d_removes_dc[1] = true;
        }
        return 0;
    }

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
            d_line = { d_chains[SOAPY_SDR_TX][0].pass(sent[i]), d_line[0], d_line[1] };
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
                static_cast<sample*>(buffers[channel])[i] =
                    d_chains[SOAPY_SDR_RX][channel].pass(d_air.front()[channel]);
        d_changed.notify_all();
        return static_cast<int>(count);
    }

    //! For the test alone: no real driver of this kind knows what it has lost, or how
    //! often its calibration was overwritten.
    std::vector<std::string> listSensors() const override
    {
        return { "lost", "overwritten" };
    }
    SoapySDR::ArgInfo getSensorInfo(const std::string& key) const override
    {
        SoapySDR::ArgInfo info;
        info.type = SoapySDR::ArgInfo::INT;
        info.value = readSensor(key);
        return info;
    }
    std::string readSensor(const std::string& key) const override
    {
        const std::lock_guard lock(d_mutex);
        return std::to_string(key == "lost" ? d_lost : d_overwritten);
    }

private:
    struct chain {
        sample pass(sample x) const { return { gain_of_i * x.real(), x.imag() }; }
        double gain = 20, bandwidth = 0;
        float gain_of_i = 1;
    };

    sample noise() { return { d_noise(d_random), d_noise(d_random) }; }

    const bool d_is_lime, d_is_bladerf;
    //! By direction and channel.
    chain d_chains[2][2];
    std::atomic<bool> d_removes_dc[2]{ true, true };
    std::atomic<int> d_activations{ 0 };
    mutable std::mutex d_mutex;
    std::condition_variable d_changed;
    std::deque<std::array<sample, 2>> d_air;
    std::array<sample, 3> d_line{};
    std::array<bool, 2> d_agc{ true, true };
    size_t d_sent = 0, d_lost = 0, d_overwritten = 0;
    std::minstd_rand d_random;
    std::normal_distribution<float> d_noise{ 0, 2e-5f };
};

const SoapySDR::Registry registration(
    "fdsic_virtual",
    [](const SoapySDR::Kwargs&) { return SoapySDR::KwargsList{ { { "serial", "0" } } }; },
    [](const SoapySDR::Kwargs& arguments) -> SoapySDR::Device* {
        return new device(arguments.count("habits") ? arguments.at("habits") : "");
    },
    SOAPY_SDR_ABI_VERSION);

} // namespace

//! After this, SoapySDR loads none of the installed drivers.
extern "C" __attribute__((visibility("default"))) void keep_other_drivers_out()
{
    SoapySDR::loadModule("");
}
