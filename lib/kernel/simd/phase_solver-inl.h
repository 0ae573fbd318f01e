// SPDX-License-Identifier: GPL-3.0-or-later
// The loops of phase_solver, vectorised along time.

inline void modulate(const float* phase, const_row signal, size_t count, row out)
{
    const wide d;
    for (size_t i = 0; i < count; i += wide_lanes) {
        const auto x = scaled(load(d, signal + i), hn::LoadU(d, phase + i));
        store(cvec<wide>{ hn::Neg(x.im), x.re }, out + i);
    }
}

inline void demodulate(const std::vector<term>& terms,
                       const_row heard,
                       const_row signal,
                       size_t count,
                       float* out)
{
    const wide d;
    for (size_t i = 0; i < count; i += abreast * wide_lanes) {
        cvec<wide> sums[abreast];
        combine_at(terms, heard + i, sums);
#pragma GCC unroll 4
        for (size_t v = 0, at = i; v < abreast; v++, at += wide_lanes)
            hn::StoreU(inner(load(d, signal + at), sums[v]).im, d, out + at);
    }
}

inline float real_product(const_row a, const_row b, size_t count)
{
    const wide d;
    cvec<wide> sums[abreast];
    for (auto& sum : sums)
        sum = zero(d);
    for (size_t i = 0; i < count;)
#pragma GCC unroll 4
        for (size_t v = 0; v < abreast; v++, i += wide_lanes) {
            const auto x = load(d, a + i), y = load(d, b + i);
            sums[v] = { hn::MulAdd(x.re, y.re, sums[v].re),
                        hn::MulAdd(x.im, y.im, sums[v].im) };
        }
    const cf sum = total(plus(plus(sums[0], sums[1]), plus(sums[2], sums[3])));
    return sum.real() + sum.imag();
}
