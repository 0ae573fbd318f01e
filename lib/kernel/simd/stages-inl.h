// SPDX-License-Identifier: GPL-3.0-or-later
// The stages' loops, vectorised along time.

template <int factors, bool odd>
HWY_INLINE void product_of(const product_job job, size_t count, row out)
{
    const wide d;
    const auto scale = hn::Set(d, job.scale);
    // Far beyond any signal's peak. It keeps a stray sample's powers finite.
    const auto most_power = hn::Set(d, 1 << 20);
    hn::Vec<wide> signs[factors];
    for (int n = 0; n < factors; n++)
        signs[n] = hn::Set(d, job.factors[n].conjugated ? -0.0f : 0.0f);
    const auto factor = [&](int n, size_t i) HWY_ATTR {
        const auto x = load(d, job.factors[n].samples + i);
        return cvec<wide>{ x.re, hn::Xor(x.im, signs[n]) };
    };
    for (size_t i = 0; i < count; i += wide_lanes) {
        auto term = factor(0, i);
        for (int n = 1; n < factors; n++)
            term = add_product(zero(d), term, scaled(factor(n, i), scale));
        if (job.power > 0) {
            const auto p =
                hn::Min(power(scaled(load(d, job.envelope + i), scale)), most_power);
            auto gain = odd ? hn::Sqrt(p) : p;
            for (int done = 2 - odd; done < job.power; done += 2)
                gain = hn::Mul(gain, p);
            term = scaled(term, gain);
        }
        store(term, out + i);
    }
}

inline void product(const product_job& job, size_t count, row out)
{
    const bool odd = job.power % 2;
    if (job.factor_count == 1)
        return odd ? product_of<1, true>(job, count, out)
                   : product_of<1, false>(job, count, out);
    if (job.factor_count == 2)
        return product_of<2, false>(job, count, out);
    product_of<3, false>(job, count, out);
}

//! One of a table's rows, at each lane's segment.
template <class I>
HWY_INLINE hn::Vec<wide> look_up(const float* values, I segments)
{
    const wide d;
#if HWY_MAX_BYTES >= 64
    return hn::TableLookupLanes(hn::LoadU(d, values), hn::IndicesFromVec(d, segments));
#elif HWY_MAX_BYTES >= 32
    const hn::RebindToSigned<wide> whole;
    const auto last = hn::Set(whole, 7);
    const auto lanes = hn::IndicesFromVec(d, hn::And(segments, last));
    return hn::IfThenElse(hn::RebindMask(d, hn::Gt(segments, last)),
                          hn::TableLookupLanes(hn::LoadU(d, values + 8), lanes),
                          hn::TableLookupLanes(hn::LoadU(d, values), lanes));
#else
    return hn::GatherIndex(d, values, segments);
#endif
}

inline void bend(const gain_table& table,
                 float scale,
                 const_row in,
                 const_row base,
                 size_t count,
                 row out)
{
    const wide d;
    const hn::RebindToSigned<wide> whole;
    const auto end = hn::Set(d, gain_table::segments - 1e-3f);
    if (table.is_even) {
        const auto square = spread(d, table.square), fourth = spread(d, table.fourth);
        for (size_t i = 0; i < count; i += wide_lanes) {
            const auto x = load(d, in + i);
            const auto p =
                hn::Min(power(scaled(x, hn::Set(d, scale))), hn::Mul(end, end));
            store(add_product(load(d, base + i), x,
                              scaled(add_scaled(square, fourth, p), p)),
                  out + i);
        }
        return;
    }
    for (size_t i = 0; i < count; i += wide_lanes) {
        const auto x = load(d, in + i);
        const auto size = hn::Sqrt(power(scaled(x, hn::Set(d, scale))));
        // The lanes beyond the count may hold anything, and must stay within the table.
        const auto place = hn::IfThenElse(hn::Lt(size, end), size, end);
        const auto segment = hn::ConvertTo(whole, place);
        const auto within = hn::Sub(place, hn::ConvertTo(d, segment));
        cvec<wide> gain{ look_up(table.re[3], segment), look_up(table.im[3], segment) };
        for (int k = 2; k >= 0; k--)
            gain = add_scaled(
                { look_up(table.re[k], segment), look_up(table.im[k], segment) }, gain,
                within);
        store(add_product(load(d, base + i), x, gain), out + i);
    }
}

