// SPDX-License-Identifier: GPL-3.0-or-later
// A complex product made from three real ones: re * re, im * im, and sum * sum.

enum part { real_part, imaginary_part, both_parts, parts };

template <part which, class D, typename T>
HWY_INLINE hn::Vec<D> load_part(D d, planar<const T> at)
{
    if constexpr (which == both_parts)
        return hn::Add(hn::LoadU(d, at.re), hn::LoadU(d, at.im));
    else
        return in_register(hn::LoadU(d, which == real_part ? at.re : at.im));
}

HWY_INLINE void sum_tap_parts(const filter_job& job)
{
    const wide d;
    for (int k = 0; k < job.slots; k += wide_lanes)
        hn::StoreU(load_part<both_parts>(d, job.taps + k), d, job.tap_sums + k);
}
