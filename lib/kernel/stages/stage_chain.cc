// SPDX-License-Identifier: GPL-3.0-or-later
// The one place where a canceller's options become stages.
#include "stage_chain.h"
#include "carrier_stage.h"
#include "conjugate_streams.h"
#include "kernel/checks.h"
#include "phase_tracker.h"
#include "software_coupler.h"
#include "term_streams.h"
#include "virtual_line_stage.h"

namespace gr::fdsic::kernel {

stage_chain::stage_chain(const canceller_settings& s)
    : d_references(s.amplifier_level ? 1 : static_cast<int>(s.mask.size()))
{
    require(
        !(s.undo_phase_noise && (s.amplifier_level || s.nonlinear)),
        "undo_phase_noise needs auxiliary receivers, not the digital transmit signal");
    require(!(s.nonlinear && s.amplifier_level),
            "nonlinear and amplifier_level are two models of the amplifier; give one");
    require(!(s.iq_imbalance && s.amplifier_level),
            "an amplifier's terms hold the conjugate already");
    if (s.undo_phase_noise)
        d_stages.push_back(std::make_unique<virtual_line_stage>(d_references));
    if (s.amplifier_level)
        d_stages.push_back(std::make_unique<term_streams>(*s.amplifier_level));
    if (s.nonlinear)
        d_stages.push_back(
            std::make_unique<software_coupler>(d_references, simd::selected()));
    if (s.iq_imbalance)
        d_stages.push_back(std::make_unique<conjugate_streams>());
    if (s.track_phase)
        d_stages.push_back(std::make_unique<phase_tracker>(simd::selected()));
    else
        d_stages.push_back(std::make_unique<carrier_stage>(simd::selected()));
    for (const auto& each : d_stages) {
        d_latency.buffered += each->latency().buffered;
        d_latency.lookahead += each->latency().lookahead;
        d_latency.filtered += each->latency().filtered;
    }
}

filter_plan stage_chain::plan_for(const mask_t& mask, int digital_delay)
{
    filter_plan plan(mask);
    plan.maker = this;
    for (const auto& each : d_stages)
        each->extend(plan, digital_delay);
    return plan;
}

void stage_chain::attach(const tap_layout& layout)
{
    for (const auto& each : d_stages)
        each->attach(layout);
}

stage::inputs stage_chain::admit(const inputs& given)
{
    inputs passed = given;
    for (const auto& each : d_stages)
        passed = each->admit(passed);
    return passed;
}

void stage_chain::derive(planes& samples, int begin, int end, const stream_set& wanted)
{
    for (const auto& each : d_stages)
        each->derive(samples, begin, end, wanted);
}

std::optional<simd::row>
stage_chain::subtract(frame& f, int begin, const room_filter& room)
{
    for (const auto& each : d_stages)
        if (const auto output = each->subtract(f, begin, room))
            return output;
    return std::nullopt;
}

bool stage_chain::finish(const frame& f, const review& r, estimator& room)
{
    bool anew = false;
    for (const auto& each : d_stages)
        anew |= each->finish(f, r, room);
    return anew;
}

bool stage_chain::was_out_of_range() const
{
    return std::any_of(d_stages.begin(), d_stages.end(),
                       [](const auto& each) { return each->was_out_of_range(); });
}

void stage_chain::conclude(estimator& room)
{
    for (const auto& each : d_stages)
        each->conclude(room);
}

void stage_chain::restart()
{
    for (const auto& each : d_stages)
        each->restart();
}

void stage_chain::retune(double carrier)
{
    for (const auto& each : d_stages)
        each->retune(carrier);
}

double stage_chain::carrier() const
{
    double sum = 0;
    for (const auto& each : d_stages)
        sum += each->carrier();
    return sum;
}

void stage_chain::save(stage_state& state) const
{
    for (const auto& each : d_stages)
        each->save(state);
}

void stage_chain::load(const stage_state& state)
{
    for (const auto& each : d_stages)
        each->load(state);
}

void stage_chain::report(canceller_status& status) const
{
    for (const auto& each : d_stages)
        each->report(status);
}

cf stage_chain::dc() const
{
    cf sum;
    for (const auto& each : d_stages)
        sum += each->dc();
    return sum;
}

} // namespace gr::fdsic::kernel
