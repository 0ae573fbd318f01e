// SPDX-License-Identifier: GPL-3.0-or-later
#include "correlator.h"
#include <Eigen/Core>

namespace gr::fdsic::kernel {

namespace {
//! The ratio within which the energies at a group's two ends count as equal.
constexpr double alike_ratio = 1.05;
} // namespace

correlator::correlator(int window, int size)
    : d_window(window),
      d_size(size),
      d_fourier(size),
      d_samples(d_fourier.make_buffer()),
      d_pattern(d_fourier.make_buffer()),
      d_spectrum(d_fourier.make_buffer()),
      d_products(d_fourier.make_buffer()),
      d_groups(size / group)
{
}

double correlator::gather(const aligned_view& past, int stream, int64_t begin, int count)
{
    cf* const x = d_samples.get();
    for (int done = 0; done < count; done += frame_size) {
        const int n = std::min(frame_size, count - done);
        past.read(stream, begin + done, n, d_piece[0]);
        past.loops.merge(d_piece[0], n, x + done);
    }
    std::fill(x + count, x + d_size, cf());
    // Twice, for a large constant is not summed exactly.
    for (int pass = 0; pass < 2; pass++) {
        Eigen::Map<Eigen::ArrayXcf> taken(x, count);
        taken -= taken.mean();
    }

    double energy = 0;
    for (int g = 0; g < d_size / group; g++) {
        const Eigen::Map<Eigen::Array<cf, group, 1>> values(x + g * group);
        const Eigen::Map<Eigen::Array<float, 2 * group, 1>> parts(
            reinterpret_cast<float*>(x + g * group));
        d_groups[g] = { values.sum(), parts.square().sum() };
        energy += d_groups[g].energy;
    }
    return energy;
}

void correlator::normalise(
    int lags, double faint, float& top, float* shares, int step) const
{
    const auto spread = [&](const sums& s) {
        return s.energy - std::norm(s.sum) / d_window;
    };
    sums here;
    for (int g = 0; g < d_window / group; g++)
        here = { here.sum + d_groups[g].sum, here.energy + d_groups[g].energy };
    for (int first = 0; first < lags; first += group) {
        const sums &going = d_groups[first / group],
                   &coming = d_groups[(first + d_window) / group];
        const sums next{ here.sum + coming.sum - going.sum,
                         here.energy + coming.energy - going.energy };
        const double least = std::min(spread(here), spread(next)),
                     most = std::max(spread(here), spread(next));
        const int count = std::min(group, lags - first);
        float greatest = INFINITY;
        if (least > faint && most < alike_ratio * least) {
            const auto scale = static_cast<float>(1 / std::sqrt(most));
            greatest = 0;
            for (int k = first; k < first + count; k++)
                greatest = std::max(greatest,
                                    shares[k * step] = std::norm(d_products[k] * scale));
        }
        for (int k = first; greatest > top / 2 && k < first + count; k++) {
            if (spread(here) > faint) {
                shares[k * step] = static_cast<float>(
                    std::min(std::norm(cd(d_products[k])) / spread(here), 1.0));
                top = std::max(top, shares[k * step]);
            }
            const cd in = d_samples[k + d_window], out = d_samples[k];
            here = { here.sum + in - out, here.energy + std::norm(in) - std::norm(out) };
        }
        here = next;
    }
}

void correlator::slide(const aligned_view& past,
                       int fixed,
                       int64_t fixed_end,
                       const windows& moving,
                       float* shares,
                       int step)
{
    const double energy = gather(past, fixed, fixed_end - d_window, d_window);
    if (!(energy > 0))
        return;
    Eigen::Map<Eigen::ArrayXcf>(d_samples.get(), d_window) *=
        static_cast<float>(1 / (std::sqrt(energy) * d_size));
    d_fourier.forward(d_samples, d_pattern);

    float top = 0;
    for (int64_t end = std::max<int64_t>(moving.first_end, past.oldest() + d_window / 4);
         end <= moving.last_end; end += d_size - d_window) {
        const int lags = static_cast<int>(
            std::min<int64_t>(d_size - d_window, moving.last_end - end + 1));
        // Below this, a window holds less than the rounding.
        const double faint =
            1e-7 * gather(past, moving.stream, end - d_window, d_window + lags);
        d_fourier.forward(d_samples, d_spectrum);
        Eigen::Map<Eigen::ArrayXcf>(d_spectrum.get(), d_size) *=
            Eigen::Map<Eigen::ArrayXcf>(d_pattern.get(), d_size).conjugate();
        d_fourier.backward(d_spectrum, d_products);
        normalise(lags, faint, top, shares + (end - moving.first_end) * step, step);
    }
}

} // namespace gr::fdsic::kernel
