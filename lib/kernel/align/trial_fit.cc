// SPDX-License-Identifier: GPL-3.0-or-later
#include "trial_fit.h"

namespace gr::fdsic::kernel {

trial_fit::trial_fit(const tap_layout& layout, const simd::routines& loops, int unknowns)
    : d_layout(layout),
      d_loops(loops),
      d_references(layout.make_planes()),
      d_antenna(1),
      d_covariance(layout, loops),
      d_columns(unknowns + 1),
      d_gram(unknowns + 1, unknowns + 1),
      d_solver(unknowns, loops)
{
}

double trial_fit::solve()
{
    const int samples = d_samples;
    const int antenna = static_cast<int>(d_columns.size()) - 1, constant = antenna - 1;
    for (int j = 0; j <= antenna; j++)
        for (int i = j; i <= antenna; i++)
            d_gram(i, j) = (*d_whole)(d_columns[i], d_columns[j]);
    const double variance =
        d_gram(antenna, antenna).real() - std::norm(d_gram(antenna, constant)) / samples;
    if (!(variance > 0) || 2 * antenna > samples)
        return 1;
    // Each unknown explains one sample's worth by chance. Rounding sets the floor.
    const double residual = d_solver.fit(d_gram, 1e-10).value_or(variance);
    return residual / variance * samples / (samples - antenna) + 1e-9;
}

} // namespace gr::fdsic::kernel
