// SPDX-License-Identifier: GPL-3.0-or-later
#include "common/fair_mutex.h"
#include "common/streams.h"
#include "kernel/checks.h"
#include <gnuradio/fdsic/front_end_model.h>
#include <gnuradio/fdsic/kernel/mask.h>

namespace gr::fdsic {
namespace {

class front_end_model_impl final : public front_end_model
{
public:
    front_end_model_impl(const kernel::front_end_settings& settings, int receivers)
        : gr::sync_block(
              "front_end_model",
              complex_streams(settings.transmitters, settings.transmitters + 1),
              complex_streams(receivers, receivers)),
          d_model(settings)
    {
        set_tag_propagation_policy(TPP_DONT); // tags do not cross the air
    }

    void configure(const kernel::front_end_settings& settings) override
    {
        const std::lock_guard lock(d_mutex);
        d_model.configure(settings);
    }

    kernel::front_end_settings settings() const override
    {
        const std::lock_guard lock(d_mutex);
        return d_model.settings();
    }

    int work(int count,
             gr_vector_const_void_star& inputs,
             gr_vector_void_star& outputs) override
    {
        const std::lock_guard lock(d_mutex);
        const auto* in = samples(inputs);
        const size_t far = d_model.settings().transmitters;
        d_model.process_array(in, inputs.size() > far ? in[far] : nullptr,
                              samples(outputs), count);
        return count;
    }

private:
    mutable fair_mutex d_mutex;
    kernel::front_end d_model;
};

} // namespace

front_end_model::sptr front_end_model::make(const kernel::front_end_settings& settings)
{
    kernel::require_within("transmitters", settings.transmitters, 1,
                           kernel::max_references);
    kernel::require_within("antennas", settings.antennas, 1, kernel::max_antennas);
    return gnuradio::make_block_sptr<front_end_model_impl>(
        settings,
        settings.antennas +
            settings.transmitters * static_cast<int>(settings.ref_delays_ns.size()));
}

} // namespace gr::fdsic
