// SPDX-License-Identifier: GPL-3.0-or-later
// The correlation of one signal with every tap's regressor, vectorised along time.
//
// Unaligned loads cost more than the arithmetic. So the signal is copied once for each
// place in a group of taps, and a group loads its samples only once. As in
// subtract-inl.h, three real products make a complex one.

template <typename T>
struct shifted_signal {
    using D = hn::CappedTag<T, max_lanes>;
    static constexpr size_t lanes = hn::MaxLanes(D()), lead = group_size - 1;
    HWY_ALIGN T
        values[most_correlated / lanes + 1 + lead / lanes][group_size][parts][lanes];
    size_t vectors;

    HWY_INLINE shifted_signal(planar<const T> signal, size_t count)
        : vectors((count + lead + lanes - 1) / lanes)
    {
        const D d;
        T padded[2][most_correlated + 2 * lead + lanes];
        for (const int k : { 0, 1 }) {
            std::fill_n(padded[k], lead, T());
            std::copy_n(k ? signal.im : signal.re, count, padded[k] + lead);
            std::fill_n(padded[k] + lead + count, lead + lanes, T());
        }
        for (size_t v = 0; v < vectors; v++)
            for (size_t place = 0; place < group_size; place++) {
                const auto e =
                    load(d, planar<T>{ padded[0], padded[1] } + (v * lanes + place));
                hn::Store(e.re, d, values[v][place][real_part]);
                hn::Store(e.im, d, values[v][place][imaginary_part]);
                hn::Store(hn::Sub(e.re, e.im), d, values[v][place][both_parts]);
            }
    }
};

template <size_t size, size_t together, typename T>
HWY_INLINE void correlate_together(const tap_group* groups,
                                   const shifted_signal<T>& signal,
                                   planar<const T> x,
                                   cd* out)
{
    using D = typename shifted_signal<T>::D;
    const D d;
    hn::Vec<D> sums[together][size][parts];
#pragma GCC unroll 32
    for (size_t k = 0; k < together * size * parts; k++)
        sums[k / parts / size][k / parts % size][k % parts] = hn::Zero(d);
    for (size_t v = 0; v < signal.vectors; v++) {
        hn::Vec<D> value[together][parts];
#pragma GCC unroll 4
        for (size_t g = 0; g < together; g++) {
            const auto u = load(d, x + groups[g].offset + v * signal.lanes +
                                       -ptrdiff_t(signal.lead));
            value[g][real_part] = u.re;
            value[g][imaginary_part] = u.im;
            value[g][both_parts] = hn::Add(u.re, u.im);
        }
#pragma GCC unroll 12
        for (size_t k = 0; k < size * parts; k++) {
            const auto e = hn::Load(d, signal.values[v][k / parts][k % parts]);
#pragma GCC unroll 4
            for (size_t g = 0; g < together; g++)
                sums[g][k / parts][k % parts] =
                    hn::MulAdd(e, value[g][k % parts], sums[g][k / parts][k % parts]);
        }
    }
#pragma GCC unroll 8
    for (size_t k = 0; k < together * size; k++) {
        const auto& sum = sums[k / size][k % size];
        out[groups[k / size].slot - k % size] = total(cvec<D>{
            hn::Add(sum[real_part], sum[imaginary_part]),
            hn::Add(hn::Sub(sum[both_parts], sum[real_part]), sum[imaginary_part]) });
    }
}

template <size_t size, typename T>
HWY_INLINE void correlate_sized(const tap_groups& groups,
                                const shifted_signal<T>& signal,
                                planar<const T> x,
                                cd* out)
{
    constexpr size_t together = size <= 2 ? 2 : subtract_vectors;
    const auto& list = groups[size - 1];
    size_t g = 0;
    for (; g + together <= list.size(); g += together)
        correlate_together<size, together>(&list[g], signal, x, out);
    if (g < list.size())
        correlate_together<size, 1>(&list[g], signal, x, out);
    if constexpr (size > 1)
        correlate_sized<size - 1>(groups, signal, x, out);
}

template <typename T>
void correlate_taps(const tap_groups& groups,
                    planar<const T> signal,
                    planar<const T> x,
                    size_t count,
                    cd* out)
{
    correlate_sized<group_size>(groups, shifted_signal<T>(signal, count), x, out);
}
