// SPDX-License-Identifier: GPL-3.0-or-later
// Exact NLMS, one vector of samples (a block) at a time.
//
// Sample by sample, each dot product waits for the update before it. Following Benesty
// and Duhamel's fast exact LMS, a block is instead filtered with the taps as they stood
// at its start. The update at sample n would have changed the estimate at n + d by
// step[n] * e[n] * <u[n], u[n + d]>, so those terms are taken off the errors one after
// the other, and the taps then get all the block's updates at once. Up to rounding,
// errors and taps are those of the plain algorithm.

using block = hn::CappedTag<float, 8>;
constexpr int block_size = hn::MaxLanes(block());
using bvec = cvec<block>;

//! u^H u for the whole chunk. It is summed afresh for each sample, so it cannot drift.
HWY_INLINE void energies(const nlms_plan& plan, const_row x, float* out)
{
    const wide d;
    constexpr int lanes = wide_lanes;
    HWY_ALIGN float powers[nlms_chunk + max_length + padding];
    HWY_ALIGN float fours[nlms_chunk + max_length + padding];
    for (int i = 0; i < nlms_chunk; i += lanes) {
        auto sum = hn::Zero(d);
        for (const term& t : plan.singles)
            sum = hn::MulAdd(power(load(d, x + t.offset + i)), hn::Set(d, t.weight), sum);
        hn::Store(sum, d, out + i);
    }
    for (const window& w : plan.windows) {
        const int reach = nlms_chunk + w.length;
        for (int i = 0; i < reach + lanes; i += lanes)
            hn::Store(power(load(d, x + w.offset + i)), d, powers + i);
        for (int i = 0; i < reach - 3; i += lanes) {
            const float* p = powers + i;
            hn::Store(hn::Add(hn::Add(hn::LoadU(d, p), hn::LoadU(d, p + 1)),
                              hn::Add(hn::LoadU(d, p + 2), hn::LoadU(d, p + 3))),
                      d,
                      fours + i);
        }
        for (int i = 0; i < nlms_chunk; i += lanes) {
            auto sum = hn::Zero(d);
            int k = 0;
            for (; k + 4 <= w.length; k += 4)
                sum = hn::Add(sum, hn::LoadU(d, fours + i + k));
            for (; k < w.length; k++)
                sum = hn::Add(sum, hn::LoadU(d, powers + i + k));
            hn::Store(
                hn::MulAdd(sum, hn::Set(d, w.weight), hn::Load(d, out + i)), d, out + i);
        }
    }
}

//! Turn energies into normalised steps, in place.
HWY_INLINE void normalise(const nlms_job& job, float* steps)
{
    const block d;
    // After a fall of 50 dB, the running sums hold more rounding than signal.
    const auto depth = hn::Set(d, 1e-5f);
    auto threshold = hn::Set(d, job.threshold);
    for (int i = 0; i < nlms_chunk; i += block_size) {
        const auto energy = hn::Load(d, steps + i);
        const auto step = hn::Div(hn::Mul(hn::LoadU(d, job.usable + i), hn::Set(d, job.step_size)), energy);
        hn::Store(hn::IfThenElseZero(hn::Gt(energy, threshold), step), d, steps + i);
        threshold = hn::Max(threshold, hn::Mul(hn::MaxOfLanes(d, energy), depth));
    }
    std::fill(steps + job.count, steps + nlms_chunk, 0.0f);
}

//! Lane d of sums[j] gains (or loses) conj(x[j]) * x[j + d + 1] for each term.
template <bool weighted, bool gains, int count>
HWY_INLINE void add_lags(const std::vector<term>& terms, const_row x, bvec (&sums)[count])
{
    const block d;
    for (const term& t : terms) {
        const const_row at = x + t.offset;
#pragma GCC unroll 8
        for (int j = 0; j < count; j++) {
            auto now = spread(d, at + j);
            if (weighted)
                now = scaled(now, hn::Set(d, t.weight));
            const auto later = load(d, at + (j + 1));
            sums[j] = gains ? add_inner(sums[j], now, later)
                            : sub_inner(sums[j], now, later);
        }
    }
}

//! The windows' share of <u[-1], u[d]>, where the running sums start from.
HWY_INLINE bvec first_lags(const nlms_plan& plan, const_row x)
{
    const block d;
    bvec sum = zero(d);
    for (const window& w : plan.windows) {
        const const_row at = x + w.offset;
        bvec even = zero(d), odd = zero(d);
        ptrdiff_t k = 0;
        for (; k + 2 <= w.length; k += 2) {
            even = add_inner(even, spread(d, at + (k - 1)), load(d, at + k));
            odd = add_inner(odd, spread(d, at + k), load(d, at + (k + 1)));
        }
        if (k < w.length)
            even = add_inner(even, spread(d, at + (k - 1)), load(d, at + k));
        sum = add_scaled(sum, plus(even, odd), hn::Set(d, w.weight));
    }
    return sum;
}

