// SPDX-License-Identifier: GPL-3.0-or-later
// Fixed filters and correlations, vectorised along time.

//! Vectors worked on at once, to hide the latency of a multiply-add.
constexpr size_t abreast = 4;

//! A complex product from three real ones: re * re, im * im, and sum * sum.
template <class D>
struct three {
    hn::Vec<D> re, im, sum;
};

//! Applies \p count taps that lie a whole vector apart. They can share their loads, which
//! are unaligned and so cost more than the arithmetic.
template <size_t count, class D>
HWY_INLINE void add_taps(D d, const_row h, const_row x, three<D> (&sums)[abreast])
{
    constexpr size_t lanes = hn::MaxLanes(D());
    three<D> taps[count] = {};
    for (size_t t = 0; t < count; t++) {
        const auto tap = spread(d, h + t * lanes);
        taps[t] = { tap.re, tap.im, hn::Add(tap.re, tap.im) };
    }
#pragma GCC unroll 8
    for (size_t at = 0; at < abreast + count - 1; at++) {
        const auto value = load(d, x + at * lanes);
        const auto both = hn::Add(value.re, value.im);
#pragma GCC unroll 4
        for (size_t t = 0; t < count; t++)
            if (at >= t && at - t < abreast) {
                three<D>& s = sums[at - t];
                s = { hn::MulAdd(taps[t].re, value.re, s.re),
                      hn::MulAdd(taps[t].im, value.im, s.im),
                      hn::MulAdd(taps[t].sum, both, s.sum) };
            }
    }
}

template <class D>
void subtract_with(const std::vector<run>& runs,
                   const_row taps,
                   const_row references,
                   const_row antenna,
                   cf dc,
                   size_t count,
                   row error)
{
    const D d;
    constexpr ptrdiff_t lanes = hn::MaxLanes(D());
    for (size_t i = 0; i < count; i += abreast * lanes) {
        const three<D> none = { hn::Zero(d), hn::Zero(d), hn::Zero(d) };
        three<D> sums[abreast] = { none, none, none, none };
        for (const run& r : runs)
            for (ptrdiff_t first = 0; first < r.length; first += 2 * lanes) {
                const const_row x = references + i + (r.offset + first),
                                h = taps + (r.slot + first);
                const ptrdiff_t left = r.length - first;
                ptrdiff_t k = 0;
                for (; k < std::min(left - lanes, lanes); k++)
                    add_taps<2>(d, h + k, x + k, sums);
                for (; k < std::min(left, lanes); k++)
                    add_taps<1>(d, h + k, x + k, sums);
            }
#pragma GCC unroll 4
        for (size_t v = 0; v < abreast; v++) {
            const three<D>& s = sums[v];
            const cvec<D> estimate = { hn::Sub(s.re, s.im),
                                       hn::Sub(s.sum, hn::Add(s.re, s.im)) };
            const size_t at = i + v * lanes;
            store(minus(minus(load(d, antenna + at), spread(d, dc)), estimate),
                  error + at);
        }
    }
}

inline void subtract(const std::vector<run>& runs,
                     const_row taps,
                     const_row references,
                     const_row antenna,
                     cf dc,
                     size_t count,
                     row error)
{
    // In a short run, narrower vectors find more loads to share.
    if (runs[0].length >= 2 * int(wide_lanes))
        subtract_with<wide>(runs, taps, references, antenna, dc, count, error);
    else
        subtract_with<narrow>(runs, taps, references, antenna, dc, count, error);
}

inline void combine(const std::vector<term>& terms, const_row in, size_t count, row out)
{
    const wide d;
    for (size_t i = 0; i < count; i += abreast * wide_lanes) {
        cvec<wide> sums[abreast];
        for (auto& sum : sums)
            sum = zero(d);
        for (const term& t : terms) {
            const const_row x = in + i + t.offset;
            const auto weight = hn::Set(d, t.weight);
            for (size_t v = 0; v < abreast; v++)
                sums[v] = add_scaled(sums[v], load(d, x + v * wide_lanes), weight);
        }
        for (size_t v = 0; v < abreast; v++)
            store(sums[v], out + i + v * wide_lanes);
    }
}

template <typename T>
void correlate(planar<const T> a,
               planar<const T> b,
               const int* offsets,
               size_t results,
               size_t count,
               cd* out)
{
    using D = hn::CappedTag<T, max_lanes>;
    const D d;
    for (size_t k = 0; k < results; k += abreast) {
        const size_t used = std::min(abreast, results - k);
        cvec<D> sums[abreast];
        ptrdiff_t at[abreast];
        for (size_t v = 0; v < abreast; v++) {
            sums[v] = zero(d);
            at[v] = offsets[k + std::min(v, used - 1)];
        }
        for (size_t i = 0; i < count; i += hn::Lanes(d)) {
            const auto x = load(d, a + i);
            for (size_t v = 0; v < abreast; v++)
                sums[v] = add_inner(sums[v], x, load(d, b + i + at[v]));
        }
        for (size_t v = 0; v < abreast; v++)
            if (v < used)
                out[k + v] = total(sums[v]);
    }
}
