// SPDX-License-Identifier: GPL-3.0-or-later
#include "trial_fit.h"

namespace gr::fdsic::kernel {

trial_fit::trial_fit(const tap_layout& layout, const simd::routines& loops)
    : d_layout(layout),
      d_loops(loops),
      d_references(layout.make_planes()),
      d_antenna(1),
      d_covariance(layout, loops),
      d_columns(layout.taps.size() + 1),
      d_solver(static_cast<int>(layout.taps.size()) + 1, loops)
{
}

double trial_fit::solve()
{
    const hermitian& gram = *d_gram;
    const int unknowns = static_cast<int>(d_columns.size()), antenna = gram.size() - 1;
    const double variance =
        gram.diagonal(antenna) - std::norm(gram(antenna, antenna - 1)) / d_samples;
    if (!(variance > 0) || 2 * unknowns > d_samples)
        return 1;
    // Each unknown explains one sample's worth by chance. Rounding sets the floor.
    const double residual =
        d_solver.fit(gram, 1e-10, d_columns, unknowns).value_or(variance);
    return residual / variance * d_samples / (d_samples - unknowns) + 1e-9;
}

} // namespace gr::fdsic::kernel
