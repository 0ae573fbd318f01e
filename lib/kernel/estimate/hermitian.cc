// SPDX-License-Identifier: GPL-3.0-or-later
#include "hermitian.h"

namespace gr::fdsic::kernel {

constexpr int panel = simd::panel_columns;

hermitian::hermitian(int capacity, const simd::routines& loops)
    : d_loops(loops),
      d_columns(capacity + panel, 0, capacity),
      d_zeros(capacity),
      d_weights(panel * std::max(capacity, most_outer)),
      d_inverse_pivots(std::max(capacity, most_outer))
{
}

// The loops overrun into the rows that follow the last. These are kept at zero.
void hermitian::reset(int size)
{
    d_columns.narrow(d_size = size);
    std::fill(d_columns[0].re, d_columns[size + panel - 1].re, 0.0);
}

void hermitian::assign(const hermitian& other)
{
    if (d_size != other.d_size)
        reset(other.d_size);
    for (int j = 0; j < d_size; j++)
        d_loops.subtract_columns({ other.d_columns[j], {}, 0, nullptr, 0, d_columns[j] },
                                 j, d_size);
}

void hermitian::assign_whole(const hermitian& other, double scale)
{
    const cd weight = -scale;
    for (int j = 0; j < d_size; j++)
        d_loops.subtract_columns(
            { d_zeros.data(), other.d_columns[j], 0, &weight, 1, d_columns[j] }, 0,
            d_size);
}

void hermitian::add(const hermitian& other, double scale)
{
    const cd weight = -scale;
    for (int j = 0; j < other.d_size; j++)
        d_loops.subtract_columns(
            { d_columns[j], other.d_columns[j], 0, &weight, 1, d_columns[j] }, j,
            other.d_size);
}

void hermitian::assign(const hermitian& other, const std::vector<int>& indices)
{
    reset(static_cast<int>(indices.size()));
    for (int j = 0; j < d_size; j++)
        for (int i = j; i < d_size; i++)
            if (indices[i] >= 0 && indices[j] >= 0)
                set(i, j, other(indices[i], indices[j]));
}

void hermitian::mirror()
{
    for (int j = 0; j < d_size; j++)
        copy_column(j, d_columns[j]);
}

void hermitian::subtract_product(const column& in, const column& x, column& out) const
{
    for (int k = 0; k < d_size; k++)
        d_weights[k] = x[k];
    d_loops.subtract_columns({ in.data(), d_columns[0], d_columns.offset(1),
                               d_weights.data(), size_t(d_size), out.data() },
                             0, d_size);
}

void hermitian::copy_column(int j, simd::planar<double> out) const
{
    for (int i = 0; i < j; i++)
        put(out, i, std::conj(get(d_columns[i], j)));
    d_loops.subtract_columns({ d_columns[j], {}, 0, nullptr, 0, out },
                             planes::whole_vectors(j), d_size);
    for (int i = j; i < planes::whole_vectors(j); i++)
        put(out, i, get(d_columns[j], i));
}

//! Subtract v v^H / d from the panel that starts at column \p first, for so many vectors.
//! d_inverse_pivots has each 1 / d.
void hermitian::subtract_from_panel(int first,
                                    const basic_planes<double>& vectors,
                                    int count)
{
    for (int k = 0; k < count; k++) {
        const auto v = vectors[k] + first;
        for (int n = 0; n < panel; n++)
            d_weights[panel * k + n] =
                first + n < d_size ? std::conj(get(v, n)) * d_inverse_pivots[k] : 0;
    }
    d_loops.subtract_panel({ {},
                             vectors[0],
                             vectors.offset(1),
                             d_weights.data(),
                             size_t(count),
                             d_columns[first] },
                           d_columns.offset(1), first, d_size);
}

void hermitian::subtract_outer(const basic_planes<double>& vectors,
                               const double* d,
                               int count)
{
    for (int k = 0; k < count; k++)
        d_inverse_pivots[k] = 1 / d[k];
    for (int j = 0; j < d_size; j += panel)
        subtract_from_panel(j, vectors, count);
}

// The factor C is not normalised: the matrix is C diag(C)^-1 C^H.
bool hermitian::factorise()
{
    for (int j = 0; j < d_size; j++) {
        const int first = j / panel * panel;
        if (j == first)
            subtract_from_panel(j, d_columns, j);
        for (int k = first; k < j; k++)
            d_weights[k - first] = std::conj(get(d_columns[k], j)) * d_inverse_pivots[k];
        const auto own = d_columns[j];
        if (j > first)
            d_loops.subtract_columns({ own, d_columns[first], d_columns.offset(1),
                                       d_weights.data(), size_t(j - first), own },
                                     j, d_size);
        d_inverse_pivots[j] = 1 / own.re[j];
        if (!(own.re[j] > 0 && std::isfinite(own.re[j] + d_inverse_pivots[j]))) {
            reset(d_size);
            return false;
        }
    }
    return true;
}

double hermitian::solve(column& b) const
{
    double product = 0;
    for (int j = 0; j < d_size; j++) {
        d_weights[j] = b[j] * d_inverse_pivots[j];
        product += std::norm(b[j]) * d_inverse_pivots[j];
        d_loops.subtract_columns(
            { b.data(), d_columns[j], 0, &d_weights[j], 1, b.data() }, j, d_size);
    }
    b.clear();
    for (int j = d_size - 1; j >= 0; j--) {
        const int first = j / (simd::max_lanes / 2) * (simd::max_lanes / 2);
        const cd sum =
            d_loops.dot(d_columns[j] + first, b.data() + first, d_size - first);
        b.set(j, d_weights[j] - sum * d_inverse_pivots[j]);
    }
    return product;
}

} // namespace gr::fdsic::kernel
