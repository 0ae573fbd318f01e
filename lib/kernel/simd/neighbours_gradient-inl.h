// SPDX-License-Identifier: GPL-3.0-or-later
// The correlation of one signal with every tap's regressor, for vectors of sixteen
// samples.
//
// Unaligned loads cost more than the arithmetic. So the signal is copied once for each
// place in a group of taps, and a group loads its samples only once.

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
        const auto set = [&](size_t v, size_t place, cvec<D> e) HWY_ATTR {
            hn::Store(e.re, d, values[v][place][real_part]);
            hn::Store(e.im, d, values[v][place][imaginary_part]);
            hn::Store(hn::Sub(e.re, e.im), d, values[v][place][both_parts]);
        };
        const auto before = [&](ptrdiff_t end) HWY_ATTR {
            return hn::FirstN(d, size_t(std::clamp<ptrdiff_t>(end, 0, lanes)));
        };
        for (size_t v = 0; v < vectors; v++) {
            const bool inside = v * lanes >= lead && (v + 1) * lanes <= count;
#pragma GCC unroll 4
            for (size_t place = 0; place < group_size; place++) {
                const ptrdiff_t at = ptrdiff_t(v * lanes + place) - ptrdiff_t(lead);
                const auto e = load(d, signal + at);
                set(v, place,
                    inside ? e
                           : only(hn::AndNot(before(-at), before(ptrdiff_t(count) - at)),
                                  e));
            }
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
    constexpr size_t together = 2;
    const auto& list = groups.neighbours[size - 1];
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
