// SPDX-License-Identifier: GPL-3.0-or-later
#include "lag_scan.h"
#include "kernel/tuning.h"
#include <gnuradio/fdsic/kernel/mask.h>
#include <Eigen/Core>

namespace gr::fdsic::kernel {
namespace {

using namespace tuning::search;

constexpr int size = 4 * lag_scan::window;
//! Scores closer than this differ by rounding.
constexpr double resolution = 1e-5;

void gather(const history& past, int stream, int64_t begin, int count, cf* out)
{
    past.visit(stream, begin, count, [&](const cf* samples, int done, int n) {
        for (int i = 0; i < n; i++)
            out[done + i] =
                samples && is_below(samples[i], largest_sample) ? samples[i] : cf();
    });
    std::fill(out + count, out + size, cf());
}

} // namespace

lag_scan::lag_scan(int reach)
    : d_reach(reach),
      d_scores(2 * reach + 1),
      d_fourier(size),
      d_samples(d_fourier.make_buffer()),
      d_pattern(d_fourier.make_buffer()),
      d_spectrum(d_fourier.make_buffer()),
      d_products(d_fourier.make_buffer())
{
}

// Overlap-save correlation of one window with those ending from first_end to last_end.
template <typename Score>
void lag_scan::slide(const history& past,
                     int fixed,
                     int64_t fixed_end,
                     int moving,
                     int64_t first_end,
                     int64_t last_end,
                     Score&& score)
{
    cf* const x = d_samples.get();
    gather(past, fixed, fixed_end - window, window, x);
    Eigen::Map<Eigen::ArrayXcf> pattern(x, window);
    pattern -= cf(pattern.cast<cd>().mean());
    const double pattern_energy = pattern.cast<cd>().abs2().sum();
    if (!(pattern_energy > 0))
        return;
    pattern *= static_cast<float>(1 / (std::sqrt(pattern_energy) * size));
    d_fourier.forward(d_samples, d_pattern);

    for (int64_t end = std::max<int64_t>(first_end, window / 4); end <= last_end;
         end += size - window) {
        const int lags =
            static_cast<int>(std::min<int64_t>(size - window, last_end - end + 1));
        gather(past, moving, end - window, window + lags, x);
        d_fourier.forward(d_samples, d_spectrum);
        Eigen::Map<Eigen::ArrayXcf>(d_spectrum.get(), size) *=
            Eigen::Map<Eigen::ArrayXcf>(d_pattern.get(), size).conjugate();
        d_fourier.backward(d_spectrum, d_products);

        // Below this, a window holds less than the transform's rounding.
        const double faint = 1e-9 * Eigen::Map<Eigen::ArrayXcf>(x, size).abs2().sum();
        cd sum = pattern.cast<cd>().sum();
        double energy = pattern.cast<cd>().abs2().sum();
        for (int k = 0; k < lags; k++) {
            const double spread = energy - std::norm(sum) * (1.0 / window);
            if (spread > faint)
                score(end + k, std::norm(cd(d_products[k])) / spread);
            sum += cd(x[k + window]) - cd(x[k]);
            energy += std::norm(cd(x[k + window])) - std::norm(cd(x[k]));
        }
    }
}

int lag_scan::skew(const history& past, int stream, int other, int64_t end)
{
    int best = 0;
    double top = copy_share;
    slide(past, stream, end, other, end - max_length, end + max_length,
          [&](int64_t at, double score) {
              // Of a periodic signal's equal peaks, the nearest wins.
              score *= 1 - 10 * resolution * static_cast<double>(std::abs(end - at));
              if (score > top) {
                  top = score;
                  best = static_cast<int>(end - at);
              }
          });
    return best;
}

bool lag_scan::dwarfs(int offset, int first, int last) const
{
    const auto at = [&](int k) {
        return &d_scores[std::clamp(k, -d_reach, d_reach) + d_reach];
    };
    return 1 - *std::max_element(at(first), at(last) + 1) >
           wrong_ratio * (1 - *at(offset) + resolution);
}

std::optional<lag_scan::peaks>
lag_scan::find(const history& past, int stream, int64_t antenna_end, int present)
{
    std::fill(d_scores.begin(), d_scores.end(), -1.0f);
    float* const scores = d_scores.data() + d_reach;
    double sum = 0, tried = 0;
    int best = present;
    const auto note = [&](int64_t offset, double score) {
        scores[offset] = static_cast<float>(std::min(score, 1.0));
        sum += score;
        tried++;
        if (scores[offset] > scores[best])
            best = static_cast<int>(offset);
    };

    // The latest antenna samples against the references; and, for references that come
    // later still, their latest samples against the antenna's past.
    const int64_t now = past.end();
    slide(past, 0, antenna_end, stream, antenna_end - d_reach,
          std::min(antenna_end + d_reach, now),
          [&](int64_t end, double score) { note(antenna_end - end, score); });
    if (now - d_reach < antenna_end)
        slide(past, stream, now, 0, now - d_reach, antenna_end - 1,
              [&](int64_t end, double score) { note(end - now, score); });

    const double top = scores[best];
    if (tried == 0 || (top < peak_ratio * sum / tried && top < evident_share))
        return std::nullopt;
    const double enough =
        std::max(rival_share * top, 1 - rival_residual_ratio * (1 - top) - resolution);
    for (int distance = 0;; distance++)
        for (const int offset : { present + distance, present - distance })
            if (std::abs(offset) <= d_reach && scores[offset] >= enough)
                return peaks{ best, offset };
}

} // namespace gr::fdsic::kernel
