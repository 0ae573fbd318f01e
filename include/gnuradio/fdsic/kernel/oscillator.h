// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fdsic/api.h>
#include <complex>
#include <cstdint>
#include <map>
#include <memory>
#include <string>
#include <vector>

namespace gr::fdsic::kernel {

//! The paper's oscillator: 8.5095e-5 rad^2 a sample at 30.72 MS/s.
constexpr double paper_phase_noise = 8.5095e-5 * 30.72e6;

//! Convert a datasheet's single-sideband level at an offset to rad^2/s.
FDSIC_API double
phase_noise_from_dbc(double dbc_per_hz, double offset_hz, double loop_bandwidth = 0.0);

/*!
 * A synthesiser's single-sideband phase noise: (offset in Hz, dBc/Hz), by rising offset.
 * It is flat below the first, straight between them on a logarithmic axis, and falls by
 * 20 dB per decade beyond the last.
 */
using phase_noise_table = std::vector<std::pair<double, double>>;
//! Those of some real radios, by name.
FDSIC_API const std::map<std::string, phase_noise_table>& synthesisers();
//! A table's level at an offset, in dBc/Hz.
FDSIC_API double phase_noise_at(const phase_noise_table& table, double offset_hz);

//! A noisy oscillator. Its phase depends on the seed and the sample count alone.
class FDSIC_API oscillator
{
public:
    /*!
     * \param phase_noise    growth of the phase's variance over short times, rad^2/s
     * \param loop_bandwidth 0 runs free (Wiener); otherwise the corner in Hz of a
     *                       locked loop (Ornstein-Uhlenbeck)
     */
    oscillator(double sample_rate,
               double phase_noise,
               double loop_bandwidth = 0.0,
               uint64_t seed = 0);
    ~oscillator();

    //! Takes effect within 256 samples; the phase stays continuous.
    void set_phase_noise(double phase_noise, double loop_bandwidth);

    //! Turn every stream by the same next \p count phases.
    void process(const std::complex<float>* const* inputs,
                 std::complex<float>* const* outputs,
                 size_t streams,
                 size_t count);

private:
    struct state;
    std::unique_ptr<state> d_state;
};

} // namespace gr::fdsic::kernel
