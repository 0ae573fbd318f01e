// SPDX-License-Identifier: GPL-3.0-or-later
#include "model_bank.h"
#include "kernel/tuning.h"

namespace gr::fdsic::kernel {

using namespace tuning::tracking;
using simd::first_moving_model, simd::given_model, simd::models, simd::still_model;

static_assert(first_moving_model + bandwidths.size() == models);

model_bank::model_bank(const simd::routines& loops, int values, double memory)
    : d_loops(loops), d_memory(memory), d_rows(rows, 0, values)
{
    for (int m = 0; m < models; m++)
        d_job.bank[m] = {
            d_rows[3 * m], d_rows[3 * m + 1], d_rows[3 * m + 2].re, 0, 0, 0
        };
    d_job.noise_ratio = d_rows[noise_row].re;
    d_job.least_noise_ratio = least_noise_ratio;
    d_job.start_chance = start_chance;
    d_job.faster_chance = faster_chance;
    d_job.slower_chance = slower_chance;
    d_job.step = d_rows[step_row];
    d_job.slope = d_rows[slope_row];
}

void model_bank::start(int values,
                       const simd::const_row* estimate,
                       const simd::const_row* given,
                       float given_weight,
                       double information,
                       double rate)
{
    d_job.directions = values;
    const int lanes = planes::whole_vectors(d_job.directions);
    d_rows.clear();
    std::fill_n(d_job.noise_ratio, lanes, 1.0f);
    for (int m = 0; m < models; m++) {
        if (const simd::const_row* offset = m == given_model ? given : estimate)
            copy(*offset, d_job.directions, d_job.bank[m].offset);
        const float weight = m == given_model   ? given_weight
                             : m == still_model ? 1
                                                : first_weight;
        std::fill_n(d_job.bank[m].weight, lanes, weight / (1 + given_weight));
    }
    d_updates = 0;
    d_still_information = information;
    d_usual_rate = rate;
    for (int m = first_moving_model; m < models; m++) {
        const double loop = bandwidths[m - first_moving_model];
        d_moving[m] = { 1 / information, 0, M_SQRT2 * loop * loop * loop / rate };
    }
}

void model_bank::keep_behind(const model_bank* leader)
{
    float most = 0;
    for (int m = models - 1; m > first_moving_model; m--) {
        if (leader) {
            const float* weights = leader->d_job.bank[m].weight;
            most += *std::max_element(
                weights, weights + std::min(leader->d_job.directions, simd::max_lanes));
        }
        d_job.bank[m].weight[0] = std::min(d_job.bank[m].weight[0], most);
    }
}

void model_bank::predict_and_gain(const measurement& now)
{
    // Old evidence goes only as better evidence comes in.
    d_job.bank[still_model].uncertainty =
        static_cast<float>(now.information / d_still_information);
    d_job.bank[still_model].gain =
        static_cast<float>(now.information / (d_still_information + now.information));
    d_still_information = std::min(d_still_information + now.information,
                                   std::max(d_still_information, d_memory * now.rate));

    // A model's motion is such that it has its bandwidth at the usual rate. A burst of
    // the signal of interest narrows all loops, and changes no model's merit.
    const double t = now.elapsed, noise = 1 / now.information;
    for (int m = first_moving_model; m < models; m++) {
        const double loop = bandwidths[m - first_moving_model];
        const double motion = loop * loop * loop * loop / d_usual_rate;
        auto& [value, cross, slope] = d_moving[m];
        value += t * (2 * cross + t * (slope + t * motion / 3));
        cross += t * (slope + t * motion / 2);
        slope += t * motion;
        const double inverse = 1 / (value + noise);
        d_job.bank[m].uncertainty =
            static_cast<float>(std::min(value / noise, double(largest_sample)));
        d_job.bank[m].gain = static_cast<float>(value * inverse);
        d_job.bank[m].slope_gain = static_cast<float>(cross * inverse);
        slope -= cross * cross * inverse;
        cross *= noise * inverse;
        value *= noise * inverse;
    }
    d_usual_rate += (now.rate - d_usual_rate) / memory_updates;
}

double model_bank::update(const measurement& m)
{
    predict_and_gain(m);
    d_job.noise_rate = 1 / std::min(static_cast<float>(++d_updates + 1), memory_updates);
    d_job.innovation = m.innovation;
    d_job.precision = static_cast<float>(m.information);
    d_job.elapsed = static_cast<float>(m.followed);
    return d_loops.update_bank(d_job);
}

double model_bank::bandwidth() const
{
    double sum = 0, weighted = 0;
    for (int m = first_moving_model; m < models; m++)
        for (int i = 0; i < d_job.directions; i++) {
            const double part = d_job.bank[m].weight[i] * std::norm(cd(get(slope(), i)));
            sum += part;
            weighted += part * bandwidths[m - first_moving_model];
        }
    return sum > 0 ? weighted / sum : bandwidths.front();
}

} // namespace gr::fdsic::kernel
