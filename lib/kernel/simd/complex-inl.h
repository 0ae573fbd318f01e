// SPDX-License-Identifier: GPL-3.0-or-later
// Complex arithmetic on vectors. Like every -inl.h here, this is included by
// dispatch.cc inside the namespace of each instruction set.

template <class D>
struct cvec {
    hn::Vec<D> re, im;
};

using wide = hn::CappedTag<float, max_lanes>;
constexpr size_t wide_lanes = hn::MaxLanes(wide());

template <class D>
HWY_INLINE cvec<D> zero(D d)
{
    return { hn::Zero(d), hn::Zero(d) };
}

template <class D, typename T>
HWY_INLINE cvec<D> load(D d, planar<T> at)
{
    return { hn::LoadU(d, at.re), hn::LoadU(d, at.im) };
}

template <class D>
HWY_INLINE void store(cvec<D> value, planar<hn::TFromD<D>> at)
{
    hn::StoreU(value.re, D(), at.re);
    hn::StoreU(value.im, D(), at.im);
}

template <class D, typename T>
HWY_INLINE cvec<D> spread(D d, planar<T> at)
{
    return { hn::Set(d, *at.re), hn::Set(d, *at.im) };
}

template <class D>
HWY_INLINE cvec<D> spread(D d, cf value)
{
    return { hn::Set(d, value.real()), hn::Set(d, value.imag()) };
}

template <class D>
HWY_INLINE cvec<D> plus(cvec<D> a, cvec<D> b)
{
    return { hn::Add(a.re, b.re), hn::Add(a.im, b.im) };
}

template <class D>
HWY_INLINE cvec<D> minus(cvec<D> a, cvec<D> b)
{
    return { hn::Sub(a.re, b.re), hn::Sub(a.im, b.im) };
}

template <class D>
HWY_INLINE cvec<D> scaled(cvec<D> a, hn::Vec<D> factor)
{
    return { hn::Mul(a.re, factor), hn::Mul(a.im, factor) };
}

//! sum + a * factor
template <class D>
HWY_INLINE cvec<D> add_scaled(cvec<D> sum, cvec<D> a, hn::Vec<D> factor)
{
    return { hn::MulAdd(a.re, factor, sum.re), hn::MulAdd(a.im, factor, sum.im) };
}

template <class D, class M>
HWY_INLINE cvec<D> only(M lanes, cvec<D> a)
{
    return { hn::IfThenElseZero(lanes, a.re), hn::IfThenElseZero(lanes, a.im) };
}

template <class D>
HWY_INLINE hn::Vec<D> power(cvec<D> a)
{
    return hn::MulAdd(a.re, a.re, hn::Mul(a.im, a.im));
}

//! sum + a * b
template <class D>
HWY_INLINE cvec<D> add_product(cvec<D> sum, cvec<D> a, cvec<D> b)
{
    return { hn::NegMulAdd(a.im, b.im, hn::MulAdd(a.re, b.re, sum.re)),
             hn::MulAdd(a.im, b.re, hn::MulAdd(a.re, b.im, sum.im)) };
}

//! sum - a * b
template <class D>
HWY_INLINE cvec<D> sub_product(cvec<D> sum, cvec<D> a, cvec<D> b)
{
    return { hn::MulAdd(a.im, b.im, hn::NegMulAdd(a.re, b.re, sum.re)),
             hn::NegMulAdd(a.im, b.re, hn::NegMulAdd(a.re, b.im, sum.im)) };
}

//! sum + conj(a) * b
template <class D>
HWY_INLINE cvec<D> add_inner(cvec<D> sum, cvec<D> a, cvec<D> b)
{
    return { hn::MulAdd(a.im, b.im, hn::MulAdd(a.re, b.re, sum.re)),
             hn::NegMulAdd(a.im, b.re, hn::MulAdd(a.re, b.im, sum.im)) };
}

//! sum - conj(a) * b
template <class D>
HWY_INLINE cvec<D> sub_inner(cvec<D> sum, cvec<D> a, cvec<D> b)
{
    return { hn::NegMulAdd(a.im, b.im, hn::NegMulAdd(a.re, b.re, sum.re)),
             hn::MulAdd(a.im, b.re, hn::NegMulAdd(a.re, b.im, sum.im)) };
}

template <class D>
HWY_INLINE std::complex<hn::TFromD<D>> total(cvec<D> a)
{
    return { hn::GetLane(hn::SumOfLanes(D(), a.re)),
             hn::GetLane(hn::SumOfLanes(D(), a.im)) };
}