inline void limit(const limit_job& given, size_t count)
{
    const wide d;
    const limit_job job = given;
    const auto most = hn::Set(d, job.most), square = hn::Mul(most, most);
    for (size_t i = 0; i < count; i += wide_lanes) {
        const auto x = load(d, job.in + i);
        auto u = x;
        if (job.of_parts) {
            u = { hn::Clamp(x.re, hn::Neg(most), most),
                  hn::Clamp(x.im, hn::Neg(most), most) };
        } else if (const auto is_over = hn::Gt(power(x), square);
                   !hn::AllFalse(d, is_over)) {
            u = scaled(x, hn::IfThenElse(is_over, hn::Div(most, hn::Sqrt(power(x))),
                                         hn::Set(d, 1)));
        }
        store(u, job.out + i);
    }
}

inline float highest_power(const_row in, size_t count)
{
    const wide d;
    auto most = hn::Zero(d);
    for (size_t i = 0; i < count; i += wide_lanes)
        most = hn::Max(
            most, hn::IfThenElseZero(hn::FirstN(d, count - i), power(load(d, in + i))));
    return hn::GetLane(hn::MaxOfLanes(d, most));
}

inline void
quantise_power(const_row in, float scale, float most, size_t count, int32_t* out)
{
    const wide d;
    const hn::RebindToSigned<wide> whole;
    for (size_t i = 0; i < count; i += wide_lanes) {
        const auto p = power(scaled(load(d, in + i), hn::Set(d, scale)));
        hn::StoreU(hn::ConvertTo(whole, hn::Min(p, hn::Set(d, most))), whole, out + i);
    }
}

inline void turn(const turn_job& given, size_t count)
{
    const wide d;
    const turn_job job = given;
    for (size_t i = 0; i < count; i += wide_lanes)
        store(add_inner(spread(d, -job.after), load(d, job.phasors + i),
                        minus(load(d, job.in + i), spread(d, job.before))),
              job.out + i);
}

inline void mirror(const mirror_job& given, size_t count)
{
    const wide d;
    const mirror_job job = given;
    const float sign = job.inverse ? -1 : 1;
    const auto one = hn::Set(d, 1);
    for (size_t i = 0; i < count; i += wide_lanes) {
        const auto in = load(d, job.in + i), phasor = load(d, job.phasors + i);
        const auto b =
            add_inner(spread(d, sign * job.turning), add_product(zero(d), phasor, phasor),
                      spread(d, sign * job.own));
        const auto sum = add_inner(in, in, b);
        store(job.inverse ? scaled(sum, hn::Div(one, hn::Sub(one, power(b)))) : sum,
              job.out + i);
    }
}

inline void compare_phase(const phase_job& given, ptrdiff_t begin, ptrdiff_t end)
{
    const wide d;
    const phase_job job = given;
    for (ptrdiff_t i = begin; i < end; i += wide_lanes) {
        const auto antenna = plus(load(d, job.target + i), spread(d, job.leakage)),
                   interference = minus(antenna, load(d, job.error + i));
        store(inner(interference, antenna), job.products + i);
        hn::StoreU(power(interference), d, job.powers + i);
    }
}

inline void turn_back(const phase_job& given, ptrdiff_t begin, ptrdiff_t end)
{
    const wide d;
    const phase_job job = given;
    const auto one = hn::Set(d, 1);
    for (ptrdiff_t i = begin; i < end; i += wide_lanes) {
        const auto past =
            add_scaled(load(d, job.before + i), load(d, job.past + (i - phase_reach)),
                       hn::Set(d, job.keep));
        store(past, job.past + i);
        // In two steps, for the sum's square may be out of range.
        auto sum = plus(past, load(d, job.after + i));
        sum.re = hn::Add(sum.re, hn::Set(d, job.prior));
        const auto size = hn::Add(hn::Abs(sum.re), hn::Abs(sum.im));
        const auto known =
            hn::And(hn::Gt(size, hn::Set(d, 1e-36f)), hn::Lt(size, hn::Set(d, 1e36f)));
        sum = only(known, scaled(sum, hn::Div(one, size)));
        sum.re = hn::IfThenElse(known, sum.re, one);
        const auto turn = scaled(sum, hn::Div(one, hn::Sqrt(power(sum))));

        const auto antenna = plus(load(d, job.target + i), spread(d, job.leakage)),
                   error = load(d, job.error + i);
        store(add_product(zero(d), turn, load(d, job.carrier + i)), job.turns + i);
        store(error, job.plain + i);
        store(add_inner(minus(error, antenna), turn, antenna), job.error + i);
    }
}
