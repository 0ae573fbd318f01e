// SPDX-License-Identifier: GPL-3.0-or-later
// The correlation of one signal with every tap's regressor, for vectors of up to eight
// samples. As in combs_filter-inl.h, each load of samples serves a whole comb.

//! The three parts of a signal, between zeros.
template <typename T>
struct padded_signal {
    using D = hn::CappedTag<T, max_lanes>;
    static constexpr int lanes = hn::MaxLanes(D()), lead = (comb_size - 1) * comb_spacing;
    HWY_ALIGN T values[parts][lead + most_correlated + lead];
    //! The signal's samples, up to a whole vector.
    int length;

    HWY_INLINE padded_signal(planar<const T> signal, int count)
        : length((count + lanes - 1) / lanes * lanes)
    {
        const D d;
        const auto set = [&](int i, cvec<D> e) HWY_ATTR {
            hn::Store(e.re, d, &values[real_part][lead + i]);
            hn::Store(e.im, d, &values[imaginary_part][lead + i]);
            hn::Store(hn::Sub(e.re, e.im), d, &values[both_parts][lead + i]);
        };
        int i = 0;
        for (; i + lanes <= count; i += lanes)
            set(i, load(d, signal + i));
        if (i < count)
            set(i, only(hn::FirstN(d, count - i), load(d, signal + i)));
        for (i = 0; i < lead; i += lanes) {
            set(i - lead, zero(d));
            set(length + i, zero(d));
        }
    }
};

template <part which, int together, typename T, class V>
HWY_INLINE void correlate_part(const tap_group* combs,
                               const padded_signal<T>& signal,
                               planar<const T> x,
                               V (&out)[together][comb_size])
{
    const typename padded_signal<T>::D d;
    V sums[together][comb_size];
#pragma GCC unroll 12
    for (int n = 0; n < together * comb_size; n++)
        sums[n / comb_size][n % comb_size] = hn::Zero(d);
    for (int i = 0; i < signal.lead + signal.length; i += signal.lanes) {
        V samples[together];
#pragma GCC unroll 3
        for (int c = 0; c < together; c++)
            samples[c] = load_part<which>(d, x + (combs[c].offset - signal.lead) + i);
#pragma GCC unroll 4
        for (int k = 0; k < comb_size; k++) {
            const V e =
                in_register(hn::Load(d, &signal.values[which][i] + k * comb_spacing));
#pragma GCC unroll 3
            for (int c = 0; c < together; c++)
                sums[c][k] = hn::MulAdd(e, samples[c], sums[c][k]);
        }
    }
#pragma GCC unroll 12
    for (int n = 0; n < together * comb_size; n++)
        out[n / comb_size][n % comb_size] = sums[n / comb_size][n % comb_size];
}

//! So many combs at a time while they last, and then fewer.
template <int together, typename T>
HWY_INLINE void correlate_combs(const tap_group* combs,
                                size_t count,
                                const padded_signal<T>& signal,
                                planar<const T> x,
                                cd* out)
{
    using D = typename padded_signal<T>::D;
    for (; count >= together; count -= together, combs += together) {
        hn::Vec<D> re[together][comb_size], im[together][comb_size],
            both[together][comb_size];
        correlate_part<real_part>(combs, signal, x, re);
        correlate_part<imaginary_part>(combs, signal, x, im);
        correlate_part<both_parts>(combs, signal, x, both);
        for (int c = 0; c < together; c++)
            for (int k = 0; k < comb_size; k++)
                store_total(cvec<D>{ hn::Add(re[c][k], im[c][k]),
                                     hn::Add(hn::Sub(both[c][k], re[c][k]), im[c][k]) },
                            &out[combs[c].slot - k * comb_spacing]);
    }
    if constexpr (together > 1)
        correlate_combs<together - 1>(combs, count, signal, x, out);
}

template <int together, typename T>
HWY_INLINE void correlate_singles(const tap_group* singles,
                                  size_t count,
                                  const padded_signal<T>& signal,
                                  planar<const T> x,
                                  cd* out)
{
    using D = typename padded_signal<T>::D;
    const D d;
    const planar<const T> e{ &signal.values[real_part][signal.lead],
                             &signal.values[imaginary_part][signal.lead] };
    // Fewer than four would wait for each other's results.
    for (; count >= together && (together <= 4 || count % 4 != 0);
         count -= together, singles += together) {
        cvec<D> sums[together];
#pragma GCC unroll 5
        for (int n = 0; n < together; n++)
            sums[n] = zero(d);
        for (int i = 0; i < signal.length; i += signal.lanes) {
            const auto a = load_once(d, e + i);
#pragma GCC unroll 5
            for (int n = 0; n < together; n++)
                sums[n] = add_inner(sums[n], a, load_once(d, x + singles[n].offset + i));
        }
#pragma GCC unroll 5
        for (int n = 0; n < together; n++)
            store_total(sums[n], &out[singles[n].slot]);
    }
    if constexpr (together > 1)
        correlate_singles<together - 1>(singles, count, signal, x, out);
}

template <typename T>
void correlate_taps(const tap_groups& groups,
                    planar<const T> signal,
                    planar<const T> x,
                    size_t count,
                    cd* out)
{
    const padded_signal<T> padded(signal, static_cast<int>(count));
    correlate_combs<3>(groups.combs.data(), groups.combs.size(), padded, x, out);
    correlate_singles<5>(groups.singles.data(), groups.singles.size(), padded, x, out);
}
