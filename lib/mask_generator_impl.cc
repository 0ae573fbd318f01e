// SPDX-License-Identifier: GPL-3.0-or-later
#include "common/messages.h"
#include "common/stream_end.h"
#include "common/streams.h"
#include "kernel/checks.h"
#include <gnuradio/fdsic/mask_generator.h>
#include <atomic>
#include <mutex>

// This one compiles only after gnuradio/block.h.
#include <gnuradio/block_registry.h>

namespace gr::fdsic {
namespace {

struct recipe {
    double sample_rate;
    std::vector<double> ref_delays_ns;
    int length, digital_delay;
    std::string kind;

    kernel::mask_t mask() const
    {
        return kernel::make_mask(sample_rate, ref_delays_ns, length, digital_delay, kind);
    }

    void read(const std::string& key, const pmt::pmt_t& value)
    {
        if (key == "sample_rate")
            sample_rate = read_real(key, value);
        else if (key == "ref_delays_ns")
            ref_delays_ns = read_reals(key, value);
        else if (key == "length")
            length = static_cast<int>(read_count(key, value, kernel::max_length));
        else if (key == "digital_delay")
            digital_delay = static_cast<int>(read_count(key, value, kernel::max_length));
        else if (key == "kind")
            kind = read_word(key, value);
        else
            kernel::require(false, "there is no setting '", key, "'");
    }
};

class mask_generator_impl final : public mask_generator
{
public:
    explicit mask_generator_impl(const recipe& initial)
        : gr::block("mask_generator", complex_streams(0, 0), complex_streams(0, 0))
    {
        message_port_register_out(d_port);
        message_port_register_in(pmt::intern("settings"));
        set_msg_handler(pmt::intern("settings"),
                        [this](const pmt::pmt_t& message) { receive(message); });
        send(initial);
    }

    bool start() override
    {
        const std::lock_guard lock(d_mutex);
        send(d_recipe);
        end_with_the_cancellers();
        return true;
    }

    void configure(double sample_rate,
                   const std::vector<double>& ref_delays_ns,
                   int length,
                   int digital_delay,
                   const std::string& kind) override
    {
        const std::lock_guard lock(d_mutex);
        send({ sample_rate, ref_delays_ns, length, digital_delay, kind });
    }

    kernel::mask_t mask() const override
    {
        const std::lock_guard lock(d_mutex);
        return d_recipe.mask();
    }

private:
    void end_with_the_cancellers()
    {
        const auto running = std::make_shared<std::atomic<int>>(0);
        const auto count_down = [running, self = weak_from_this()] {
            if (const auto block = self.lock(); --*running == 0 && block)
                block->post(pmt::intern("system"),
                            pmt::cons(pmt::intern("done"), pmt::from_long(1)));
        };
        for (auto rest = message_subscribers(d_port); pmt::is_pair(rest);
             rest = pmt::cdr(rest)) {
            const auto block = global_block_registry.block_lookup(pmt::caar(rest));
            if (auto* canceller = dynamic_cast<stream_end*>(block.get())) {
                ++*running;
                canceller->call_at_end(unique_id(), count_down);
            }
        }
    }

    void receive(const pmt::pmt_t& message)
    {
        const std::lock_guard lock(d_mutex);
        try {
            recipe changed = d_recipe;
            for (const auto& [key, value] : read_fields(message))
                changed.read(key, value);
            send(changed);
        } catch (const std::exception& error) {
            d_logger->error("settings ignored: {:s}", error.what());
        }
    }

    void send(const recipe& next)
    {
        const auto weights = next.mask();
        d_recipe = next;
        const auto rows = pmt::make_vector(weights.size(), pmt::PMT_NIL);
        for (size_t n = 0; n < weights.size(); n++)
            pmt::vector_set(rows, n, pmt::init_f32vector(weights[n].size(), weights[n]));
        auto message = pmt::dict_add(pmt::make_dict(), pmt::intern("mask"), rows);
        message = pmt::dict_add(message, pmt::intern("digital_delay"),
                                pmt::from_long(next.digital_delay));
        message_port_pub(d_port, message);
    }

    mutable std::mutex d_mutex;
    const pmt::pmt_t d_port = pmt::intern("command");
    recipe d_recipe{};
};

} // namespace

mask_generator::sptr mask_generator::make(double sample_rate,
                                          const std::vector<double>& ref_delays_ns,
                                          int length,
                                          int digital_delay,
                                          const std::string& kind)
{
    return gnuradio::make_block_sptr<mask_generator_impl>(
        recipe{ sample_rate, ref_delays_ns, length, digital_delay, kind });
}

} // namespace gr::fdsic
