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

//! One of a table's rows, at each lane's piece.
template <class I>
HWY_INLINE hn::Vec<wide> look_up(const float* values, I pieces)
{
    const wide d;
    if constexpr (wide_lanes >= gain_table::pieces)
        return hn::TableLookupLanes(hn::LoadU(d, values), hn::IndicesFromVec(d, pieces));
    else
        return hn::GatherIndex(d, values, pieces);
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
    const auto end = hn::Set(d, gain_table::end);
    const bool has_higher = table.has_higher;
    if (table.is_even) {
        const auto square = spread(d, cf(table.re[2][0], table.im[2][0])),
                   fourth = spread(d, table.higher[4]);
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
        const auto piece = hn::ConvertTo(
            whole,
            hn::Min(hn::Min(place, hn::MulAdd(place, hn::Set(d, 0.5f), hn::Set(d, 1))),
                    hn::Set(d, gain_table::pieces - 1)));
        const auto of_power = [&](int k) HWY_ATTR {
            return cvec<wide>{ look_up(table.re[k], piece), look_up(table.im[k], piece) };
        };
        auto gain = of_power(2);
        if (has_higher) {
            auto rest = spread(d, table.higher[gain_table::most_power]);
            for (int k = gain_table::most_power - 1; k > 2; k--)
                rest = add_scaled(spread(d, table.higher[k]), rest, place);
            gain = add_scaled(gain, rest, place);
        }
        gain = add_scaled(of_power(0), add_scaled(of_power(1), gain, place), place);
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
    const size_t whole = count / wide_lanes * wide_lanes;
    auto most =
        hn::IfThenElseZero(hn::FirstN(d, count - whole), power(load(d, in + whole)));
    for (size_t i = 0; i < whole; i += wide_lanes)
        most = hn::Max(most, power(load(d, in + i)));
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
