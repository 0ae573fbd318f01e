// SPDX-License-Identifier: GPL-3.0-or-later
// What the NLMS loop needs of each sample, worked out beforehand along time.

constexpr int most_lag = 2;

//! Side by side, the rows need one pointer; the loop has few registers to spare.
struct nlms_rows {
    HWY_ALIGN float at[3 + 2 * most_lag][nlms_most_samples + 2 * max_lanes];

    //! First u^H u, and then the step size over that: zero for no update.
    float* steps() { return at[0]; }
    //! u[n - j]^H u[n], for j from 1.
    row lags(int j) { return { at[2 * j - 1], at[2 * j] }; }
    //! First the antenna less the DC offset, and then the error.
    row errors() { return lags(most_lag + 1); }
};

//! A share of the first rows, up to those of the given lag.
template <int lag>
using products = std::array<hn::Vec<wide>, 1 + 2 * lag>;

template <int lag>
HWY_INLINE products<lag> products_at(const_row x)
{
    const auto now = load(wide(), x);
    products<lag> p{ power(now) };
    for (int j = 1; j <= lag; j++) {
        const auto product = inner(load(wide(), x + -j), now);
        p[2 * j - 1] = product.re;
        p[2 * j] = product.im;
    }
    return p;
}

// The sums are made afresh for each sample, from sums of four, so they cannot drift.
template <int lag>
HWY_INLINE void
add_window(const nlms_plan::window& w, const_row x, int count, nlms_rows& out)
{
    const wide d;
    constexpr int product_rows = 1 + 2 * lag;
    constexpr int lanes = wide_lanes, width = nlms_most_samples + max_length + padding;
    HWY_ALIGN float ones[product_rows][width], fours[product_rows][width];
    const int reach = count + w.length - 4;
    for (int i = 0; i < reach + 2 * lanes + 3; i += lanes) {
        const products<lag> p = products_at<lag>(x + (w.offset + i));
        for (int r = 0; r < product_rows; r++)
            hn::Store(p[r], d, ones[r] + i);
    }
    for (int i = 0; i < reach + lanes; i += lanes)
        for (int r = 0; r < product_rows; r++) {
            const float* p = ones[r] + i;
            hn::Store(hn::Add(hn::Add(hn::Load(d, p), hn::LoadU(d, p + 1)),
                              hn::Add(hn::LoadU(d, p + 2), hn::LoadU(d, p + 3))),
                      d, fours[r] + i);
        }
    for (int i = 0; i < count; i += lanes) {
        products<lag> sum{};
        for (int r = 0; r < product_rows; r++)
            sum[r] = hn::Load(d, fours[r] + i);
        int k = 4;
        for (; k + 4 <= w.length; k += 4)
            for (int r = 0; r < product_rows; r++)
                sum[r] = hn::Add(sum[r], hn::LoadU(d, fours[r] + i + k));
        for (; k < w.length; k++)
            for (int r = 0; r < product_rows; r++)
                sum[r] = hn::Add(sum[r], hn::LoadU(d, ones[r] + i + k));
        for (int r = 0; r < product_rows; r++)
            hn::Store(
                hn::MulAdd(sum[r], hn::Set(d, w.weight), hn::Load(d, out.at[r] + i)), d,
                out.at[r] + i);
    }
}

template <int lag>
void prepare(const nlms_plan& plan, const nlms_job& job, nlms_rows& out)
{
    const wide d;
    constexpr int product_rows = 1 + 2 * lag;
    const int count = job.count + lag; // the loop takes so many steps
    for (int i = 0; i < count; i += wide_lanes) {
        products<lag> sum{};
        sum.fill(hn::Zero(d));
        for (const term& t : plan.singles) {
            const products<lag> p = products_at<lag>(job.references + (t.offset + i));
            for (int r = 0; r < product_rows; r++)
                sum[r] = hn::MulAdd(p[r], hn::Set(d, t.weight), sum[r]);
        }
        for (int r = 0; r < product_rows; r++)
            hn::Store(sum[r], d, out.at[r] + i);
        store(minus(load(d, job.antenna + i), spread(d, job.dc)), out.errors() + i);
    }
    for (const auto& w : plan.windows)
        add_window<lag>(w, job.references, job.count, out);
    for (int i = 0; i < job.count; i += wide_lanes) {
        const auto energy = hn::Load(d, out.steps() + i);
        const auto step = hn::Div(
            hn::Mul(hn::LoadU(d, job.usable + i), hn::Set(d, job.step_size)), energy);
        hn::Store(hn::IfThenElseZero(hn::Gt(energy, hn::Set(d, job.threshold)), step), d,
                  out.steps() + i);
    }
}
