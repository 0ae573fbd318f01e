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

//! Box and Muller's transform.
inline void gaussian(random_state& state, size_t count, row out)
{
    const wide d;
    for (size_t i = 0; i < count; i += wide_lanes) {
        const size_t lane = i % max_lanes;
        const auto log = hn::Log(d, uniform(state, lane));
        const auto radius = hn::Sqrt(hn::Abs(hn::Add(log, log)));
        const auto angle = hn::Mul(uniform(state, lane), hn::Set(d, float(2 * M_PI)));
        store(scaled(cvec<wide>{ hn::Cos(d, angle), hn::Sin(d, angle) }, radius),
              out + i);
    }
}

inline void phasors(const double* phase, size_t count, row out)
{
    // Whole turns come off in double precision, so a large phase loses nothing.
    const hn::CappedTag<double, max_lanes> precise;
    const hn::Rebind<float, decltype(precise)> single;
    for (size_t i = 0; i < count; i += hn::Lanes(precise)) {
        const auto angle = hn::LoadU(precise, phase + i);
        const auto turns = hn::Round(hn::Mul(angle, hn::Set(precise, 0.5 / M_PI)));
        const auto rest = hn::NegMulAdd(turns, hn::Set(precise, 2 * M_PI), angle);
        hn::StoreU(hn::DemoteTo(single, rest), single, out.re + i);
    }
    const wide d;
    for (size_t i = 0; i < count; i += wide_lanes) {
        const auto angle = hn::LoadU(d, out.re + i);
        store(cvec<wide>{ hn::Cos(d, angle), hn::Sin(d, angle) }, out + i);
    }
}
