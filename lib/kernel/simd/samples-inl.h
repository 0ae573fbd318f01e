// SPDX-License-Identifier: GPL-3.0-or-later
// Loops that take each sample by itself.

constexpr size_t prefetch_bytes = 256 * sizeof(cf);

//! Summing about the first sample keeps a large offset from drowning the variance.
class moment_sums
{
public:
    HWY_INLINE explicit moment_sums(cf first)
        : d_first(first),
          d_sum(zero(d)),
          d_squares(zero(d)),
          d_other_sum(zero(d)),
          d_other_squares(zero(d))
    {
    }

    HWY_INLINE cvec<wide> centred(cvec<wide> x) const
    {
        return minus(x, spread(d, d_first));
    }

    //! Two sets of sums take turns, so that a vector need not wait for the one before.
    HWY_INLINE void add(cvec<wide> x)
    {
        const cvec<wide> sum = plus(d_sum, x),
                         squares{ hn::MulAdd(x.re, x.re, d_squares.re),
                                  hn::MulAdd(x.im, x.im, d_squares.im) };
        d_sum = d_other_sum;
        d_squares = d_other_squares;
        d_other_sum = sum;
        d_other_squares = squares;
    }

    //! Whether the squares show that no part has reached a limit. False for NaN.
    HWY_INLINE bool stays_below(float limit) const
    {
        const float room =
            limit / 2 - std::abs(d_first.real()) - std::abs(d_first.imag());
        const auto squares = plus(d_squares, d_other_squares);
        return room > 0 && hn::AllTrue(d, hn::Lt(hn::Add(squares.re, squares.im),
                                                 hn::Set(d, room * room)));
    }

    HWY_INLINE moments result(size_t count) const
    {
        const float share = 1.0f / static_cast<float>(count);
        const cf mean = total(plus(d_sum, d_other_sum)) * share,
                 squares = total(plus(d_squares, d_other_squares)) * share;
        return { mean + d_first,
                 std::max(squares.real() + squares.imag() - std::norm(mean), 0.0f) };
    }

private:
    static constexpr wide d{};
    const cf d_first;
    cvec<wide> d_sum, d_squares, d_other_sum, d_other_squares;
};

HWY_INLINE cvec<wide> load_interleaved(const cf* in)
{
    const float* const parts = reinterpret_cast<const float*>(in);
#if HWY_TARGET == HWY_AVX2 // where a shuffle across the vector's halves is slow
    const __m256 a = _mm256_loadu2_m128(parts + 8, parts),
                 b = _mm256_loadu2_m128(parts + 12, parts + 4);
    return { { _mm256_shuffle_ps(a, b, 0x88) }, { _mm256_shuffle_ps(a, b, 0xdd) } };
#else
    cvec<wide> x;
    hn::LoadInterleaved2(wide(), parts, x.re, x.im);
    return x;
#endif
}

inline bool is_within(const_row in, size_t count, float limit)
{
    const wide d;
    const auto most = hn::Set(d, limit);
    auto within = hn::FirstN(d, wide_lanes);
    for (size_t i = 0; i < count; i += wide_lanes) {
        const auto x = load(d, in + i);
        within = hn::And(
            within, hn::And(hn::Lt(hn::Abs(x.re), most), hn::Lt(hn::Abs(x.im), most)));
    }
    return hn::AllTrue(d, within);
}

inline bool split(const cf* in, size_t count, float limit, row out, moments* measured)
{
    moment_sums sums(count > 0 ? in[0] : cf());
    size_t i = 0;
    for (; i + wide_lanes <= count; i += wide_lanes) {
        // Another core wrote these. The next frame's can arrive while this one is
        // filtered.
        for (size_t line = 0; line < wide_lanes; line += 8)
            __builtin_prefetch(
                reinterpret_cast<const void*>(reinterpret_cast<uintptr_t>(in + i + line) +
                                              prefetch_bytes),
                0, 2);
        const auto x = load_interleaved(in + i);
        store(x, out + i);
        sums.add(sums.centred(x)); // while the loop waits for memory
    }
    if (measured)
        *measured = sums.result(count);
    bool all_fine = sums.stays_below(limit) || is_within(out, i, limit);
    for (; i < count; i++) {
        out.re[i] = in[i].real();
        out.im[i] = in[i].imag();
        all_fine &= std::abs(out.re[i]) < limit && std::abs(out.im[i]) < limit;
    }
    return all_fine;
}

