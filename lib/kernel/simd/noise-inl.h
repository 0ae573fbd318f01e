// SPDX-License-Identifier: GPL-3.0-or-later
// Random numbers and phasors.

using words = hn::RebindToUnsigned<wide>;

//! One step of Blackman and Vigna's xoshiro128++ in every lane.
HWY_INLINE hn::Vec<words> draw(random_state& state, size_t lane)
{
    const words d;
    hn::Vec<words> s[4];
    for (int k = 0; k < 4; k++)
        s[k] = hn::LoadU(d, state.words[k] + lane);
    const auto result = hn::Add(hn::RotateRight<25>(hn::Add(s[0], s[3])), s[0]);
    const auto shifted = hn::ShiftLeft<9>(s[1]);
    s[2] = hn::Xor(s[2], s[0]);
    s[3] = hn::Xor(s[3], s[1]);
    s[1] = hn::Xor(s[1], s[2]);
    s[0] = hn::Xor(s[0], s[3]);
    s[2] = hn::Xor(s[2], shifted);
    s[3] = hn::RotateRight<21>(s[3]);
    for (int k = 0; k < 4; k++)
        hn::StoreU(s[k], d, state.words[k] + lane);
    return result;
}

//! In (0, 1].
HWY_INLINE hn::Vec<wide> uniform(random_state& state, size_t lane)
{
    const wide d;
    const auto bits =
        hn::BitCast(hn::RebindToSigned<wide>(), hn::ShiftRight<1>(draw(state, lane)));
    return hn::MulAdd(hn::ConvertTo(d, bits), hn::Set(d, 0x1p-31f), hn::Set(d, 0x1p-32f));
}

//! exp(j 2 pi turns). The series are Taylor's, over half a turn.
HWY_INLINE cvec<wide> phasor(hn::Vec<wide> turns)
{
    const wide d;
    const hn::RebindToSigned<wide> whole;
    const auto twice = hn::Add(turns, turns);
    const auto halves = hn::NearestInt(twice);
    const auto x = hn::Mul(hn::Sub(twice, hn::ConvertTo(d, halves)),
                           hn::Set(d, float(M_PI))),
               square = hn::Mul(x, x);
    constexpr auto series = [] {
        std::array<double, 14> c{ 1, 1 };
        for (size_t n = 2; n < c.size(); n++)
            c[n] = -c[n - 2] / double(n * (n - 1));
        return c;
    }();
    cvec<wide> sum{ hn::Set(d, float(series[12])), hn::Set(d, float(series[13])) };
#pragma GCC unroll 6
    for (int n = 10; n >= 0; n -= 2)
        sum =
            add_scaled({ hn::Set(d, float(series[n])), hn::Set(d, float(series[n + 1])) },
                       sum, square);
    const auto sign = hn::BitCast(
        d, hn::ShiftLeft<31>(hn::BitCast(words(), hn::And(halves, hn::Set(whole, 1)))));
    return { hn::Xor(sum.re, sign), hn::Xor(hn::Mul(sum.im, x), sign) };
}

//! Box and Muller's transform.
inline void gaussian(random_state& state, size_t count, row out)
{
    const wide d;
    // In two short loops, whose passes the processor can overlap.
    for (size_t i = 0; i < count; i += wide_lanes) {
        const auto log = hn::Log(d, uniform(state, i % max_lanes));
        store(cvec<wide>{ hn::Abs(hn::Add(log, log)), uniform(state, i % max_lanes) },
              out + i);
    }
    for (size_t i = 0; i < count; i += wide_lanes) {
        const auto drawn = load(d, out + i);
        store(scaled(phasor(drawn.im), hn::Sqrt(drawn.re)), out + i);
    }
}

inline void resonate(resonators& bank, const float* noise, size_t count, double* sums)
{
    const hn::CappedTag<double, max_lanes / 2> d;
    const hn::Rebind<float, decltype(d)> single;
    resonators own = bank; // which no store can then change
    for (size_t i = 0; i < count; i++, noise += own.parts) {
        auto sum = hn::Zero(d);
#pragma GCC unroll 16
        for (size_t k = 0; k < own.parts; k += hn::MaxLanes(d)) {
            const auto at = [&](const resonators::values& row)
                                HWY_ATTR { return hn::LoadU(d, &row[k]); };
            auto slope =
                hn::MulAdd(at(own.gain), hn::PromoteTo(d, hn::LoadU(single, noise + k)),
                           hn::NegMulAdd(at(own.damping), at(own.slope), at(own.slope)));
            slope = hn::NegMulAdd(at(own.pull), at(own.value), slope);
            const auto value = hn::Add(at(own.value), slope);
            hn::StoreU(slope, d, &own.slope[k]);
            hn::StoreU(value, d, &own.value[k]);
            sum = hn::Add(sum, value);
        }
        sums[i] = hn::GetLane(hn::SumOfLanes(d, sum));
    }
    bank = own;
}

inline void phasors(const double* phase, size_t count, row out)
{
    // Whole turns come off in double precision, so a large phase loses nothing.
    const hn::CappedTag<double, max_lanes> precise;
    const hn::Rebind<float, decltype(precise)> single;
    for (size_t i = 0; i < count; i += hn::Lanes(precise)) {
        const auto turns =
            hn::Mul(hn::LoadU(precise, phase + i), hn::Set(precise, 0.5 / M_PI));
        hn::StoreU(hn::DemoteTo(single, hn::Sub(turns, hn::Round(turns))), single,
                   out.re + i);
    }
    const wide d;
    for (size_t i = 0; i < count; i += wide_lanes)
        store(phasor(hn::LoadU(d, out.re + i)), out + i);
}
