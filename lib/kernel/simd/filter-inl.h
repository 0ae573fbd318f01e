// SPDX-License-Identifier: GPL-3.0-or-later
// Fixed filters and correlations, vectorised along time.

//! Vectors worked on at once, to hide the latency of a multiply-add.
constexpr size_t abreast = 4;

inline void subtract(const std::vector<run>& runs,
                     const_row taps,
                     const_row references,
                     const_row antenna,
                     cf dc,
                     size_t count,
                     row error)
{
    const wide d;
    for (size_t i = 0; i < count; i += abreast * wide_lanes) {
        cvec<wide> sums[abreast];
        for (auto& sum : sums)
            sum = spread(d, dc);
        for (const run& r : runs) {
            const const_row x = references + (r.offset + static_cast<ptrdiff_t>(i));
            const const_row h = taps + r.slot;
            for (ptrdiff_t k = 0; k < r.length; k++) {
                const auto tap = spread(d, h + k);
                for (size_t v = 0; v < abreast; v++)
                    sums[v] = add_product(sums[v], tap, load(d, x + k + v * wide_lanes));
            }
        }
        for (size_t v = 0; v < abreast; v++) {
            const size_t at = i + v * wide_lanes;
            store(minus(load(d, antenna + at), sums[v]), error + at);
        }
    }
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
               const std::vector<int>& offsets,
               size_t count,
               cd* out)
{
    using D = hn::CappedTag<T, max_lanes>;
    const D d;
    for (size_t k = 0; k < offsets.size(); k += abreast) {
        const size_t used = std::min(abreast, offsets.size() - k);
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
