// SPDX-License-Identifier: GPL-3.0-or-later
// Real filters and correlations, vectorised along time.

//! Vectors worked on at once, to hide the latency of a multiply-add.
constexpr size_t abreast = 4;

#if HWY_MAX_BYTES >= 64

// Nearly every unaligned load would span two cache lines. So terms that lie within one
// vector of each other share their loads.
template <size_t vectors>
HWY_INLINE void
combine_at(const std::vector<term>& terms, const_row in, cvec<wide> (&sums)[vectors])
{
    const wide d;
    const hn::RebindToSigned<wide> whole;
    for (auto& sum : sums)
        sum = zero(d);
    for (const term *t = terms.data(), *const end = t + terms.size(); t != end;) {
        const int first = t->offset;
        cvec<wide> x[vectors + 1];
#pragma GCC unroll 5
        for (size_t v = 0; v <= vectors; v++)
            x[v] = load(d, in + (first + ptrdiff_t(v * wide_lanes)));
        do {
            const auto weight = hn::Set(d, t->weight);
            const auto lanes =
                hn::Add(hn::Iota(whole, 0), hn::Set(whole, t->offset - first));
            const auto pick = [&](hn::Vec<wide> low, hn::Vec<wide> high) HWY_ATTR {
                return hn::Vec<wide>{ _mm512_permutex2var_ps(low.raw, lanes.raw,
                                                             high.raw) };
            };
#pragma GCC unroll 4
            for (size_t v = 0; v < vectors; v++)
                sums[v] = add_scaled(
                    sums[v], { pick(x[v].re, x[v + 1].re), pick(x[v].im, x[v + 1].im) },
                    weight);
        } while (++t != end && size_t(t->offset - first) < wide_lanes);
    }
}

#else

//! So many terms whose offsets rise by one. Those in the middle come from the others'
//! loads.
template <int count, size_t vectors>
HWY_INLINE void add_neighbours(const term* t, const_row in, cvec<wide> (&sums)[vectors])
{
    const wide d;
    hn::Vec<wide> weights[count];
#pragma GCC unroll 5
    for (int k = 0; k < count; k++)
        weights[k] = hn::Set(d, t[k].weight);
    const auto add = [&](hn::Vec<wide>& sum, const float* x) HWY_ATTR {
        const auto first = in_register(hn::LoadU(d, x));
        sum = hn::MulAdd(first, weights[0], sum);
#if HWY_TARGET == HWY_AVX2
        if constexpr (count > 2) {
            const auto fifth = in_register(hn::LoadU(d, x + 4));
            sum = hn::MulAdd(hn::CombineShiftRightBytes<4>(d, fifth, first), weights[1],
                             sum);
            sum = hn::MulAdd(hn::CombineShiftRightBytes<8>(d, fifth, first), weights[2],
                             sum);
            if constexpr (count > 3)
                sum = hn::MulAdd(hn::CombineShiftRightBytes<12>(d, fifth, first),
                                 weights[3], sum);
            if constexpr (count > 4)
                sum = hn::MulAdd(fifth, weights[4], sum);
        }
#endif
    };
    in = in + t->offset;
#pragma GCC unroll 4
    for (size_t v = 0; v < vectors; v++) {
        add(sums[v].re, in.re + v * wide_lanes);
        add(sums[v].im, in.im + v * wide_lanes);
    }
}

// With AVX2, an unaligned load takes twice as long as a multiply-add.
template <size_t vectors>
HWY_INLINE void
combine_at(const std::vector<term>& terms, const_row in, cvec<wide> (&sums)[vectors])
{
    for (auto& sum : sums)
        sum = zero(wide());
    for (const term *t = terms.data(), *const end = t + terms.size(); t != end;) {
        int count = 1;
        while (HWY_TARGET == HWY_AVX2 && count < 5 && t + count != end &&
               t[count].offset == t->offset + count)
            count++;
        count == 5   ? add_neighbours<5>(t, in, sums)
        : count == 4 ? add_neighbours<4>(t, in, sums)
        : count == 3 ? add_neighbours<3>(t, in, sums)
                     : add_neighbours<1>(t, in, sums);
        t += count == 2 ? 1 : count;
    }
}

#endif

inline void combine(const std::vector<term>& terms, const_row in, size_t count, row out)
{
    size_t i = 0;
    for (; i + 2 * wide_lanes < count; i += abreast * wide_lanes) {
        cvec<wide> sums[abreast];
        combine_at(terms, in + i, sums);
        for (size_t v = 0; v < abreast; v++)
            store(sums[v], out + i + v * wide_lanes);
    }
    for (; i < count; i += wide_lanes) {
        cvec<wide> sum[1];
        combine_at(terms, in + i, sum);
        store(sum[0], out + i);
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
