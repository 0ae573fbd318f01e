// SPDX-License-Identifier: GPL-3.0-or-later
#include "reference_basis.h"
#include "kernel/tuning.h"

namespace gr::fdsic::kernel {
namespace {

using namespace tuning::tracking;

int strip_floats(int size)
{
    const int whole = planes::whole_vectors(size);
    return whole * (whole + simd::max_lanes);
}

} // namespace

reference_basis::reference_basis(int unknowns,
                                 const simd::routines& loops,
                                 solver& shared)
    : d_loops(loops),
      d_solver(shared),
      d_order(unknowns + 1),
      d_covariance(unknowns + 1, unknowns + 1),
      d_scales(unknowns),
      d_inverse(unknowns, 0, unknowns),
      d_products(unknowns),
      d_means(unknowns),
      d_strips(1, 0, strip_floats(unknowns)),
      d_scaled(1, 0, unknowns)
{
    for (int row = 0; row < unknowns; row++)
        d_offsets.push_back(d_inverse.offset(row));
}

bool reference_basis::start(const Eigen::MatrixXcd& gram,
                            double information,
                            const std::vector<solver::use>& uses)
{
    d_covariance.triangularView<Eigen::Lower>() = gram * (1 / information);
    d_size = d_solver.factorise_greedily(d_covariance, ridge_share,
                                         significant_nats / information, { uses });
    if (d_size == 0)
        return false;
    d_order = d_solver.order();
    for (int i = 0; i < size(); i++)
        invert(i);
    std::fill_n(d_strips[0].re, strip_floats(size()), 0.0f);
    std::fill_n(d_strips[0].im, strip_floats(size()), 0.0f);
    finish();
    return true;
}

void reference_basis::refresh(const Eigen::MatrixXcd& gram,
                              double information,
                              double share)
{
    d_covariance.triangularView<Eigen::Lower>() =
        d_covariance * (1 - share) + gram * (share / information);
    d_covariance.row(capacity()) = gram.row(capacity()) * (1 / information);
    d_solver.begin(d_order, capacity());
    d_steps_done = 0;
}

reference_basis::progress reference_basis::work()
{
    if (d_steps_done == capacity() + size()) {
        finish();
        return progress::finished;
    }
    for (int budget = slice_operations; budget > 0 && d_steps_done < capacity() + size();
         d_steps_done++) {
        if (d_steps_done >= capacity())
            invert(d_steps_done - capacity());
        else if (!d_solver.eliminate(d_covariance, ridge_share, d_steps_done))
            return progress::failed;
        budget -= capacity() * capacity() / 4;
    }
    return progress::unfinished;
}

void reference_basis::finish()
{
    const int constant = d_order[0];
    const double weight = d_covariance(constant, constant).real();
    for (int k = 0; k < size(); k++) {
        const double energy = d_covariance(d_order[k], d_order[k]).real();
        d_scales[k] = energy > 0 ? 1 / std::sqrt(energy) : 1;
        d_means[k] = weight > 0 ? d_covariance(constant, d_order[k]) / weight : cd();
    }
    pack(true, d_strips[0].re);
    pack(false, d_strips[0].im);
}

// Row j is zero before its diagonal, and whole vectors of that are skipped.
void reference_basis::invert(int i)
{
    for (int top = 0; top < i; top += simd::max_lanes)
        d_loops.correlate_double(d_solver.factor_row(i) + top, d_inverse[0] + top,
                                 &d_offsets[top], std::min(simd::max_lanes, i - top),
                                 i - top, &d_products[top]);
    const double scale = 1 / d_solver.factor_diagonal(i);
    for (int j = 0; j < i; j++)
        put(d_inverse[j], i, -scale * d_products[j]);
    put(d_inverse[i], i, cd(scale));
}

void reference_basis::pack(bool lower, float* strips)
{
    const simd::triangle shape{ strips, size(), lower };
    for (int top = 0; top < size(); top += simd::max_lanes)
        for (int k = shape.first_column(top); k < shape.end_column(top);
             k++, strips += 2 * simd::max_lanes)
            for (int i = top; i < std::min(top + simd::max_lanes, size()); i++) {
                const cd entry = lower ? std::conj(get(d_inverse[k], i)) / d_scales[k]
                                       : get(d_inverse[i], k) / d_scales[i];
                put(simd::row{ strips, strips + simd::max_lanes }, i - top, cf(entry));
            }
}

void reference_basis::project(const Eigen::VectorXcd& gradient,
                              double gain,
                              simd::row out)
{
    for (int k = 0; k < size(); k++)
        put(d_scaled[0], k, cf(gradient[k] * (gain * d_scales[k])));
    const simd::const_row in = d_scaled[0];
    d_loops.transform_one({ d_strips[0].re, size(), true }, &in, &out);
}

void reference_basis::to_taps(const simd::const_row* in, const simd::row* out) const
{
    d_loops.transform_two({ d_strips[0].im, size(), false }, in, out);
}

} // namespace gr::fdsic::kernel
