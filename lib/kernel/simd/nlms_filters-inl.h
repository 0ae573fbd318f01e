// SPDX-License-Identifier: GPL-3.0-or-later
// The taps' side of the NLMS loop, vectorised along the taps. step(n, gain) returns the
// estimate of sample n, and then adds gain * conj(u[n - lag]) to the taps.

//! Vector \p v of packed taps, or of a packed regressor.
template <typename T>
HWY_INLINE planar<T> packed(T* first, ptrdiff_t v)
{
    return { first + 2 * v * ptrdiff_t(wide_lanes),
             first + (2 * v + 1) * ptrdiff_t(wide_lanes) };
}

//! Returns the oldest.
template <typename T, int count>
HWY_INLINE T shift_in(T (&past)[count], T newest)
{
    for (T& older : past)
        std::swap(older, newest);
    return newest;
}

//! An estimate, as the sums of u times the taps' real parts and their imaginary parts.
struct estimate {
    cvec<wide> by_re, by_im;

    //! The same for the first vector, which may be a narrow one.
    template <class D>
    HWY_INLINE cvec<D> begin(cvec<D> taps, cvec<D> u, cvec<D> late, cvec<wide> gain)
    {
        by_re = resized(wide(), scaled(u, taps.re));
        by_im = resized(wide(), scaled(u, taps.im));
        return add_inner(taps, late, resized(D(), gain));
    }

    //! Add one vector's share, and return its taps with the late update made.
    HWY_INLINE cvec<wide>
    visit(cvec<wide> taps, cvec<wide> u, cvec<wide> late, cvec<wide> gain)
    {
        by_re = add_scaled(by_re, u, taps.re);
        by_im = add_scaled(by_im, u, taps.im);
        return add_inner(taps, late, gain);
    }
    HWY_INLINE pair sum() const
    {
        return pair_total(
            cvec<wide>{ hn::Sub(by_re.re, by_im.im), hn::Add(by_re.im, by_im.re) });
    }
};

HWY_INLINE cvec<wide> weighted_sum(const std::vector<nlms_plan::piece>& pieces,
                                   const_row x)
{
    const wide d;
    auto u = zero(d);
    for (const auto& piece : pieces)
        u = add_scaled(u, load(d, x + piece.offset), hn::LoadU(d, piece.weights.data()));
    return u;
}

//! Up to so many pieces without weights are blended into a narrow vector.
constexpr int few_pieces = 3;

//! A filter that stays in registers, with one gathered vector at most. Any \p pieces
//! above few_pieces stands for any number of them, with any weights.
template <int pieces, int plain>
class short_filter
{
    static constexpr bool blends = pieces <= few_pieces;
    using gathered_tag = std::conditional_t<blends, narrow, wide>;

public:
    //! A second sample of lag hides more latency but needs more products beforehand,
    //! and more registers.
    static constexpr int lag = plain <= 2 && (pieces == 0 || wide_lanes == 16) ? 2 : 1;

    HWY_INLINE short_filter(const nlms_plan& plan, const nlms_job& job)
        : d_plan(plan),
          d_x(job.references),
          d_last(hn::FirstN(d, plan.last_lanes)),
          d_gathered_taps(load(gathered_tag(), packed(job.taps, 0)))
    {
        for (int k = 0; blends && k < pieces; k++) {
            const auto& piece = plan.gathered[0][k];
            d_offsets[plain + k] = piece.offset;
            d_lanes[k] =
                hn::Gt(hn::LoadU(narrow(), piece.weights.data()), hn::Zero(narrow()));
        }
#pragma GCC unroll 4
        for (int v = 0; v < plain; v++) {
            d_offsets[v] = plan.plain[v];
            d_taps[v] = load(d, packed(job.taps, gathered + v));
            for (auto& past : d_past[v])
                past = zero(d);
        }
        for (auto& past : d_gathered_past)
            past = zero(gathered_tag());
    }

