// SPDX-License-Identifier: GPL-3.0-or-later
#include "echo_detector.h"
#include "kernel/tuning.h"
#include <Eigen/Core>

namespace gr::fdsic::kernel {

using namespace tuning::echoes;

echo_detector::echo_detector(int length)
    : d_length(length),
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
    d_lag.reset();
}

void echo_detector::add(const frame& f, bool transmitting)
{
    if (f.start != d_next || f.spoilt)
        d_kept = 0;
    if (f.start < d_next || f.spoilt || (d_kept == 0 && !transmitting))
        return;
    if (d_kept == 0)
        d_primary = f.primary;
    for (int i = 0; i < f.size && d_kept < window; i++, d_kept++) {
        d_error[d_kept] = get(f.error(), i);
        d_reference[d_kept] = get(f.references[d_primary], i);
    }
    d_next = f.start + f.size;
    if (d_kept == window) {
        look();
        d_kept = 0;
        d_next += interval;
    }
}

void echo_detector::look()
{
    d_lag.reset();
    Eigen::Map<Eigen::ArrayXcf> error(d_error.get(), window),
        reference(d_reference.get(), window), spectrum(d_spectrum.get(), window);
    for (auto* signal : { &error, &reference }) {
        *signal -= signal->mean();
        const float size = signal->matrix().norm();
        if (!(size > 0 && std::isfinite(size)))
            return;
        *signal *= 1 / (size * std::sqrt(float(window)));
    }
    d_fourier.forward(d_error, d_spectrum);
    d_fourier.forward(d_reference, d_error);
    spectrum *= error.conjugate();
    d_fourier.backward(d_spectrum, d_error);

    const auto shares = error.abs2();
    Eigen::Index at;
    const double best = shares.tail(window - d_length).maxCoeff(&at);
    const int lag = static_cast<int>(at) + d_length,
              nearer = lag < window / 2 ? lag : lag - window;
    const double overlap = 1 - double(std::abs(nearer)) / window;
    if (best > least_share * overlap * overlap &&
        best > span_ratio * shares.head(d_length).maxCoeff() &&
        best > tuning::search::peak_ratio * shares.mean())
        d_lag = nearer;
}

} // namespace gr::fdsic::kernel
