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

// A large matrix does not fit the nearest cache, so each load serves several columns.
template <size_t vectors>
HWY_INLINE void
subtract_panel_at(const columns_job& job, ptrdiff_t out_stride, size_t row)
{
    const exact d;
    constexpr size_t lanes = hn::MaxLanes(d), count = panel_columns * vectors;
    const auto place = [&](size_t n) HWY_ATTR {
        return job.out + ptrdiff_t(n / vectors) * out_stride + row + n % vectors * lanes;
    };
    cvec<exact> sums[count];
#pragma GCC unroll 8
    for (size_t n = 0; n < count; n++)
        sums[n] = load(d, place(n));
    planar<const double> column = job.columns + row;
    const cd* weights = job.weights;
    for (size_t k = 0; k < job.terms; k++, column = column + job.stride) {
#pragma GCC unroll 8
        for (size_t n = 0; n < count; n++) {
            const auto x = load(d, column + n % vectors * lanes);
            const auto re = hn::Set(d, weights[n / vectors].real()),
                       im = hn::Set(d, weights[n / vectors].imag());
            sums[n] = { hn::MulAdd(x.im, im, hn::NegMulAdd(x.re, re, sums[n].re)),
                        hn::NegMulAdd(x.im, re, hn::NegMulAdd(x.re, im, sums[n].im)) };
        }
        weights += panel_columns;
    }
#pragma GCC unroll 8
    for (size_t n = 0; n < count; n++)
        store(sums[n], place(n));
}

inline void
subtract_panel(const columns_job& given, ptrdiff_t out_stride, size_t begin, size_t end)
{
    constexpr size_t lanes = hn::MaxLanes(exact());
    const columns_job job = given;
    size_t row = begin / lanes * lanes;
    if constexpr (wide_lanes == 16 || HWY_ARCH_ARM_A64) // which have twice the registers
        for (; row + lanes < end; row += 2 * lanes)
            subtract_panel_at<2>(job, out_stride, row);
    for (; row < end; row += lanes)
        subtract_panel_at<1>(job, out_stride, row);
}

inline cd dot(planar<const double> a, planar<const double> b, size_t count)
{
    const exact d;
    auto sum = zero(d);
    for (size_t i = 0; i < count; i += hn::Lanes(d))
        sum = add_inner(sum, load(d, a + i), load(d, b + i));
    return total(sum);
}