    HWY_INLINE pair step(ptrdiff_t n, cvec<wide> gain)
    {
        estimate e{ zero(d), zero(d) };
        if constexpr (gathered) {
            const auto u = gather(n);
            d_gathered_taps =
                e.begin(d_gathered_taps, u, shift_in(d_gathered_past, u), gain);
        }
#pragma GCC unroll 4
        for (int v = 0; v < plain; v++) {
            const auto u = read(v, n);
            const auto late = keeps ? shift_in(d_past[v], u) : read(v, n - lag);
            d_taps[v] = gathered + v == 0 ? e.begin(d_taps[v], u, late, gain)
                                          : e.visit(d_taps[v], u, late, gain);
        }
        return e.sum();
    }

    HWY_INLINE void finish(float* taps) const
    {
        if constexpr (gathered)
            store(d_gathered_taps, packed(taps, 0));
#pragma GCC unroll 4
        for (int v = 0; v < plain; v++)
            store(d_taps[v], packed(taps, gathered + v));
    }

private:
    static constexpr int gathered = pieces > 0;
    //! Whether there are registers to spare for the past regressors.
    static constexpr bool keeps = wide_lanes == 16 && plain <= 2;

    HWY_INLINE cvec<wide> read(int v, ptrdiff_t n) const
    {
        const auto u = load(d, d_x + d_offsets[v] + n);
        return v + 1 < plain ? u : only(d_last, u);
    }

    HWY_INLINE cvec<gathered_tag> gather(ptrdiff_t n) const
    {
        if constexpr (blends)
            return blend(n);
        else
            return weighted_sum(d_plan.gathered[0], d_x + n);
    }

    HWY_INLINE cvec<narrow> blend(ptrdiff_t n) const
    {
        auto u = only(d_lanes[0], load(narrow(), d_x + d_offsets[plain] + n));
#pragma GCC unroll 4
        for (int k = 1; k < pieces; k++) {
            const auto x = load(narrow(), d_x + d_offsets[plain + k] + n);
            u = { hn::IfThenElse(d_lanes[k], x.re, u.re),
                  hn::IfThenElse(d_lanes[k], x.im, u.im) };
        }
        return u;
    }

    static constexpr wide d{};
    const nlms_plan& d_plan;
    const const_row d_x;
    const hn::Mask<wide> d_last;
    hn::Mask<narrow> d_lanes[pieces + 1];
    ptrdiff_t d_offsets[plain + pieces + 1];
    cvec<gathered_tag> d_gathered_taps, d_gathered_past[lag];
    cvec<wide> d_taps[plain], d_past[plain][lag];
};

//! Any filter, with its taps in memory.
class long_filter
{
public:
    static constexpr int lag = 1;

    HWY_INLINE long_filter(const nlms_plan& plan, const nlms_job& job)
        : d_plan(plan), d_x(job.references), d_taps(job.taps), d_past(job.scratch)
    {
    }

    HWY_INLINE pair step(ptrdiff_t n, cvec<wide> gain)
    {
        const wide d;
        estimate e{ zero(d), zero(d) };
        ptrdiff_t v = 0;
        const auto visit = [&](cvec<wide> u, cvec<wide> late) HWY_ATTR {
            const row taps = packed(d_taps, v++);
            store(e.visit(load(d, taps), u, late, gain), taps);
        };
        for (const auto& pieces : d_plan.gathered) {
            const auto u = weighted_sum(pieces, d_x + n);
            const row past = packed(d_past, v);
            visit(u, load(d, past));
            store(u, past);
        }
        const auto last = hn::FirstN(d, d_plan.last_lanes);
        for (const int& offset : d_plan.plain) {
            const auto late = load(d, d_x + offset + (n - lag));
            visit(load(d, d_x + offset + n),
                  &offset == &d_plan.plain.back() ? only(last, late) : late);
        }
        return e.sum();
    }

    HWY_INLINE void finish(float*) const {}

private:
    const nlms_plan& d_plan;
    const const_row d_x;
    float *const d_taps, *const d_past;
};
