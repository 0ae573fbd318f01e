// SPDX-License-Identifier: GPL-3.0-or-later
#include "echo_detector.h"
#include "kernel/tuning.h"
#include <Eigen/Core>

namespace gr::fdsic::kernel {

using namespace tuning::echoes;

echo_detector::echo_detector(int length, const simd::routines& loops)
    : d_length(length),
      d_loops(loops),
      d_fourier(window),
      d_error(d_fourier.make_buffer()),
      d_reference(d_fourier.make_buffer()),
      d_spectrum(d_fourier.make_buffer())
{
    restart(0);
}

void echo_detector::restart(int64_t now)
{
    d_next = now + 2 * window; // by then the taps have taken what they can
    d_kept = 0;
    d_step = step::gather;
    d_is_due = false;
    d_share = 0;
    d_lag.reset();
}

void echo_detector::add(const frame& f, bool transmitting)
{
    if (f.start != d_next || f.has_invalid)
        d_kept = 0;
    if (f.start < d_next || f.has_invalid || d_step != step::gather ||
        (d_kept == 0 && !transmitting))
        return;
    if (d_kept == 0) {
        d_primary = f.primary;
        d_gathered = 0;
    }
    const int count = std::min(f.size, window - d_kept);
    d_loops.merge(f.error(), count, &d_error[d_kept]);
    d_loops.merge(f.references[d_primary], count, &d_reference[d_kept]);
    d_kept += count;
    d_gathered += count * f.whole.error;
    d_next = f.start + f.size;
    if (d_kept == window) {
        d_step = step::error;
        d_kept = 0;
        d_next += interval;
    }
}

//! Without the DC, and with an energy of one. False if there is nothing else.
bool echo_detector::transform(const fourier::buffer& signal,
                              const fourier::buffer& spectrum) const
{
    d_fourier.forward(signal, spectrum);
    spectrum[0] = 0;
    Eigen::Map<Eigen::VectorXf> parts(reinterpret_cast<float*>(spectrum.get()),
                                      2 * window);
    const float size = parts.norm();
    parts *= 1 / size;
    return size > 0 && std::isfinite(size);
}

void echo_detector::look()
{
    // Never in two frames in a row, which may end within one short call.
    if (d_step == step::gather || !(d_is_due = !d_is_due))
        return;
    if (d_step == step::correlate) {
        for (int k = 0; k < window; k++)
            d_spectrum[k] = times(d_spectrum[k], std::conj(d_error[k]));
        d_fourier.backward(d_spectrum, d_error);
        d_step = step::judge;
    } else if (d_step == step::error && transform(d_error, d_spectrum)) {
        d_step = step::reference;
    } else if (d_step == step::reference && transform(d_reference, d_error)) {
        d_step = step::correlate;
    } else {
        d_lag.reset();
        d_share = 0;
        if (std::exchange(d_step, step::gather) == step::judge)
            judge();
    }
}

void echo_detector::judge()
{
    float* const first = reinterpret_cast<float*>(d_spectrum.get());
    std::transform(d_error.get(), d_error.get() + window, first,
                   [](cf value) { return std::norm(value); });
    const Eigen::Map<Eigen::ArrayXf> shares(first, window);
    d_energy = d_gathered;
    // The other lags together have all of the error's power by chance.
    const double peaks =
        (shares > tuning::search::peak_ratio * shares.mean()).select(shares, 0).sum();
    d_share = std::min(peaks / (shares.sum() - peaks + 1e-30), 1.0);
    const float best = shares.tail(window - d_length).maxCoeff();
    if (!(best > span_ratio * shares.head(d_length).maxCoeff() &&
          best > tuning::search::peak_ratio * shares.mean()))
        return;
    const auto lag = static_cast<int>(std::find(first + d_length, first + window, best) -
                                      first),
               nearer = lag < window / 2 ? lag : lag - window;
    const double overlap = 1 - double(std::abs(nearer)) / window;
    if (best > least_share * overlap * overlap)
        d_lag = nearer;
}

} // namespace gr::fdsic::kernel
