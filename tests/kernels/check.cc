// SPDX-License-Identifier: GPL-3.0-or-later
// Checks every kernel on every instruction set, with neither Python nor GNU Radio, so
// that it can be cross-compiled and run under an emulator.
#include <gnuradio/fdsic/kernel/canceller.h>
#include <gnuradio/fdsic/kernel/expander.h>
#include <gnuradio/fdsic/kernel/front_end.h>
#include <gnuradio/fdsic/kernel/instruction_set.h>
#include <cstdio>
#include <random>
#include <utility>

using namespace gr::fdsic::kernel;
using cf = std::complex<float>;
using cd = std::complex<double>;
using rows = std::vector<std::vector<cf>>;

namespace {

constexpr size_t count = 16384;
const std::vector<double> delays{ 0, 100.0 / 3, 200.0 / 3, 100 };

std::vector<cf*> pointers(rows& streams, size_t at = 0)
{
    std::vector<cf*> result;
    for (auto& row : streams)
        result.push_back(row.data() + at);
    return result;
}

double dbm(const std::vector<cf>& samples)
{
    double sum = 0;
    for (size_t k = count / 2; k < count; k++)
        sum += std::norm(cd(samples[k]));
    return 10 * std::log10(sum / (count / 2) + 1e-300);
}

//! Sixty random tones, which fill the band.
std::vector<cf> transmit_signal()
{
    std::mt19937 random(1);
    std::uniform_real_distribution<double> frequency(-1.8, 1.8);
    std::vector<cf> signal(count);
    for (int tone = 0; tone < 60; tone++) {
        const double step = frequency(random);
        for (size_t k = 0; k < count; k++)
            signal[k] += cf(std::polar(std::sqrt(1.0 / 60), step * double(k + 5000)));
    }
    return signal;
}

rows receive(front_end_settings scene)
{
    scene.paths = { { 0, -30, 0 }, { 83, -40, 0 } };
    rows streams(scene.ref_delays_ns.size() + 1, std::vector<cf>(count));
    front_end(scene).process(transmit_signal().data(), nullptr, pointers(streams).data(),
                             count);
    return streams;
}

std::vector<cf> cancel(std::unique_ptr<canceller> core, rows& streams, size_t cut = count)
{
    std::vector<cf> cleaned(count);
    for (size_t at = 0; at < count; at += cut)
        core->process(pointers(streams, at).data(), &cleaned[at], nullptr,
                      std::min(cut, count - at));
    return cleaned;
}

//! The plain algorithm, as tests/oracles.py has it.
std::vector<cf> plain_nlms(const mask_t& mask, const rows& streams)
{
    std::vector<cf> errors(count);
    std::vector<cd> g(mask.size() * 32), u(g.size());
    cd dc, pending;
    for (size_t k = 31; k < count; k++) {
        cd error = cd(streams[0][k - 12]) - dc;
        double energy = 0;
        for (size_t i = 0; i < u.size(); i++) {
            u[i] = streams[1 + i / 32][k - i % 32] * mask[i / 32][i % 32];
            error -= std::conj(g[i]) * u[i];
            energy += std::norm(u[i]);
        }
        for (size_t i = 0; i < u.size(); i++)
            g[i] += 0.5 * std::conj(error) * u[i] / energy;
        errors[k] = cf(error);
        pending += error;
        if (k % 256 == 255)
            dc += std::max(2.0 / double(k / 256 + 2), 1.0 / 16) *
                  std::exchange(pending, 0) / 256.0;
    }
    return errors;
}

bool check(const char* what, double value, double most)
{
    std::printf("  %-44s %7.1f (at most %g)\n", what, value, most);
    return value <= most;
}

bool check_all()
{
    front_end_settings scene;
    scene.ref_delays_ns = delays;
    rows streams = receive(scene);
    bool passed = true;
    for (const char* kind : { "nearest", "full" }) {
        canceller_settings s{ make_mask(scene.sample_rate, delays, 32, 12, kind) };
        s.guard = false;
        s.max_offset = 0;
        auto ours = cancel(nlms::make(s), streams);
        passed &=
            check("NLMS differs when cut", ours != cancel(nlms::make(s), streams, 77), 0);
        const auto plain = plain_nlms(s.mask, streams);
        for (size_t k = 0; k < count; k++)
            ours[k] -= plain[k];
        passed &= check("NLMS less the plain algorithm, dBm", dbm(ours), -130);
    }

    const canceller_settings full{ make_mask(scene.sample_rate, delays, 32, 12, "full") };
    streams[0].insert(streams[0].begin(), 500, cf());
    const auto cleaned = cancel(least_squares::make(full), streams);
    passed &= check("least squares at an offset of 500, dBm", dbm(cleaned), -88);
    passed &= check("least squares differs when cut",
                    cleaned != cancel(least_squares::make(full), streams, 77), 0);

    scene = {};
    scene.tx_phase_noise = scene.rx_phase_noise = 0;
    scene.amplifier_backoff_db = 9;
    streams = receive(scene);
    streams.resize(1 + expander::outputs, std::vector<cf>(count));
    expander().process(transmit_signal().data(), pointers(streams).data() + 1, count);
    const auto modelled = cancel(
        least_squares::make({ expander::mask(), expander::digital_delay }), streams);
    return check("with the amplifier modelled, dBm", dbm(modelled), -80) && passed;
}

} // namespace

int main()
{
    bool passed = true;
    for (const auto& name : instruction_sets()) {
        std::printf("%s\n", name.c_str());
        set_instruction_set(name);
        passed &= check_all();
    }
    std::puts(passed ? "passed" : "FAILED");
    return !passed;
}
