// SPDX-License-Identifier: GPL-3.0-or-later
#include "hermitian.h"

namespace gr::fdsic::kernel {

constexpr int panel = simd::panel_columns;

hermitian::hermitian(int capacity, const simd::routines& loops)
    : d_loops(&loops),
      d_columns(capacity + panel, 0, capacity),
      d_size(capacity),
      d_weights(capacity),
      d_inverses(capacity + panel)
{
    d_columns.narrow(capacity);
}

simd::triangle hermitian::lower() const
{
    return { const_cast<hermitian*>(this)->d_columns[0], d_columns.offset(1), d_size };
}

void hermitian::reset(int size)
{
    d_columns.narrow(d_size = size);
    std::fill(d_columns[0].re, d_columns[size + panel - 1].re, 0.0);
}

void hermitian::assign(const hermitian& other, int size, double scale)
{
    if (d_size != size)
        reset(size);
    d_loops->sum_triangles(lower(), nullptr, other.lower(), scale);
}

void hermitian::assign_sum(const hermitian& other, const hermitian& corner, double scale)
{
    if (d_size != other.d_size)
        reset(other.d_size);
    const simd::triangle base = other.lower();
    d_loops->sum_triangles(lower(), &base, corner.lower(), scale);
}

void hermitian::add(const hermitian& other, double scale)
{
    const simd::triangle own = lower();
    d_loops->sum_triangles(own, &own, other.lower(), scale);
}

void hermitian::pick(const hermitian& other, const std::vector<int>& indices, int size)
{
    if (d_size != size)
        reset(size);
    const simd::triangle from = other.lower();
    for (int j = 0; j < size; j++) {
        const int b = indices[j];
        const auto out = d_columns[j];
        for (int i = j; i < size; i++) {
            const int a = indices[i];
            put(out, i,
                a < 0 || b < 0 ? cd()
                : a >= b       ? get(from.column(b), a)
                               : std::conj(get(from.column(a), b)));
        }
    }
}

void hermitian::subtract_product(const column& in, const column& x, column& out) const
{
    if (&in != &out)
        d_loops->subtract_columns({ in.data(), {}, 0, nullptr, 0, out.data() }, 0,
                                  d_size);
    d_loops->subtract_product(lower(), x.data(), out.data());
}

void hermitian::copy_column(int j, simd::planar<double> out) const
{
    const simd::triangle own = lower();
    d_loops->subtract_columns({ own.column(j), {}, 0, nullptr, 0, out }, j,
                              planes::whole_vectors(d_size));
    for (int i = 0; i < j; i++)
        put(out, i, std::conj(get(own.column(i), j)));
}

void hermitian::add_outer(basic_planes<double>& vectors, int count, bool subtracts)
{
    if (count > 0)
        d_loops->add_outer(lower(), { vectors[0], vectors.offset(1), count }, subtracts);
}

bool hermitian::factorise(int slice, int slices)
{
    const auto start = [&](int n) {
        return (d_size + panel - 1) / panel * n / slices * panel;
    };
    const bool is_positive =
        d_loops->factorise(lower(), start(slice), start(slice + 1), d_inverses.data());
    if (!is_positive)
        reset(d_size);
    return is_positive;
}

double hermitian::solve(column& b) const
{
    return d_loops->substitute(lower(), d_inverses.data(), b.data());
}

bool hermitian::eliminate(int j)
{
    for (int k = 0; k < j; k++)
        d_weights[k] = std::conj(get(d_columns[k], j));
    const auto own = d_columns[j];
    d_loops->subtract_columns(
        { own, d_columns[0], d_columns.offset(1), d_weights.data(), size_t(j), own }, j,
        d_size);
    if (!(own.re[j] > 0 && std::isfinite(own.re[j] + 1 / own.re[j]))) {
        reset(d_size);
        return false;
    }
    const double inverse = d_inverses[j] = 1 / std::sqrt(own.re[j]);
    for (int i = j; i < d_size; i++)
        put(own, i, inverse * get(own, i));
    return true;
}

void hermitian::swap_rows(int a, int b, int columns)
{
    for (int k = 0; k < columns; k++)
        for (double* part : { d_columns[k].re, d_columns[k].im })
            std::swap(part[a], part[b]);
}

} // namespace gr::fdsic::kernel
