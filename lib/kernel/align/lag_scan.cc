// SPDX-License-Identifier: GPL-3.0-or-later
#include "lag_scan.h"
#include "kernel/tuning.h"
#include <gnuradio/fdsic/kernel/mask.h>
#include <Eigen/Core>
#include <array>

namespace gr::fdsic::kernel {
namespace {

using namespace tuning::search;

//! Scores closer than this differ by rounding.
constexpr double resolution = 1e-5;

} // namespace

lag_scan::lag_scan(int reach) : d_reach(reach), d_scores(2 * reach + 1, -1.0f) {}

std::optional<int>
lag_scan::skew(const aligned_view& past, int stream, int other, int64_t end)
{
    std::array<float, 2 * max_length + 1> shares{};
    d_near.slide(past, stream, end, { other, end - max_length, end + max_length },
                 shares.data(), 1);
    std::optional<int> best;
    double top = copy_share;
    for (int lag = max_length; lag >= -max_length; lag--) {
        // Of a periodic signal's equal peaks, the nearest wins.
        const double score =
            shares[max_length - lag] * (1 - 10 * resolution * std::abs(lag));
        if (score > top) {
            top = score;
            best = lag;
        }
    }
    return best;
}

int lag_scan::best_between(int first, int last) const
{
    const float* const scores = d_scores.data() + d_reach;
    const auto at = [&](int k) { return scores + std::clamp(k, -d_reach, d_reach); };
    return static_cast<int>(std::max_element(at(first), at(last) + 1) - scores);
}

std::optional<int> lag_scan::echo_between(int first, int last) const
{
    const int best = best_between(std::min(first, last), last);
    return first < last && d_scores[best + d_reach] > peak_ratio / 2 * d_mean
               ? std::optional(best)
               : std::nullopt;
}

bool lag_scan::dwarfs(int offset, int other) const
{
    return 1 - d_scores[other + d_reach] >
           wrong_ratio * (1 - d_scores[offset + d_reach] + resolution);
}

std::optional<lag_scan::peaks> lag_scan::find(
    const aligned_view& past, int stream, int64_t antenna_end, int present, bool coarse)
{
    float* const scores = d_scores.data() + d_reach;
    std::fill(scores - d_reached, scores + d_reached + 1, -1.0f);
    const int64_t kept = past.end() - past.oldest();
    d_reached = static_cast<int>(std::min<int64_t>(d_reach, kept));

    // The latest antenna samples against the references; and, for references that come
    // later still, their latest samples against the antenna's past.
    const int64_t now = past.end();
    correlator& far = coarse ? d_coarse : kept <= 5 * window / 4 ? d_first : d_far;
    far.slide(past, 0, antenna_end,
              { stream, antenna_end - d_reach, std::min(antenna_end + d_reach, now) },
              scores + d_reach, -1);
    if (now - d_reach < antenna_end)
        far.slide(past, stream, now, { 0, now - d_reach, antenna_end - 1 },
                  scores - d_reach, 1);

    const Eigen::Map<Eigen::ArrayXf> all(scores - d_reached, 2 * d_reached + 1);
    const double top = all.maxCoeff(), tried = static_cast<double>((all >= 0).count());
    d_mean = all.max(0).sum() / std::max(tried, 1.0);
    if (tried == 0 || (top < peak_ratio * d_mean && top < evident_share))
        return std::nullopt;
    const int best =
        scores[present] == top
            ? present
            : static_cast<int>(std::find(std::reverse_iterator(scores + d_reached + 1),
                                         std::reverse_iterator(scores - d_reached), top)
                                   .base() -
                               1 - scores);
    const double enough =
        std::max(rival_share * top, 1 - rival_residual_ratio * (1 - top) - resolution);
    for (int distance = 0;; distance++)
        for (const int offset : { present + distance, present - distance })
            if (std::abs(offset) <= d_reach && scores[offset] >= enough)
                return peaks{ best, offset };
}

} // namespace gr::fdsic::kernel
