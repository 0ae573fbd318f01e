// SPDX-License-Identifier: GPL-3.0-or-later
// Products with a Hermitian matrix, and Cholesky's method, from the lower triangle alone.
//
// Each goes panel by panel. A panel's corner on the diagonal is worked out entry by
// entry, and the rows below it by vectors.

using panel_values = cd[panel_columns];

HWY_INLINE cd entry(planar<const double> column, int row)
{
    return { column.re[row], column.im[row] };
}

HWY_INLINE void set_entry(planar<double> column, int row, cd value)
{
    column.re[row] = value.real();
    column.im[row] = value.imag();
}

HWY_INLINE cvec<exact> spread(exact d, cd value)
{
    return { hn::Set(d, value.real()), hn::Set(d, value.imag()) };
}

//! Below the corner: out -= the panel times the weights.
HWY_INLINE void subtract_below(const triangle& a,
                               int first,
                               const panel_values& weights,
                               planar<double> out)
{
    const exact d;
    cvec<exact> negated[panel_columns];
#pragma GCC unroll 4
    for (int n = 0; n < panel_columns; n++)
        negated[n] = spread(d, -weights[n]);
    for (int row = first + panel_columns; row < a.size; row += hn::Lanes(d)) {
        auto sum = load(d, out + row);
#pragma GCC unroll 4
        for (int n = 0; n < panel_columns; n++)
            sum = add_product(sum, negated[n], load_once(d, a.column(first + n) + row));
        store(sum, out + row);
    }
}

//! Below the corner: the panel's conjugate transpose times x.
HWY_INLINE void
project_below(const triangle& a, int first, planar<const double> x, panel_values& out)
{
    const exact d;
    constexpr int lanes = hn::MaxLanes(d);
    cvec<exact> sums[panel_columns];
#pragma GCC unroll 4
    for (int n = 0; n < panel_columns; n++)
        sums[n] = zero(d);
    // Upwards, for the rows next to the corner may only just have been written.
    const int top = first + panel_columns;
    for (int row = top + (a.size - top + lanes - 1) / lanes * lanes - lanes; row >= top;
         row -= lanes) {
        const auto value = load_once(d, x + row);
#pragma GCC unroll 4
        for (int n = 0; n < panel_columns; n++)
            sums[n] = add_inner(sums[n], load_once(d, a.column(first + n) + row), value);
    }
#pragma GCC unroll 4
    for (int n = 0; n < panel_columns; n++)
        out[n] = total(sums[n]);
}

inline void
subtract_product(const triangle& given, planar<const double> x, planar<double> out)
{
    const triangle a = given;
    for (int first = 0; first < a.size; first += panel_columns) {
        panel_values weights, sums;
        project_below(a, first, x, sums);
#pragma GCC unroll 4
        for (int n = 0; n < panel_columns; n++) {
            weights[n] = entry(x, first + n);
            sums[n] += a.column(first + n).re[first + n] * weights[n];
#pragma GCC unroll 4
            for (int m = 0; m < n; m++) {
                const cd value = entry(a.column(first + m), first + n);
                sums[n] += kernel::times(value, weights[m]);
                sums[m] += kernel::times(std::conj(value), weights[n]);
            }
        }
#pragma GCC unroll 4
        for (int n = 0; n < panel_columns; n++)
            set_entry(out, first + n, entry(out, first + n) - sums[n]);
        subtract_below(a, first, weights, out);
    }
}

inline bool factorise(const triangle& given, int begin, int end, double* inverses)
{
    const exact d;
    const triangle a = given;
    for (int first = begin; first < end; first += panel_columns) {
        add_to_panel<true>(a, first, { a.columns, a.stride, first });
        panel_values corner[panel_columns]; // by row, and conjugated
#pragma GCC unroll 4
        for (int n = 0; n < panel_columns; n++) {
            const auto column = a.column(first + n);
            double pivot = column.re[first + n];
#pragma GCC unroll 4
            for (int m = 0; m < n; m++)
                pivot -= std::norm(corner[n][m]);
            const bool exists = first + n < a.size;
            if (exists && !(pivot > 0 && std::isfinite(pivot + 1 / pivot)))
                return false;
            const double inverse = inverses[first + n] =
                exists ? 1 / std::sqrt(pivot) : 0;
#pragma GCC unroll 4
            for (int i = n + 1; i < panel_columns; i++) {
                cd value = entry(column, first + i);
#pragma GCC unroll 4
                for (int m = 0; m < n; m++)
                    value -= kernel::times(std::conj(corner[i][m]), corner[n][m]);
                set_entry(column, first + i, value * inverse);
                corner[i][n] = std::conj(value) * inverse;
            }
        }
        for (int row = first + panel_columns; row < a.size; row += hn::Lanes(d)) {
            cvec<exact> done[panel_columns];
#pragma GCC unroll 4
            for (int n = 0; n < panel_columns; n++) {
                auto value = load(d, a.column(first + n) + row);
#pragma GCC unroll 4
                for (int m = 0; m < n; m++)
                    value = add_product(value, done[m], spread(d, -corner[n][m]));
                done[n] = scaled(value, hn::Set(d, inverses[first + n]));
                store(done[n], a.column(first + n) + row);
            }
        }
    }
    return true;
}

inline double substitute(const triangle& given, const double* inverses, planar<double> b)
{
    const triangle a = given;
    double energy = 0;
    int first = 0;
    for (; first < a.size; first += panel_columns) {
        panel_values y;
#pragma GCC unroll 4
        for (int n = 0; n < panel_columns; n++) {
            y[n] = entry(b, first + n);
#pragma GCC unroll 4
            for (int m = 0; m < n; m++)
                y[n] -= kernel::times(entry(a.column(first + m), first + n), y[m]);
            set_entry(b, first + n, y[n] *= inverses[first + n]);
            energy += std::norm(y[n]);
        }
        subtract_below(a, first, y, b);
    }
    while ((first -= panel_columns) >= 0) {
        panel_values x;
        project_below(a, first, b, x);
#pragma GCC unroll 4
        for (int n = panel_columns - 1; n >= 0; n--) {
            x[n] = entry(b, first + n) - x[n];
#pragma GCC unroll 4
            for (int m = panel_columns - 1; m > n; m--)
                x[n] -=
                    kernel::times(std::conj(entry(a.column(first + n), first + m)), x[m]);
            set_entry(b, first + n, x[n] *= inverses[first + n]);
        }
    }
    return energy;
}
