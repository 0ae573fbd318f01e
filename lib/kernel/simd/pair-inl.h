// SPDX-License-Identifier: GPL-3.0-or-later
// One complex number in one register, which halves the NLMS loop's scalar arithmetic.

#if HWY_TARGET == HWY_SCALAR

using pair = cf;

HWY_INLINE pair zero_pair() { return {}; }
HWY_INLINE pair load_pair(const float* at) { return { at[0], at[1] }; }
HWY_INLINE void store_pair(pair a, float* at) { std::memcpy(at, &a, sizeof a); }
HWY_INLINE pair pair_total(cvec<wide> a) { return total(a); }
HWY_INLINE pair times(pair a, float b) { return a * b; }
HWY_INLINE pair less_product(pair c, pair a, float b) { return c - a * b; }
HWY_INLINE pair turned(pair a) { return { -a.imag(), a.real() }; }
HWY_INLINE cvec<wide> spread_pair(pair a) { return spread(wide(), a); }

#else

using two = hn::CappedTag<float, 2>;
using pair = hn::Vec<two>;

HWY_INLINE pair zero_pair() { return hn::Zero(two()); }
HWY_INLINE pair load_pair(const float* at) { return hn::LoadU(two(), at); }
HWY_INLINE void store_pair(pair a, float* at) { hn::StoreU(a, two(), at); }
HWY_INLINE pair pair_total(cvec<wide> a) { return total_as_pair(a); }
HWY_INLINE pair times(pair a, float b) { return hn::Mul(a, hn::Set(two(), b)); }

//! c - a * b
HWY_INLINE pair less_product(pair c, pair a, float b)
{
    return hn::NegMulAdd(a, hn::Set(two(), b), c);
}

//! j * a
HWY_INLINE pair turned(pair a)
{
    HWY_ALIGN static constexpr float signs[] = { -0.0f, 0.0f };
    return hn::Xor(hn::Reverse2(two(), a), load_pair(signs));
}

HWY_INLINE cvec<wide> spread_pair(pair a)
{
    return { hn::Set(wide(), hn::GetLane(a)),
             hn::Set(wide(), hn::GetLane(hn::Reverse2(two(), a))) };
}

#endif