//! effects[j]: what a unit error at sample j does to the block's later estimates.
template <bool weighted>
HWY_INLINE void find_effects(
    const nlms_plan& plan, const_row x, const float* steps, bvec& running, bvec* effects)
{
    const block d;
    constexpr int group = block_size < 4 ? block_size : 4;
#pragma GCC unroll 2
    for (int first = 0; first < block_size; first += group) {
        bvec sums[group];
        for (auto& sum : sums)
            sum = zero(d);
        add_lags<weighted, true>(plan.heads, x + first, sums);
        add_lags<weighted, false>(plan.tails, x + first, sums);
        for (auto& sum : sums)
            sum = running = plus(running, sum);
        add_lags<weighted, true>(plan.singles, x + first, sums);
#pragma GCC unroll 4
        for (int j = 0; j < group; j++) {
            const auto later = hn::FirstN(d, block_size - 1 - first - j);
            effects[first + j] =
                only(later, scaled(sums[j], hn::Set(d, steps[first + j])));
        }
    }
}

HWY_INLINE bvec filter_block(const nlms_plan& plan, const_row taps, const_row x)
{
    const block d;
    bvec sums[4] = { zero(d), zero(d), zero(d), zero(d) };
    for (const run& r : plan.runs) {
        const const_row h = taps + r.slot, at = x + r.offset;
        ptrdiff_t k = 0;
        for (; k + 4 <= r.length; k += 4)
            for (int v = 0; v < 4; v++)
                sums[v] = add_product(sums[v], spread(d, h + k + v), load(d, at + k + v));
        for (; k < r.length; k++)
            sums[0] = add_product(sums[0], spread(d, h + k), load(d, at + k));
    }
    return plus(plus(sums[0], sums[1]), plus(sums[2], sums[3]));
}

//! Lane 0 is final. It corrects the others as the vector turns once round.
HWY_INLINE bvec correct_errors(bvec errors, const bvec* effects)
{
    const block d;
    static constexpr int32_t numbers[] = { 0, 1, 2, 3, 4, 5, 6, 7 };
    HWY_ALIGN int32_t next[block_size];
    for (int j = 0; j < block_size; j++)
        next[j] = numbers[(j + 1) % block_size];
    const auto turn = hn::SetTableIndices(d, next);
#pragma GCC unroll 8
    for (int j = 0; j < block_size; j++) {
        const bvec known = { hn::Set(d, hn::GetLane(errors.re)),
                             hn::Set(d, hn::GetLane(errors.im)) };
        errors = { hn::TableLookupLanes(errors.re, turn),
                   hn::TableLookupLanes(errors.im, turn) };
        if (j + 1 < block_size)
            errors = sub_product(errors, known, effects[j]);
    }
    return errors;
}

HWY_INLINE void update_taps(const nlms_plan& plan, const_row x, bvec gains, row taps)
{
    const block d;
    HWY_ALIGN float re[block_size], im[block_size];
    const row gain{ re, im };
    store(gains, gain);
    const float* weights = plan.weights.data();
    for (const run& r : plan.runs) {
        const const_row at = x + r.offset;
        for (ptrdiff_t k = 0; k < r.length; k += block_size) {
            const ptrdiff_t slot = r.slot + k;
            if (r.length - k == 1) { // a lone tap is cheaper along time
                const cf change = total(add_inner(zero(d), load(d, at + k), gains));
                taps.re[slot] += weights[slot] * change.real();
                taps.im[slot] += weights[slot] * change.imag();
                continue;
            }
            bvec sums[2] = { zero(d), zero(d) };
#pragma GCC unroll 8
            for (int j = 0; j < block_size; j++)
                sums[j % 2] =
                    add_inner(sums[j % 2], load(d, at + k + j), spread(d, gain + j));
            store(add_scaled(load(d, taps + slot),
                             plus(sums[0], sums[1]),
                             hn::LoadU(d, weights + slot)),
                  taps + slot);
        }
    }
}

template <bool weighted>
nlms_result adapt(const nlms_plan& plan, const nlms_job& job)
{
    const block d;
    const const_row x = job.references;
    const row taps = job.taps;
    HWY_ALIGN float steps[nlms_chunk];
    energies(plan, x, steps);
    normalise(job, steps);

    bvec running = first_lags(plan, x), error_sum = zero(d);
    bvec effects[block_size];
    find_effects<weighted>(plan, x, steps, running, effects);
    for (int i = 0; i < job.count; i += block_size) {
        const bvec wanted = minus(load(d, job.antenna + i), spread(d, job.dc));
        const bvec errors =
            correct_errors(minus(wanted, filter_block(plan, taps, x + i)), effects);
        // The correction is one long chain; this gives the processor work meanwhile.
        const int next = i + block_size;
        if (next < job.count)
            find_effects<weighted>(plan, x + next, steps + next, running, effects);

        store(errors, job.error + i);
        const auto step = hn::Load(d, steps + i);
        const bvec used = only(hn::Gt(step, hn::Zero(d)), errors);
        error_sum = plus(error_sum, used);
        update_taps(plan, x + i, scaled(used, step), taps);
    }

    auto size = hn::Zero(d);
    for (size_t slot = 0; slot < plan.weights.size(); slot += block_size)
        size = hn::Add(size, power(load(d, taps + slot)));
    return { total(error_sum), hn::AllTrue(d, hn::IsFinite(size)) };
}

inline nlms_result nlms(const nlms_plan& plan, const nlms_job& job)
{
    return plan.weighted ? adapt<true>(plan, job) : adapt<false>(plan, job);
}
