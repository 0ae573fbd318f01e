// SPDX-License-Identifier: GPL-3.0-or-later
#include "coherence.h"
#include "kernel/tuning.h"
#include <set>

namespace gr::fdsic::kernel {
namespace {

using namespace tuning::coherence;

constexpr double keep = 1 - 1 / memory_frames;

size_t count_lags(const tap_layout& layout)
{
    std::set<int> lags;
    for (const auto& tap : layout.taps)
        lags.insert(tap.lag);
    return lags.size();
}

} // namespace

coherence::coherence(const tap_layout& layout, const simd::routines& loops)
    : d_layout(layout), d_loops(loops), d_centred(1), d_offsets(count_lags(layout))
{
    for (auto* vector : { &d_latest, &d_previous, &d_directions, &d_sum })
        vector->setZero(d_offsets.size());
}

void coherence::reset()
{
    if (d_frames == 0)
        return;
    for (auto* vector : { &d_previous, &d_directions, &d_sum })
        vector->setZero();
    d_signal_energy = d_reference_energy = d_frames = d_squares = d_likeness = 0;
    d_tested = d_showing = 0;
}

void coherence::choose_lags(int primary)
{
    std::array<const tap_layout::tap*, max_long_length> chosen{};
    for (const auto& tap : d_layout.taps)
        if (!chosen[tap.lag] || tap.stream == primary)
            chosen[tap.lag] = &tap;
    auto out = d_offsets.begin();
    for (const auto* tap : chosen)
        if (tap)
            *out++ = tap->offset;
    d_primary = primary;
    reset();
}

void coherence::add(const frame& f, simd::const_row signal, const simd::moments& moments)
{
    if (f.primary != d_primary)
        choose_lags(f.primary);
    const simd::row centred = d_centred[0];
    for (int i = 0; i < f.count; i++)
        put(centred, i, get(signal, f.begin + i) - moments.mean);
    fill_zero(centred + f.count, simd::max_lanes);
    d_loops.correlate(centred, f.references[0] + f.begin, d_offsets.data(),
                      d_offsets.size(), f.count, d_latest.data());
    const double size = d_latest.norm();
    if (!(size > 0 && std::isfinite(size)))
        return;

    count_parts(f);
    d_sum = keep * d_sum + d_latest;
    d_signal_energy = keep * d_signal_energy + double(moments.variance) * f.count;
    d_reference_energy = keep * d_reference_energy +
                         double(f.reference_moments[f.primary].variance) * f.count;

    d_latest *= 1 / size;
    d_directions = keep * d_directions + d_latest;
    d_likeness = keep * d_likeness + std::norm(d_previous.dot(d_latest));
    d_frames = keep * d_frames + 1;
    d_squares = keep * keep * d_squares + 1;
    d_previous = d_latest;
}

// The gain of the best lag comes from earlier frames, so chance does not favour it.
void coherence::count_parts(const frame& f)
{
    if (d_frames < fewest_frames / 4)
        return;
    Eigen::Index best;
    d_sum.cwiseAbs2().maxCoeff(&best);
    const cd gain = d_sum[best] / d_reference_energy;
    const simd::const_row reference = f.references[0] + (f.begin + d_offsets[best]);
    d_tested *= keep;
    d_showing *= keep;
    for (int at = 0; at + part_samples <= f.count; at += part_samples) {
        const int here = 0;
        cd product;
        d_loops.correlate(d_centred[0] + at, reference + at, &here, 1, part_samples,
                          &product);
        const double energy =
            double(d_loops.measure(reference + at, part_samples).variance) * part_samples;
        d_tested += energy;
        if ((product * std::conj(gain)).real() > std::norm(gain) * energy / 2)
            d_showing += energy;
    }
}

bool coherence::is_uniform() const { return d_showing > uniform_share * d_tested; }

bool coherence::is_significant() const
{
    if (d_frames < fewest_frames)
        return false;
    // By chance the statistic is gamma-distributed with mean 1; this bounds its tail.
    const double tail = tuning::significant_nats * d_likeness / d_frames;
    return d_directions.squaredNorm() / d_squares > 1 + std::sqrt(2 * tail) + tail;
}

double coherence::share() const
{
    const double energies = d_signal_energy * d_reference_energy;
    return energies > 0 ? std::min(d_sum.cwiseAbs2().maxCoeff() / energies, 1.0) : 0;
}

} // namespace gr::fdsic::kernel
