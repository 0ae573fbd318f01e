// SPDX-License-Identifier: GPL-3.0-or-later
// The loops that the estimator's matrix algebra is made of, vectorised down columns.

using exact = hn::CappedTag<double, max_lanes / 2>;

template <size_t vectors>
HWY_INLINE void subtract_columns_at(const columns_job& job, size_t row)
{
    const exact d;
    constexpr size_t lanes = hn::MaxLanes(d);
    cvec<exact> sums[vectors];
#pragma GCC unroll 4
    for (size_t v = 0; v < vectors; v++)
        sums[v] = load(d, job.in + row + v * lanes);
    planar<const double> column = job.columns + row;
    for (size_t k = 0; k < job.terms; k++, column = column + job.stride) {
        const auto re = hn::Set(d, job.weights[k].real()),
                   im = hn::Set(d, job.weights[k].imag());
#pragma GCC unroll 4
        for (size_t v = 0; v < vectors; v++) {
            const auto x = load(d, column + v * lanes);
            sums[v] = { hn::MulAdd(x.im, im, hn::NegMulAdd(x.re, re, sums[v].re)),
                        hn::NegMulAdd(x.im, re, hn::NegMulAdd(x.re, im, sums[v].im)) };
        }
    }
#pragma GCC unroll 4
    for (size_t v = 0; v < vectors; v++)
        store(sums[v], job.out + row + v * lanes);
}

inline void subtract_columns(const columns_job& given, size_t begin, size_t end)
{
    constexpr size_t lanes = hn::MaxLanes(exact());
    const columns_job job = given;
    size_t row = begin / lanes * lanes;
    for (; row + 3 * lanes < end; row += 4 * lanes)
        subtract_columns_at<4>(job, row);
    if (row + 2 * lanes < end)
        subtract_columns_at<3>(job, row);
    else if (row + lanes < end)
        subtract_columns_at<2>(job, row);
    else if (row < end)
        subtract_columns_at<1>(job, row);
}

inline void sum_triangles(const triangle& out,
                          const triangle* base,
                          const triangle& other,
                          double scale)
{
    const exact d;
    constexpr int lanes = hn::MaxLanes(d);
    const int shared = std::min(out.size, other.size);
    const auto gain = hn::Set(d, scale);
    for (int j = 0; j < out.size && (j < shared || base != &out); j++) {
        const auto to = out.column(j), from = base ? base->column(j) : to,
                   added = other.column(std::min(j, shared));
        const auto start = [&](int row)
                               HWY_ATTR { return base ? load(d, from + row) : zero(d); };
        int row = j / lanes * lanes;
        for (; row + lanes <= shared; row += lanes)
            store(add_scaled(start(row), load(d, added + row), gain), to + row);
        if (row < shared && j < shared) {
            store(add_scaled(start(row),
                             only(hn::FirstN(d, shared - row), load(d, added + row)),
                             gain),
                  to + row);
            row += lanes;
        }
        for (const int end = base == &out ? 0 : out.size; row < end; row += lanes)
            store(start(row), to + row);
    }
}

// A large matrix does not fit the nearest cache, so each load serves a panel of columns.
template <bool subtracts, int vectors>
HWY_INLINE void
add_to_panel_at(const triangle& out, int first, const triangle& terms, int row)
{
    const exact d;
    constexpr int lanes = hn::MaxLanes(d), count = panel_columns * vectors;
    const auto place = [&](int n) HWY_ATTR {
        return out.column(first + n / vectors) + row + n % vectors * lanes;
    };
    const auto with = [](auto a, auto b, auto sum) HWY_ATTR {
        return subtracts ? hn::NegMulAdd(a, b, sum) : hn::MulAdd(a, b, sum);
    };
    const auto against = [](auto a, auto b, auto sum) HWY_ATTR {
        return subtracts ? hn::MulAdd(a, b, sum) : hn::NegMulAdd(a, b, sum);
    };
    cvec<exact> sums[count];
#pragma GCC unroll 8
    for (int n = 0; n < count; n++)
        sums[n] = load(d, place(n));
    planar<const double> term = terms.columns;
    for (int k = 0; k < terms.size; k++, term = term + terms.stride) {
#pragma GCC unroll 8
        for (int n = 0; n < count; n++) {
            const auto x = load(d, term + row + n % vectors * lanes),
                       w = spread(d, term + first + n / vectors);
            sums[n] = { with(x.im, w.im, with(x.re, w.re, sums[n].re)),
                        against(x.re, w.im, with(x.im, w.re, sums[n].im)) };
        }
    }
#pragma GCC unroll 8
    for (int n = 0; n < count; n++)
        store(sums[n], place(n));
}

//! Add or subtract v v^H in the panel that starts at column \p first, for each of the
//! terms.
template <bool subtracts>
HWY_INLINE void add_to_panel(const triangle out, int first, const triangle terms)
{
    constexpr int lanes = hn::MaxLanes(exact());
    int row = first / lanes * lanes;
    if constexpr (wide_lanes == 16 || HWY_ARCH_ARM_A64) // which have twice the registers
        for (; row + lanes < out.size; row += 2 * lanes)
            add_to_panel_at<subtracts, 2>(out, first, terms, row);
    for (; row < out.size; row += lanes)
        add_to_panel_at<subtracts, 1>(out, first, terms, row);
}

inline void add_outer(const triangle& out, const triangle& terms, bool subtracts)
{
    for (int first = 0; first < out.size; first += panel_columns)
        subtracts ? add_to_panel<true>(out, first, terms)
                  : add_to_panel<false>(out, first, terms);
}
