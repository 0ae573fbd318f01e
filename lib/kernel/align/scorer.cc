// SPDX-License-Identifier: GPL-3.0-or-later
#include "scorer.h"
#include "kernel/jobs/worker.h"
#include "kernel/tuning.h"
#include <numeric>

namespace gr::fdsic::kernel {

scorer::scorer(const mask_t& mask,
               int digital_delay,
               const simd::routines& loops,
               int length,
               int far_stream)
    : d_layout(mask),
      d_digital_delay(digital_delay),
      d_length(length),
      d_references(d_layout.make_planes()),
      d_antenna(1),
      d_covariance(d_layout, loops),
      d_columns(d_layout.taps.size() + 1),
      d_solver(static_cast<int>(d_layout.taps.size()) + 1, loops)
{
    std::iota(streams.begin(), streams.end(), 1);
    if (length > 0)
        streams[mask.size() - 1] = far_stream;
}

bool scorer::uses_far_echo(int offset) const
{
    const int lag = far_echo - offset + d_digital_delay;
    return lag > d_layout.length - tuning::search::probe_delay && lag < d_length;
}

stretch scorer::covered(const aligned_view& candidate) const
{
    const alignment& a = candidate.aligned;
    return { candidate.oldest() +
                 std::max((uses_far_echo(a.offset) ? far_echo : a.latest()) -
                              d_digital_delay + d_layout.length,
                          0),
             candidate.end() + std::min(a.earliest() - d_digital_delay, 0) };
}

void scorer::gather(const aligned_view& candidate, stretch samples)
{
    const int length = d_layout.length, lead = d_digital_delay - candidate.aligned.offset;
    d_samples = static_cast<double>(samples.size());
    job::checkpoint();
    d_covariance.clear();
    for (int64_t at = samples.begin; at < samples.end; at += frame_size) {
        const auto count =
            static_cast<int>(std::min<int64_t>(frame_size, samples.end - at));
        bool is_finite = candidate.read(0, at, count, d_antenna[0]);
        const int rows = d_layout.references - (d_length > 0);
        for (int n = 0; n < rows; n++)
            is_finite &= candidate.read(streams[n], at + lead - length, length + count,
                                        d_references[n] + -length);
        if (uses_far_echo(candidate.aligned.offset))
            candidate.read(streams[rows],
                           at + tuning::search::probe_delay - far_echo - length,
                           length + count, d_references[rows] + -length);
        else if (d_length > 0)
            fill_zero(d_references[rows] + -length, length + count);
        // The zero that stands for a NaN would decide between two good fits.
        d_covariance.add(d_references, d_antenna[0], 0, count,
                         is_finite ? 1 : tuning::search::invalid_weight, at);
    }
    d_gram = &d_covariance.finish();
}

double scorer::solve()
{
    const hermitian& gram = *d_gram;
    const int unknowns = static_cast<int>(d_columns.size()), antenna = gram.size() - 1;
    if (2 * unknowns > d_samples)
        return 1;
    const double variance =
        gram.diagonal(antenna) -
        std::norm(gram(antenna, antenna - 1)) / gram.diagonal(antenna - 1);
    if (!(variance > 0))
        return 1;
    // Each unknown explains one sample's worth by chance. Rounding sets the floor.
    const double residual =
        d_solver.fit(gram, 1e-10, d_columns, unknowns).value_or(variance);
    return residual / variance * d_samples / (d_samples - unknowns) + 1e-9;
}

} // namespace gr::fdsic::kernel
