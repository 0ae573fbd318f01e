// SPDX-License-Identifier: GPL-3.0-or-later
// What the NLMS loop needs of each sample, worked out beforehand along time.

//! u^H u, and u[n - j]^H u[n] for j of 1 and 2. What a loop does not use is never
//! computed.
struct products {
    HWY_INLINE products()
        : energy(hn::Zero(wide())), first(zero(wide())), second(zero(wide()))
    {
    }

    //! Add the newest tap of each span.
    HWY_INLINE void add(const std::vector<term>& spans, const_row x)
    {
        const wide d;
        for (const term& span : spans) {
            const auto now = load(d, x + span.offset),
                       weighted = scaled(now, hn::Set(d, span.weight));
            energy = hn::Add(
                energy, hn::MulAdd(now.re, weighted.re, hn::Mul(now.im, weighted.im)));
            first = plus(first, inner(load(d, x + (span.offset - 1)), weighted));
            second = plus(second, inner(load(d, x + (span.offset - 2)), weighted));
        }
    }

    hn::Vec<wide> energy;
    cvec<wide> first, second;
};

//! Adds to a stream of vectors itself, so many samples ago.
template <size_t samples>
class doubler
{
public:
    HWY_INLINE doubler() {} // as for cvec

    HWY_INLINE void operator()(products& sum)
    {
        const products now = sum, past = shift_in(d_past, now);
        const auto add = [](hn::Vec<wide> earlier, hn::Vec<wide> later) HWY_ATTR {
            if constexpr (samples >= wide_lanes)
                return hn::Add(later, earlier);
            else
                return hn::Add(later,
                               slide<wide_lanes - samples>(wide(), earlier, later));
        };
        sum.energy = add(past.energy, now.energy);
        sum.first = { add(past.first.re, now.first.re),
                      add(past.first.im, now.first.im) };
        sum.second = { add(past.second.re, now.second.re),
                       add(past.second.im, now.second.im) };
    }

private:
    products d_past[(samples + wide_lanes - 1) / wide_lanes];
};

// A sum over 2m neighbours is one over m, plus that sum m samples ago, so all spans share
// four doublings. Nothing is taken off a sum: it cannot drift, nor keep the rounding of a
// loud past.
template <int lag>
HWY_NOINLINE void prepare(const nlms_plan& plan, const nlms_job& job, nlms_rows& out)
{
    const wide d;
    doubler<8> eights;
    doubler<4> fours;
    doubler<2> twos;
    doubler<1> ones;
    const int count = job.count + lag; // the loop takes so many steps
    for (int i = job.begin - longest_span; i < count; i += wide_lanes) {
        const const_row x = job.references + i;
        products sum;
        sum.add(plan.spans[4], x);
        eights(sum);
        sum.add(plan.spans[3], x);
        fours(sum);
        sum.add(plan.spans[2], x);
        twos(sum);
        sum.add(plan.spans[1], x);
        ones(sum);
        sum.add(plan.spans[0], x);
        if (i < job.begin) // only to fill the doublers
            continue;
        store(sum.first, out.lags(1) + i);
        if (lag > 1)
            store(sum.second, out.lags(2) + i);
        const auto wanted = minus(load(d, job.antenna + i), spread(d, job.dc));
        hn::StoreInterleaved2(wanted.re, wanted.im, d, out.errors(i));
        const auto usable = i < job.count ? hn::LoadU(d, job.usable + i) : hn::Zero(d);
        const auto step = hn::Div(hn::Mul(usable, hn::Set(d, job.step_size)), sum.energy);
        hn::Store(hn::IfThenElseZero(hn::Gt(sum.energy, hn::Set(d, job.threshold)), step),
                  d, out.steps() + i);
    }
}
