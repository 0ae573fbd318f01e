// SPDX-License-Identifier: GPL-3.0-or-later
// Exact NLMS, with each update applied one or two samples late.
//
// Sample by sample, each dot product waits for the update before it, and the processor
// idles. Here it runs on taps that lack the last updates. Each would have added
// step * e[n - j] * u[n - j]^H u[n] to the estimate, so this is taken off the error
// instead (Benesty and Duhamel's fast exact LMS). Up to rounding, errors and taps are
// those of the plain algorithm.

template <typename Filter>
HWY_NOINLINE void adapt(const nlms_plan& plan, const nlms_job& job, nlms_rows& rows)
{
    constexpr int lag = Filter::lag;
    prepare<lag>(plan, job, rows);
    const size_t floats = 2 * plan.vectors() * wide_lanes;
    if (job.begin > 0)
        std::copy_n(job.saved, floats, job.taps);
    Filter filter(plan, job);
    pair gains[lag], turned_gains[lag]; // step times error, newest first
    for (int j = 0; j < lag; j++) {
        gains[j] = job.begin > 0 ? load_pair(rows.late_gains[j]) : zero_pair();
        turned_gains[j] = turned(gains[j]);
    }
    for (int j = job.begin > 0 ? lag : 0; j > 0; j--) // for the regressors of those
        filter.step(job.begin - j, spread_pair(zero_pair()));

    // The last steps only bring the late updates in.
    const ptrdiff_t last = job.count + lag;
    ptrdiff_t n = job.begin;
    for (ptrdiff_t end = job.count < nlms_most_samples ? nlms_checkpoint(job.count)
                                                       : last;
         ; end = last) {
#if HWY_TARGET != HWY_SCALAR // for which GCC 15 declines, with a warning
#pragma GCC unroll 6
#endif
        for (; n < end; n++) {
            const pair estimate = filter.step(n, spread_pair(gains[lag - 1]));
            pair wanted = load_pair(rows.errors(n));
            for (int j = lag - 1; j >= 0; j--) {
                const row r = rows.lags(j + 1) + n;
                wanted = less_product(less_product(wanted, gains[j], *r.re),
                                      turned_gains[j], *r.im);
            }
            store_pair(wanted - estimate, rows.errors(n));
            // All waits for the estimate, so it passes through a single operation.
            const float step = rows.steps()[n];
            const pair gain = less_product(times(wanted, step), estimate, step);
            shift_in(gains, gain);
            shift_in(turned_gains, turned(gain));
        }
        filter.finish(job.taps);
        if (end == last)
            return;
        for (size_t k = 0; k < floats; k += wide_lanes)
            hn::StoreU(hn::LoadU(wide(), job.taps + k), wide(), job.saved + k);
        for (int j = 0; j < lag; j++)
            store_pair(gains[j], rows.late_gains[j]);
    }
}

using nlms_loop = void (*)(const nlms_plan&, const nlms_job&, nlms_rows&);

template <int pieces>
constexpr std::array<nlms_loop, 4> short_loops{ adapt<short_filter<pieces, 1>>,
                                                adapt<short_filter<pieces, 2>>,
                                                adapt<short_filter<pieces, 3>>,
                                                adapt<short_filter<pieces, 4>> };

template <int lanes>
nlms_loop choose_loop(const nlms_plan& plan)
{
    // Four shorter vectors hold no filter of a usual length, and 20 loops take long to
    // build.
    if constexpr (lanes >= 8) {
        static constexpr std::array loops{ short_loops<0>, short_loops<1>, short_loops<2>,
                                           short_loops<3>, short_loops<4> };
        static_assert(loops.size() == few_pieces + 2);
        const size_t plain = plan.plain.size(),
                     pieces = plan.gathered.empty() ? 0 : plan.gathered[0].size();
        const bool blends = pieces <= few_pieces && !plan.weighted &&
                            plan.gathered_lanes <= int(hn::MaxLanes(narrow()));
        if (plan.gathered.size() <= 1 && plain >= 1 && plain <= loops[0].size())
            return (blends ? loops[pieces] : loops.back())[plain - 1];
    }
    return adapt<long_filter>;
}

inline nlms_result nlms(const nlms_plan& plan, const nlms_job& job, nlms_rows& rows)
{
    choose_loop<wide_lanes>(plan)(plan, job, rows);

    const wide d;
    auto sum = zero(d);
    for (int i = 0; i < job.count; i += wide_lanes) {
        cvec<wide> errors;
        hn::LoadInterleaved2(d, rows.errors(i), errors.re, errors.im);
        store(errors, job.error + i);
        const auto used = hn::Gt(hn::Load(d, rows.steps() + i), hn::Zero(d));
        sum = plus(sum, only(hn::And(used, hn::FirstN(d, std::min<size_t>(job.count - i,
                                                                          wide_lanes))),
                             errors));
    }
    auto size = hn::Zero(d);
    for (size_t v = 0; v < plan.vectors(); v++)
        size = hn::Add(size, power(load(d, packed(job.taps, v))));
    return { total(sum), hn::AllTrue(d, hn::IsFinite(size)) };
}
