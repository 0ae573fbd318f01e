// SPDX-License-Identifier: GPL-3.0-or-later
// The tracker's loops, vectorised across the directions of the taps.

template <size_t vectors>
void transform(const triangle& matrix, const const_row* in, const row* out)
{
    const wide d;
    const float* strip = matrix.strips;
    for (int top = 0; top < matrix.size; top += max_lanes) {
        const int first = matrix.first_column(top), end = matrix.end_column(top);
        for (size_t lane = 0; lane < max_lanes; lane += wide_lanes) {
            // Each part of the factor has its own sums, so that four chains run at once.
            cvec<wide> by_real[vectors], by_imaginary[vectors];
            for (size_t v = 0; v < vectors; v++)
                by_real[v] = by_imaginary[v] = zero(d);
            const float* at = strip + lane;
            for (int k = first; k < end; k++, at += 2 * max_lanes) {
                const auto column = load(d, const_row{ at, at + max_lanes });
                for (size_t v = 0; v < vectors; v++) {
                    by_real[v] = add_scaled(by_real[v], column, hn::Set(d, in[v].re[k]));
                    by_imaginary[v] =
                        add_scaled(by_imaginary[v], column, hn::Set(d, in[v].im[k]));
                }
            }
            for (size_t v = 0; v < vectors; v++)
                store(cvec<wide>{ hn::Sub(by_real[v].re, by_imaginary[v].im),
                                  hn::Add(by_real[v].im, by_imaginary[v].re) },
                      out[v] + (top + lane));
        }
        strip += 2 * max_lanes * (end - first);
    }
}

// Models are scored by their predictions alone, against one variance and by Student's t
// with 7 degrees of freedom. Weak directions are excited in rare bursts, as at the edges
// of OFDM symbols, and such a burst must not promote a model just for being unsure.
inline float update_bank(const bank_job& job)
{
    const wide d;
    const auto all = [&](float value) HWY_ATTR { return hn::Set(d, value); };
    constexpr float freedom = 7;
    //! The mean of u / (u + freedom) for Gaussian innovations of unit power u.
    constexpr float mean_score = 0.1134f;
    auto unforeseen = hn::Zero(d);
    for (int i = 0; i < job.directions; i += wide_lanes) {
        const auto z = load(d, job.innovation + i), followed = load(d, job.slope + i);
        const auto noise = hn::LoadU(d, job.noise_ratio + i);
        cvec<wide> offset[models], slope[models];
        hn::Vec<wide> weight[models];
        auto uncertainty = hn::Zero(d), sum = uncertainty, score = sum;
        for (int m = 0; m < models; m++) {
            weight[m] = hn::LoadU(d, job.bank[m].weight + i);
            uncertainty =
                hn::MulAdd(weight[m], all(job.bank[m].uncertainty), uncertainty);
        }
        const auto precision =
            hn::Div(all(job.precision / freedom), hn::Add(noise, uncertainty));
        for (int m = 0; m < models; m++) {
            const bank_job::model& model = job.bank[m];
            slope[m] = load(d, model.slope + i);
            offset[m] = add_scaled(load(d, model.offset + i), minus(slope[m], followed),
                                   all(job.elapsed));
            const auto missed = minus(z, offset[m]);
            const auto t = hn::Div(all(1), hn::MulAdd(power(missed), precision, all(1)));
            // In such a burst the full gain would overshoot.
            const auto gain = m == still_model
                                  ? hn::Mul(t, all(model.gain * (1 + 1 / freedom)))
                                  : all(model.gain);
            offset[m] = add_scaled(offset[m], missed, gain);
            slope[m] = add_scaled(slope[m], missed, all(model.slope_gain));

            score = hn::MulAdd(weight[m], hn::Sub(all(1), t), score);
            const auto t2 = hn::Mul(t, t), t4 = hn::Mul(t2, t2);
            weight[m] = hn::Mul(hn::Mul(t4, t4), weight[m]);
            if (m == still_model) // should all others underflow
                weight[m] = hn::Add(weight[m], all(1e-36f));
            sum = hn::Add(sum, weight[m]);
        }
        unforeseen = hn::Add(unforeseen, hn::Div(power(z), hn::Add(uncertainty, all(1))));
        const auto change =
            hn::MulAdd(score, all(job.noise_rate / mean_score), all(1 - job.noise_rate));
        hn::StoreU(hn::Max(hn::Mul(noise, change), all(job.least_noise_ratio)), d,
                   job.noise_ratio + i);

        const auto normaliser = hn::Div(all(1), sum);
        auto step = zero(d), mean_slope = zero(d);
        for (int m = 0; m < models; m++) {
            weight[m] = hn::Mul(weight[m], normaliser);
            step = add_scaled(step, offset[m], weight[m]);
            mean_slope = add_scaled(mean_slope, slope[m], weight[m]);
        }
        store(step, job.step + i);
        store(mean_slope, job.slope + i);

        // Weight that comes to a model from the others brings the mixture's state along.
        auto faster = hn::Zero(d);
        for (int m = models - 1; m >= 0; m--) {
            auto inflow =
                hn::MulAdd(faster, all(job.slower_chance), all(job.start_chance));
            if (m > first_moving_model)
                inflow = hn::MulAdd(weight[m - 1], all(job.faster_chance), inflow);
            faster = hn::Add(faster, weight[m]);
            const auto prior = m == given_model ? weight[m] : hn::Add(weight[m], inflow);
            const auto own = m == given_model ? all(1) : hn::Div(weight[m], prior);
            const bank_job::model& model = job.bank[m];
            hn::StoreU(prior, d, model.weight + i);
            store(scaled(minus(offset[m], step), own), model.offset + i);
            if (m >= first_moving_model)
                store(add_scaled(mean_slope, minus(slope[m], mean_slope), own),
                      model.slope + i);
        }
    }
    return hn::GetLane(hn::SumOfLanes(d, unforeseen));
}