inline void merge(const_row in, size_t count, cf* out)
{
    const wide d;
    size_t i = 0;
    for (; i + wide_lanes <= count; i += wide_lanes) {
        auto x = load(d, in + i);
        x = only(hn::And(hn::IsFinite(x.re), hn::IsFinite(x.im)), x);
        hn::StoreInterleaved2(x.re, x.im, d, reinterpret_cast<float*>(out + i));
    }
    for (; i < count; i++)
        out[i] = std::isfinite(in.re[i]) && std::isfinite(in.im[i])
                     ? cf(in.re[i], in.im[i])
                     : cf();
}

inline void widen(const float* in, size_t count, double* out)
{
    const hn::CappedTag<double, max_lanes> d;
    const hn::Rebind<float, decltype(d)> single;
    for (size_t i = 0; i < count; i += hn::Lanes(d))
        hn::StoreU(hn::PromoteTo(d, hn::LoadU(single, in + i)), d, out + i);
}

inline moments measure(const_row in, size_t count)
{
    const wide d;
    moment_sums sums({ *in.re, *in.im });
    size_t i = 0;
#pragma GCC unroll 2
    for (; i + wide_lanes <= count; i += wide_lanes)
        sums.add(sums.centred(load(d, in + i)));
    if (i < count)
        sums.add(only(hn::FirstN(d, count - i), sums.centred(load(d, in + i))));
    return sums.result(count);
}

inline rail find_rail(const_row in, size_t count)
{
    const wide d;
    const auto sizes = [&](size_t i) HWY_ATTR {
        const auto x =
            only(hn::FirstN(d, std::min(count - i, wide_lanes)), load(d, in + i));
        return hn::Max(hn::Abs(x.re), hn::Abs(x.im));
    };
    auto peak = hn::Zero(d);
    for (size_t i = 0; i < count; i += wide_lanes)
        peak = hn::Max(peak, sizes(i));
    peak = hn::MaxOfLanes(d, peak);
    size_t hits = 0;
    for (size_t i = 0; i < count; i += wide_lanes)
        hits += hn::CountTrue(d, hn::Eq(sizes(i), peak));
    return { hn::GetLane(peak), static_cast<int>(hits) };
}

inline bool has_zero(const_row in, size_t count)
{
    const wide d;
    const auto zeros = [&](size_t i) HWY_ATTR {
        const auto x = load(d, in + i);
        return hn::Eq(hn::Or(x.re, x.im), hn::Zero(d));
    };
    const size_t whole = count / wide_lanes * wide_lanes;
    auto found = hn::And(hn::FirstN(d, count - whole), zeros(whole));
    for (size_t i = 0; i < whole; i += wide_lanes)
        found = hn::Or(found, zeros(i));
    return !hn::AllFalse(d, found);
}

inline void multiply(const_row a, const_row b, size_t count, row out)
{
    const wide d;
    for (size_t i = 0; i < count; i += wide_lanes)
        store(add_product(zero(d), load_once(d, a + i), load_once(d, b + i)), out + i);
}

inline void add_multiple(const_row base, const_row in, cf gain, size_t count, row out)
{
    const wide d;
    const auto factor = spread(d, gain);
    if (gain.imag() == 0) {
        for (size_t i = 0; i < count; i += wide_lanes)
            store(add_scaled(load(d, base + i), load(d, in + i), factor.re), out + i);
        return;
    }
    for (size_t i = 0; i < count; i += wide_lanes)
        store(add_product(load(d, base + i), factor, load_once(d, in + i)), out + i);
}

inline void compress(row samples, float saturation_power, size_t count)
{
    const wide d;
    const auto one = hn::Set(d, 1.0f);
    for (size_t i = 0; i < count; i += wide_lanes) {
        const auto x = load(d, samples + i);
        const auto drive = hn::Mul(power(x), hn::Set(d, 1.0f / saturation_power));
        const auto loss = hn::Sqrt(hn::Sqrt(hn::MulAdd(drive, drive, one)));
        store(scaled(x, hn::Div(one, loss)), samples + i);
    }
}
