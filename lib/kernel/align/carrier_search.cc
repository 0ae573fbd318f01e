// SPDX-License-Identifier: GPL-3.0-or-later
#include "carrier_search.h"
#include "kernel/tuning.h"
#include "lag_scan.h"
#include <Eigen/Core>

namespace gr::fdsic::kernel {
namespace {

using namespace tuning::carrier;

constexpr int smallest_size = 1 << 13;

Eigen::Map<Eigen::ArrayXcf> first_of(const fourier::buffer& samples, int count)
{
    return { samples.get(), count };
}

} // namespace

carrier_search::carrier_search(int max_offset, int history)
    : d_max_offset(max_offset),
      d_capacity(std::min(history, longest)),
      d_antenna_energies(d_capacity + 1),
      d_reference_energies(d_capacity + 1),
      d_scores(2 * d_capacity + 1)
{
    for (int size = smallest_size; size < 4 * d_capacity; size *= 2)
        d_transforms.emplace_back(size);
    for (auto* buffer : { &d_antenna, &d_reference, &d_scratch, &d_spectrum })
        *buffer = d_transforms.back().make_buffer();
}

//! The latest samples, without their mean and with a power of 1.
void carrier_search::load(const aligned_view& view,
                          int stream,
                          const fourier::buffer& out,
                          int count)
{
    for (int done = 0; done < count; done += frame_size) {
        const int n = std::min(frame_size, count - done);
        view.read(stream, view.end() - count + done, n, d_piece[0]);
        view.loops.merge(d_piece[0], n, out.get() + done);
    }
    auto samples = first_of(out, count);
    for (int pass = 0; pass < 2; pass++) // a large constant is not summed exactly
        samples -= samples.mean();
    const double power = samples.cast<cd>().abs2().mean();
    samples *= static_cast<float>(power > 0 ? 1 / std::sqrt(power) : 0);
}

bool carrier_search::is_ambiguous(const aligned_view& view, int stream)
{
    constexpr int near = 16, far = 61;
    const int count =
        static_cast<int>(std::min<int64_t>(view.end() - view.oldest(), smallest_size));
    if (count <= near + far)
        return false;
    load(view, stream, d_reference, count);
    const auto x = first_of(d_reference, count);
    auto z = first_of(d_scratch, count - near);
    z = x.tail(count - near) * x.head(count - near).conjugate();
    const int overlap = count - near - far;
    const auto products = z.tail(overlap) * z.head(overlap).conjugate();
    return std::abs(products.sum()) >
           std::max<double>(ambiguous_likeness * z.abs2().sum(),
                            std::sqrt(tuning::significant_nats * products.abs2().sum()));
}

// The products' sizes are limited, so that the channel's ripple does not shift the peak.
// Pauses still count for little.
void carrier_search::differentiate(const fourier::buffer& samples,
                                   std::vector<double>& energies) const
{
    auto z = first_of(d_scratch, d_size);
    z.setZero();
    for (int i = 1; i < d_count; i++) {
        const cf product = times(samples[i], std::conj(samples[i - 1]));
        z[i] = product * (1 / (std::sqrt(std::norm(product)) + 0.1f));
    }
    // A narrow band's products are all alike, so its pauses would outweigh its
    // modulation.
    auto products = z.head(d_count);
    const cf common = products.sum() / (products.abs2().sqrt().sum() + 1);
    products -= (1 - envelope_share) * common * products.abs2().sqrt();
    products -= products.mean();
    for (int i = 0; i < d_count; i++)
        energies[i + 1] = energies[i] + std::norm(z[i]);
}

// Of a periodic signal's equal peaks, the first that needs no further delay wins.
carrier_search::peak
carrier_search::best_lag(const fourier& transform, bool mirrored, int present)
{
    for (int k = 0; k < d_size; k++)
        d_scratch[k] =
            times(d_antenna[k], mirrored ? d_reference[(d_size - k) & (d_size - 1)]
                                         : std::conj(d_reference[k]));
    transform.backward(d_scratch, d_spectrum);
    const int reach = std::min(d_max_offset, d_count * 3 / 4);
    float* const scores = d_scores.data() + reach;
    const auto &y = d_antenna_energies, &x = d_reference_energies;
    const double faint = 1e-3 * y[d_count] * x[d_count], size = d_size;
    for (int offset = -reach; offset <= reach; offset++) {
        const int late = std::max(offset, 0), early = std::max(-offset, 0);
        const double energies =
            (y[d_count - early] - y[late]) * (x[d_count - late] - x[early]);
        // A short overlap matches more easily.
        const double trust = std::sqrt(std::sqrt(1 - double(late + early) / d_count));
        scores[offset] =
            static_cast<float>(trust * std::norm(cd(d_spectrum[offset & (d_size - 1)])) /
                               (size * size * std::max(energies, faint) + 1e-30));
    }
    const float* const top = std::max_element(scores - reach, scores + reach + 1);
    const auto is_good = [&](float score) { return score >= rival_share * *top; };
    const float* const from =
        scores + std::clamp(std::min(present, 0) - max_length / 32, -reach, reach);
    const float* best = std::find_if(from, top, is_good);
    if (top < from)
        best = std::find_if<const float*>(from, scores + reach + 1, is_good);
    if (best > scores + reach)
        best = top;
    // A sweep's peak is broad, and its top may lie before the first lag that was tried.
    const float* start = best;
    while (start > scores - reach && is_good(start[-1]))
        start--;
    best = std::max_element(
        start, std::find_if_not<const float*>(best, scores + reach + 1, is_good));
    return { static_cast<int>(best - scores), *top };
}

std::optional<alignment> carrier_search::find(const aligned_view& present,
                                              int stream,
                                              int64_t samples,
                                              std::optional<int> echo)
{
    aligned_view view = present.unturned();
    d_count = static_cast<int>(
        std::min<int64_t>({ view.end() - view.oldest(), d_capacity, samples }));
    size_t index = 0;
    while (smallest_size << index < d_count + std::min(d_max_offset, d_count * 3 / 4))
        index++;
    const fourier& transform = d_transforms[index];
    d_size = smallest_size << index;

    load(view, 0, d_antenna, d_count);
    differentiate(d_antenna, d_antenna_energies);
    transform.forward(d_scratch, d_antenna);
    load(view, stream, d_reference, d_count);
    differentiate(d_reference, d_reference_energies);
    transform.forward(d_scratch, d_reference);
    const peak upright = best_lag(transform, false, view.aligned.offset),
               flipped = best_lag(transform, true, view.aligned.offset);
    const bool flips = rival_share * flipped.score > upright.score;
    view.aligned.offset = (flips ? flipped : upright).offset;
    view.aligned.mirrored ^= flips;
    const auto found = find_line(view, stream, transform);
    return found || !echo ? found
                          : find_line(present.unturned().at(*echo), stream, transform);
}

std::optional<alignment>
carrier_search::find_line(aligned_view view, int stream, const fourier& transform)
{
    const int offset = view.aligned.offset;
    // Sample i of the reference goes with sample i + offset of the antenna.
    const int first = std::max(-offset, 0), overlap = d_count - std::abs(offset);
    if (overlap < lag_scan::window / 2)
        return std::nullopt;
    load(view, 0, d_antenna, d_count);
    load(view, stream, d_reference, d_count);
    const auto y = first_of(d_antenna, d_count).segment(first + offset, overlap);
    const auto x = first_of(d_reference, d_count).segment(first, overlap);
    first_of(d_scratch, d_size).setZero();
    first_of(d_scratch, overlap) = y * x.conjugate();
    transform.forward(d_scratch, d_spectrum);
    const double scale = 1 / (double(y.abs2().sum()) * x.abs2().sum());
    Eigen::Index bin;
    if (!(first_of(d_spectrum, d_size).abs2().maxCoeff(&bin) * scale > least_line_share))
        return std::nullopt;
    view.aligned.carrier = interpolate(static_cast<int>(bin));
    return view.aligned;
}

int carrier_search::bin_of(double carrier) const
{
    return static_cast<int>(std::lround(carrier / (2 * M_PI) * d_size));
}

double carrier_search::interpolate(int bin) const
{
    const auto size = [&](int k) {
        return double(std::abs(d_spectrum[k & (d_size - 1)]));
    };
    const double below = size(bin - 1), above = size(bin + 1),
                 bend = 2 * size(bin) - below - above;
    const double fraction =
        bend > 0 ? std::clamp((above - below) / (2 * bend), -0.5, 0.5) : 0;
    return std::remainder(2 * M_PI * (bin + fraction) / d_size, 2 * M_PI);
}

// Pulses give a comb of lines, and the strongest need not be the true one.
double carrier_search::line_near(double carrier) const
{
    const int centre = bin_of(carrier), reach = 2 + bin_of(line_reach);
    int best = centre;
    double most = 0;
    for (int k = centre - reach; k <= centre + reach; k++) {
        const auto power = [&](int at) {
            return std::norm(d_spectrum[at & (d_size - 1)]);
        };
        const double distance = 3.0 * (k - centre) / reach,
                     merit = power(k) / (1 + distance * distance);
        if (merit > most && power(k) >= power(k - 1) && power(k) >= power(k + 1)) {
            most = merit;
            best = k;
        }
    }
    return interpolate(best);
}

} // namespace gr::fdsic::kernel
