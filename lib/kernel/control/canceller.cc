// SPDX-License-Identifier: GPL-3.0-or-later
// The two methods: a pipeline with one estimator or the other.
#include "forwarding.h"
#include "kernel/checks.h"
#include "kernel/estimate/clutter_estimator.h"
#include "kernel/estimate/least_squares_estimator.h"
#include "kernel/estimate/nlms_estimator.h"
#include "pipeline.h"

namespace gr::fdsic::kernel {
namespace {

template <typename Interface>
class piped : public forwarding<Interface, piped<Interface>>, public ring_owner
{
public:
    void
    process(const cf* const* inputs, cf* cleaned, cf* interference, size_t count) override
    {
        d_pipeline->process(inputs, cleaned, interference, count);
    }
    void on_status(std::function<void(const canceller_status&)> listener) override
    {
        d_pipeline->on_status(std::move(listener));
    }
    void on_error(std::function<void(const std::string&)> listener) override
    {
        d_pipeline->on_error(std::move(listener));
    }
    pipeline* target() const { return d_pipeline.get(); }

    size_t references() const override { return d_pipeline->references(); }
    void copy_taps(taps_t& rows) const override { d_pipeline->copy_taps(rows); }
    input_ring share_ring(int64_t block) override
    {
        return d_pipeline->share_ring(block);
    }

protected:
    //! Each mask gets an Estimator of its own, which may keep a reference to a parameter.
    template <typename Estimator, typename... Parameters>
    void build(const canceller_settings& settings, const Parameters&... parameters)
    {
        d_pipeline = std::make_unique<pipeline>(
            settings,
            [&parameters...](const tap_layout& layout, const simd::routines& loops,
                             const canceller_settings& present, worker& jobs) {
                return std::make_unique<Estimator>(layout, loops, present, jobs,
                                                   parameters...);
            });
    }

private:
    std::unique_ptr<pipeline> d_pipeline;
};

double checked_step(double step_size)
{
    require(step_size >= 0 && step_size < 2,
            "step_size must be at least 0 and below 2, not ", step_size);
    return step_size;
}

class nlms_impl final : public piped<nlms>
{
public:
    nlms_impl(const canceller_settings& settings, double step_size)
        : d_step_size(checked_step(step_size))
    {
        require(
            !settings.track_phase && !settings.undo_phase_noise,
            "track_phase and undo_phase_noise need the method ls: the jitter of NLMS's "
            "taps is more than they would gain");
        require(!settings.nonlinear,
                "nonlinear needs the method ls; NLMS takes amplifier_level");
        require(settings.keep_doppler == 0, "keep_doppler needs the method ls");
        build<nlms_estimator>(settings, d_step_size);
    }
    void set_step_size(double step_size) override
    {
        checked_step(step_size);
        target()->close_frame();
        d_step_size = step_size;
    }
    double step_size() const override { return d_step_size; }

private:
    double d_step_size;
};

class least_squares_impl final : public piped<least_squares>
{
public:
    least_squares_impl(const canceller_settings& settings, int64_t memory)
        : d_memory(static_cast<double>(memory))
    {
        require_within("memory", d_memory, 4096, 1e12);
        if (settings.keep_doppler != 0)
            build<clutter_estimator>(settings);
        else
            build<least_squares_estimator>(settings, d_memory);
    }

private:
    double d_memory;
};

} // namespace

std::unique_ptr<nlms> nlms::make(const canceller_settings& settings, double step_size)
{
    return std::make_unique<nlms_impl>(settings, step_size);
}

std::unique_ptr<least_squares> least_squares::make(const canceller_settings& settings,
                                                   int64_t memory)
{
    return std::make_unique<least_squares_impl>(settings, memory);
}

} // namespace gr::fdsic::kernel
