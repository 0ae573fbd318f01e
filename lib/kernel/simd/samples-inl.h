// SPDX-License-Identifier: GPL-3.0-or-later
// Loops that take each sample by itself.

constexpr size_t prefetch_bytes = 256 * sizeof(cf);

inline bool split(const cf* in, size_t count, float limit, row out)
{
    const wide d;
    const auto bound = hn::Set(d, limit);
    auto fine = hn::FirstN(d, wide_lanes);
    size_t i = 0;
    for (; i + wide_lanes <= count; i += wide_lanes) {
        // Another core wrote these. The next frame's can arrive while this one is
        // filtered.
        for (size_t line = 0; line < wide_lanes; line += 8)
            __builtin_prefetch(
                reinterpret_cast<const void*>(reinterpret_cast<uintptr_t>(in + i + line) +
                                              prefetch_bytes),
                0, 2);
        cvec<wide> x;
        hn::LoadInterleaved2(d, reinterpret_cast<const float*>(in + i), x.re, x.im);
        fine = hn::And(
            fine, hn::And(hn::Lt(hn::Abs(x.re), bound), hn::Lt(hn::Abs(x.im), bound)));
        store(x, out + i);
    }
    bool all_fine = hn::AllTrue(d, fine);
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
    // Summing about the first sample keeps a large offset from drowning the variance.
    const auto pivot = spread(d, in);
    auto sum = zero(d), squares = zero(d);
    const auto add = [&](cvec<wide> x) HWY_ATTR {
        sum = plus(sum, x);
        squares = { hn::MulAdd(x.re, x.re, squares.re),
                    hn::MulAdd(x.im, x.im, squares.im) };
    };
    size_t i = 0;
    for (; i + wide_lanes <= count; i += wide_lanes)
        add(minus(load(d, in + i), pivot));
    if (i < count)
        add(only(hn::FirstN(d, count - i), minus(load(d, in + i), pivot)));
    const float share = 1.0f / static_cast<float>(count);
    const cf mean = total(sum) * share;
    const float square =
        hn::GetLane(hn::SumOfLanes(d, hn::Add(squares.re, squares.im))) * share;
    return { mean + cf(*in.re, *in.im), std::max(square - std::norm(mean), 0.0f) };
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

inline void multiply(const_row a, const_row b, size_t count, row out)
{
    const wide d;
    for (size_t i = 0; i < count; i += wide_lanes)
        store(add_product(zero(d), load(d, a + i), load(d, b + i)), out + i);
}

inline void accumulate(const_row in, cf gain, size_t count, row out)
{
    const wide d;
    for (size_t i = 0; i < count; i += wide_lanes)
        store(add_product(load(d, out + i), spread(d, gain), load(d, in + i)), out + i);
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
