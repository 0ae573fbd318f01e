// SPDX-License-Identifier: GPL-3.0-or-later
// Ports, tags, messages and locking for both canceller blocks.
#include "canceller_messages.h"
#include "kernel/control/forwarding.h"
#include "streams.h"
#include <gnuradio/block_detail.h>
#include <gnuradio/fdsic/canceller.h>
#include <array>
#include <map>
#include <mutex>

namespace gr::fdsic {
namespace {

//! Commands that may wait for their sample at one time.
constexpr size_t most_waiting = 4096;

template <typename Interface, typename Kernel>
class canceller_impl
    : public kernel::forwarding<Interface, canceller_impl<Interface, Kernel>>
{
public:
    //! The kernel, for as long as this holds the lock.
    struct locked {
        std::unique_lock<std::mutex> lock;
        Kernel* kernel;
        Kernel* operator->() const { return kernel; }
    };
    locked target() const { return { std::unique_lock(d_mutex), d_kernel.get() }; }

    int work(int count,
             gr_vector_const_void_star& input_items,
             gr_vector_void_star& output_items) override
    {
        const std::lock_guard lock(d_mutex);
        const auto before = d_kernel->status();
        // The scheduler counts from zero again after a restart; the kernel does not.
        d_origin = before.sample - this->nitems_read(0);
        follow_delay(before);
        this->get_tags_in_window(d_arrived, 0, 0, count);
        for (auto& tag : d_arrived) {
            tag.offset += d_origin;
            d_tags.push_back(std::move(tag));
        }

        std::array<const gr_complex*, kernel::max_references + 1> inputs;
        for (uint64_t done = 0, n; done < uint64_t(count); done += n) {
            const uint64_t now = before.sample + done;
            while (!d_waiting.empty() && d_waiting.begin()->first <= now) {
                carry_out(d_waiting.extract(d_waiting.begin()).mapped());
                follow_delay(d_kernel->status());
            }
            n = count - done;
            if (!d_waiting.empty())
                n = std::min(n, d_waiting.begin()->first - now);
            for (size_t k = 0; k < input_items.size(); k++)
                inputs[k] = samples(input_items)[k] + done;
            d_working = true;
            d_kernel->process(
                inputs.data(), samples(output_items)[0] + done,
                output_items.size() > 1 ? samples(output_items)[1] + done : nullptr, n);
            d_working = false;
        }
        release_tags(before.sample + count);
        return count;
    }

protected:
    explicit canceller_impl(std::unique_ptr<Kernel> core) : d_kernel(std::move(core))
    {
        const int inputs = static_cast<int>(d_kernel->mask().size()) + 1;
        this->set_input_signature(complex_streams(inputs, inputs));
        this->set_tag_propagation_policy(gr::block::TPP_DONT);
        this->message_port_register_out(d_status_port);
        this->message_port_register_in(pmt::intern("command"));
        this->set_msg_handler(pmt::intern("command"),
                              [this](const pmt::pmt_t& message) { receive(message); });
        d_kernel->on_status([this](const auto& status) {
            if (d_working)
                follow_delay(status);
            publish(status);
        });
    }

private:
    //! Send on the tags of the antenna samples that leave before output \p end.
    void release_tags(uint64_t end)
    {
        const auto waits = [&](const gr::tag_t& tag) {
            return tag.offset + d_delay >= end;
        };
        for (gr::tag_t& tag : d_tags)
            if (!waits(tag)) {
                gr::tag_t moved = tag;
                moved.offset += d_delay - d_origin;
                for (int port = 0; port < this->detail()->noutputs(); port++)
                    this->add_item_tag(port, moved);
            }
        d_tags.erase(std::remove_if(d_tags.begin(), d_tags.end(), std::not_fn(waits)),
                     d_tags.end());
    }

    void follow_delay(const kernel::canceller_status& status)
    {
        release_tags(status.sample);
        d_delay = status.delay;
    }

    void publish(const kernel::canceller_status& status)
    {
        const std::string_view condition = status.condition;
        if (condition == "stale" && d_condition != condition)
            this->d_logger->warn("the frozen taps no longer fit the channel");
        if (condition == "unexplained" && !std::exchange(d_warned, true))
            this->d_logger->info(
                "so far the references explain nothing of the antenna signal");
        d_condition = condition;
        if (!pmt::is_null(this->message_subscribers(d_status_port)))
            this->message_port_pub(d_status_port, status_message(status));
    }

    template <typename Action>
    void or_log(Action&& action)
    {
        try {
            action();
        } catch (const std::exception& error) {
            this->d_logger->error("command ignored: {:s}", error.what());
        }
    }

    void carry_out(const command& c)
    {
        or_log([&] {
            c.act(*d_kernel);
            publish(d_kernel->status());
        });
    }

    void receive(const pmt::pmt_t& message)
    {
        or_log([&] {
            command c = read_command(message);
            const std::lock_guard lock(d_mutex);
            if (c.at <= d_kernel->status().sample)
                carry_out(c);
            else if (d_waiting.size() < most_waiting)
                d_waiting.emplace(c.at, std::move(c));
            else
                throw std::length_error("too many commands are waiting");
        });
    }

    mutable std::mutex d_mutex;
    const std::unique_ptr<Kernel> d_kernel;
    const pmt::pmt_t d_status_port = pmt::intern("status");
    std::multimap<uint64_t, command> d_waiting;
    //! Tags whose samples are still inside, with offsets as the kernel counts.
    std::vector<gr::tag_t> d_tags, d_arrived;
    uint64_t d_origin = 0, d_delay = 0;
    std::string_view d_condition;
    bool d_working = false, d_warned = false;
};

class nlms_impl final : public canceller_impl<nlms_canceller, kernel::nlms>
{
public:
    nlms_impl(const kernel::canceller_settings& settings, double step_size)
        : gr::sync_block("nlms_canceller", complex_streams(2, -1), complex_streams(1, 2)),
          canceller_impl(kernel::nlms::make(settings, step_size))
    {
    }
    void set_step_size(double step_size) override { target()->set_step_size(step_size); }
    double step_size() const override { return target()->step_size(); }
};

class ls_impl final : public canceller_impl<ls_canceller, kernel::least_squares>
{
public:
    ls_impl(const kernel::canceller_settings& settings, int64_t memory)
        : gr::sync_block("ls_canceller", complex_streams(2, -1), complex_streams(1, 2)),
          canceller_impl(kernel::least_squares::make(settings, memory))
    {
    }
};

} // namespace

nlms_canceller::sptr nlms_canceller::make(const kernel::canceller_settings& settings,
                                          double step_size)
{
    return gnuradio::make_block_sptr<nlms_impl>(settings, step_size);
}

ls_canceller::sptr ls_canceller::make(const kernel::canceller_settings& settings,
                                      int64_t memory)
{
    return gnuradio::make_block_sptr<ls_impl>(settings, memory);
}

} // namespace gr::fdsic
