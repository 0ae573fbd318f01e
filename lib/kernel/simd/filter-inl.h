// SPDX-License-Identifier: GPL-3.0-or-later
// Real filters and correlations, vectorised along time.

//! Vectors worked on at once, to hide the latency of a multiply-add.
constexpr size_t abreast = 4;

HWY_INLINE void
combine_at(const std::vector<term>& terms, const_row in, cvec<wide> (&sums)[abreast])
{
    const wide d;
    for (auto& sum : sums)
        sum = zero(d);
    for (const term& t : terms) {
        const const_row x = in + t.offset;
        const auto weight = hn::Set(d, t.weight);
        for (size_t v = 0; v < abreast; v++)
            sums[v] = add_scaled(sums[v], load(d, x + v * wide_lanes), weight);
    }
}

inline void combine(const std::vector<term>& terms, const_row in, size_t count, row out)
{
    for (size_t i = 0; i < count; i += abreast * wide_lanes) {
        cvec<wide> sums[abreast];
        combine_at(terms, in + i, sums);
        for (size_t v = 0; v < abreast; v++)
            store(sums[v], out + i + v * wide_lanes);
    }
}

inline void correlate(
    const_row a, const_row b, const int* offsets, size_t results, size_t count, cd* out)
{
    const wide d;
    for (size_t k = 0; k < results; k += abreast) {
        const size_t used = std::min(abreast, results - k);
        cvec<wide> sums[abreast];
        ptrdiff_t at[abreast];
        for (size_t v = 0; v < abreast; v++) {
            sums[v] = zero(d);
            at[v] = offsets[k + std::min(v, used - 1)];
        }
        for (size_t i = 0; i < count; i += hn::Lanes(d)) {
            const auto x = load(d, a + i);
            for (size_t v = 0; v < abreast; v++)
                sums[v] = add_inner(sums[v], x, load_once(d, b + i + at[v]));
        }
        for (size_t v = 0; v < abreast; v++)
            if (v < used)
                out[k + v] = total(sums[v]);
    }
}
