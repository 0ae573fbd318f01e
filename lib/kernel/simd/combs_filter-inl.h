// SPDX-License-Identifier: GPL-3.0-or-later
// The canceller's filter with its taps held still, for vectors of up to eight samples.
//
// Unaligned loads cost more than the arithmetic. The taps of a comb lie whole vectors
// apart, so each load serves all of them. The unrolled loops over plain arrays are what
// lets GCC keep the sums in registers.

static_assert(comb_spacing % wide_lanes == 0);

template <part which, int vectors>
HWY_INLINE void filter_combs(const std::vector<tap_group>& combs,
                             const float* taps,
                             const_row x,
                             hn::Vec<wide> (&out)[vectors])
{
    const wide d;
    constexpr int lanes = wide_lanes, step = comb_spacing / lanes;
    hn::Vec<wide> sums[vectors];
#pragma GCC unroll 8
    for (int v = 0; v < vectors; v++)
        sums[v] = hn::Zero(d);
    for (const tap_group& comb : combs) {
        hn::Vec<wide> teeth[comb_size];
#pragma GCC unroll 4
        for (int k = 0; k < comb_size; k++)
            teeth[k] = hn::Set(d, (taps + comb.slot)[-k * comb_spacing]);
#pragma GCC unroll 32
        for (int at = (1 - comb_size) * step; at < vectors; at++) {
            const auto value = load_part<which>(d, x + comb.offset + at * lanes);
#pragma GCC unroll 4
            for (int k = 0; k < comb_size; k++)
                if (const int v = at + k * step; v >= 0 && v < vectors)
                    sums[v] = hn::MulAdd(value, teeth[k], sums[v]);
        }
    }
#pragma GCC unroll 8
    for (int v = 0; v < vectors; v++)
        out[v] = sums[v];
}

//! So many vectors at a time while they last, and then fewer.
template <int vectors>
HWY_INLINE void
subtract_combs(int i, const std::vector<tap_group>& combs, const filter_job& job)
{
    const wide d;
    constexpr int lanes = wide_lanes;
    while (i + (vectors - 1) * lanes < job.count) {
        hn::Vec<wide> re[vectors], im[vectors], both[vectors];
        filter_combs<real_part>(combs, job.taps.re, job.references + i, re);
        filter_combs<imaginary_part>(combs, job.taps.im, job.references + i, im);
        filter_combs<both_parts>(combs, job.tap_sums, job.references + i, both);
#pragma GCC unroll 8
        for (int v = 0; v < vectors; v++, i += lanes)
            store(
                minus(minus(load(d, job.antenna + i), spread(d, job.dc)),
                      { hn::Sub(re[v], im[v]), hn::Sub(both[v], hn::Add(re[v], im[v])) }),
                job.error + i);
    }
    if constexpr (vectors > 1)
        subtract_combs<vectors - 1>(i, combs, job);
}

template <int vectors>
HWY_INLINE void
subtract_singles(int i, const std::vector<tap_group>& singles, const filter_job& job)
{
    const wide d;
    constexpr int lanes = wide_lanes;
    while (i + (vectors - 1) * lanes < job.count) {
        cvec<wide> sums[vectors];
#pragma GCC unroll 4
        for (int v = 0; v < vectors; v++)
            sums[v] = zero(d);
        const const_row x = job.references + i;
        for (const tap_group& single : singles) {
            const auto tap = spread(d, job.taps + single.slot);
#pragma GCC unroll 4
            for (int v = 0; v < vectors; v++)
                sums[v] = add_product(sums[v], tap,
                                      load_once(d, x + single.offset + v * lanes));
        }
#pragma GCC unroll 4
        for (int v = 0; v < vectors; v++, i += lanes)
            store(minus(minus(load(d, job.antenna + i), spread(d, job.dc)), sums[v]),
                  job.error + i);
    }
    if constexpr (vectors > 1)
        subtract_singles<vectors - 1>(i, singles, job);
}

inline void subtract(const tap_groups& groups, const filter_job& given)
{
    filter_job job = given; // which no store can then change
    if (!groups.combs.empty()) {
        sum_tap_parts(job);
        subtract_combs<8>(0, groups.combs, job);
        if (groups.singles.empty())
            return;
        job.antenna = job.error;
        job.dc = 0;
    }
    subtract_singles<4>(0, groups.singles, job);
}
