// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "stage.h"

namespace gr::fdsic::kernel {

//! The stages that a canceller's settings ask for, behind the interface of one.
class stage_chain final : public stage
{
public:
    explicit stage_chain(const canceller_settings& settings);

    //! The references that the caller supplies.
    int references() const { return d_references; }
    //! The filter for a mask, with the streams of all stages.
    filter_plan plan_for(const mask_t& mask, int digital_delay);

    latency_t latency() const override { return d_latency; }
    void attach(const tap_layout& layout) override;
    inputs admit(const inputs& given) override;
    void derive(planes& samples, int begin, int end, const stream_set& wanted) override;
    std::optional<simd::row>
    subtract(frame& f, int begin, const room_filter& room) override;
    bool finish(const frame& f, const review& r, estimator& room) override;
    bool was_out_of_range() const override;
    void conclude(estimator& room) override;
    void restart() override;
    void retune(double carrier) override;
    double carrier() const override;
    void save(stage_state& state) const override;
    void load(const stage_state& state) override;
    void report(canceller_status& status) const override;
    cf dc() const override;

private:
    int d_references;
    std::vector<std::unique_ptr<stage>> d_stages;
    latency_t d_latency;
};

} // namespace gr::fdsic::kernel
