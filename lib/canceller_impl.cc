// SPDX-License-Identifier: GPL-3.0-or-later
// Ports, tags, messages and locking for both canceller blocks.
#include "common/array_member.h"
#include "common/canceller_messages.h"
#include "common/shared_kernel.h"
#include "common/stream_end.h"
#include "common/streams.h"
#include "kernel/checks.h"
#include "kernel/control/forwarding.h"
#include <gnuradio/block_detail.h>
#include <gnuradio/fdsic/canceller.h>
#include <array>
#include <chrono>
#include <map>

namespace gr::fdsic {
namespace {

//! Commands that may wait for their sample at one time.
constexpr size_t most_waiting = 4096;

template <typename Interface, typename Kernel>
class canceller_impl
    : public kernel::forwarding<Interface, canceller_impl<Interface, Kernel>>,
      public stream_end,
      public array_member
{
public:
    using access = typename shared_kernel<Kernel>::access;
    using readings = typename shared_kernel<Kernel>::readings;
    access target() const { return access(d_shared); }

    void set_mask(const kernel::mask_t& mask, int digital_delay) override
    {
        const access core = target();
        core->set_mask(mask, digital_delay);
        d_shared.renew_mask();
    }
    kernel::taps_t taps() const override { return d_shared.read(&readings::taps); }
    gr_complex dc() const override { return d_shared.read(&readings::dc); }
    kernel::mask_t mask() const override { return d_shared.read(&readings::mask); }
    int digital_delay() const override { return d_shared.read(&readings::digital_delay); }
    kernel::canceller_status status() const override
    {
        return d_shared.read(&readings::status);
    }

    void on_save_calibration(std::function<void(const std::string&)> save) override
    {
        auto given = std::make_shared<decltype(save)>(std::move(save));
        std::atomic_store(&d_save, given);
    }

    void set_taps_interval(int64_t samples) override
    {
        kernel::require_taps_interval(samples);
        const access core = target();
        d_taps_interval = samples;
    }

    bool stop() override
    {
        if (this->detail() && this->detail()->done())
            announce_end();
        return true;
    }

    int work(int count,
             gr_vector_const_void_star& input_items,
             gr_vector_void_star& output_items) override
    {
        const access core = target();
        const auto before = core->status();
        // The scheduler counts from zero again after a restart; the kernel does not.
        d_origin = before.sample - this->nitems_read(0);
        follow_delay(before, this->nitems_read(0) == 0);
        this->get_tags_in_window(d_arrived, 0, 0, count);
        for (auto& tag : d_arrived) {
            tag.offset += d_origin;
            d_tags.push_back(std::move(tag));
        }

        std::array<const gr_complex*, kernel::max_references + 1> inputs;
        for (uint64_t done = 0, n; done < uint64_t(count); done += n) {
            const uint64_t now = before.sample + done;
            while (!d_waiting.empty() && d_waiting.begin()->first <= now) {
                carry_out(*core, d_waiting.extract(d_waiting.begin()).mapped());
                follow_delay(core->status());
            }
            n = count - done;
            if (!d_waiting.empty())
                n = std::min(n, d_waiting.begin()->first - now);
            if (d_taps_interval > 0)
                n = std::min(n, d_taps_interval - now % d_taps_interval);
            for (size_t k = 0; k < input_items.size(); k++)
                inputs[k] = samples(input_items)[k] + done;
            core->process(
                inputs.data(), samples(output_items)[0] + done,
                output_items.size() > 1 ? samples(output_items)[1] + done : nullptr, n);
            if (d_taps_interval > 0 && (now + n) % d_taps_interval == 0 &&
                !pmt::is_null(this->message_subscribers(d_taps_port)))
                this->message_port_pub(d_taps_port, taps_message(*core, d_place));
        }
        release_tags(before.sample + count);
        return count;
    }

protected:
    explicit canceller_impl(std::unique_ptr<Kernel> core) : d_shared(std::move(core))
    {
        const int inputs = static_cast<int>(target()->references()) + 1;
        this->set_input_signature(complex_streams(inputs, inputs));
        this->set_tag_propagation_policy(gr::block::TPP_DONT);
        this->message_port_register_out(d_status_port);
        this->message_port_register_out(d_taps_port);
        this->message_port_register_in(pmt::intern("command"));
        this->set_msg_handler(pmt::intern("command"),
                              [this](const pmt::pmt_t& message) { receive(message); });
        target()->on_error(
            [this](const auto& text) { this->d_logger->error("{:s}", text); });
        target()->on_status([this](const auto& status) {
            follow_delay(status);
            publish(status);
        });
    }

    mutable shared_kernel<Kernel> d_shared;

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

    void follow_delay(const kernel::canceller_status& status, bool starts = false)
    {
        release_tags(status.sample);
        if (d_place.delay && (starts || uint64_t(status.delay) != d_delay)) {
            this->add_item_tag(0, status.sample - d_origin, pmt::intern(delay_key),
                               pmt::from_long(status.delay));
            int longest = *d_place.delay;
            while (longest < status.delay &&
                   !d_place.delay->compare_exchange_weak(longest, status.delay)) {
            }
        } else if (!starts && uint64_t(status.delay) != d_delay) {
            for (int port = 0; port < this->detail()->noutputs(); port++)
                this->add_item_tag(port, status.sample - d_origin, pmt::intern(delay_key),
                                   pmt::from_long(status.delay));
        }
        d_delay = status.delay;
    }

    //! In a room that moves, frozen taps go stale and fit again many times per second.
    bool is_warning_due()
    {
        const auto now = std::chrono::steady_clock::now();
        if (d_warned && now < *d_warned + std::chrono::seconds(30))
            return false;
        d_warned = now;
        return true;
    }

    void publish(const kernel::canceller_status& status)
    {
        const std::string_view condition = status.condition;
        if (condition == "stale" && d_condition != condition && is_warning_due())
            this->d_logger->warn("the frozen taps no longer fit the channel");
        if (condition == "unexplained" && !std::exchange(d_told_unexplained, true))
            this->d_logger->info(
                "so far the references explain nothing of the antenna signal");
        if (status.echo_beyond_span && !std::exchange(d_told_of_echo, true))
            this->d_logger->warn("an echo at a delay of {:d} samples lies beyond the "
                                 "filter: {:s}",
                                 status.echo_beyond_span,
                                 status.echo_beyond_span < 0
                                     ? "it comes too long before the strongest echo"
                                 : std::atomic_load(&d_save) ? "raise max_delay_ns"
                                                             : "lengthen the mask");
        if (status.iq_swapped && !std::exchange(d_told_of_swap, true))
            this->d_logger->warn(
                "I and Q are exchanged between the antenna and the references");
        if (status.offset_exhausted && !std::exchange(d_told_of_limit, true))
            this->d_logger->warn(
                "the sample clocks have drifted {:d} samples apart, which is "
                "all that max_offset allows",
                status.offset);
        d_condition = condition;
        d_shared.renew();
        if (!pmt::is_null(this->message_subscribers(d_status_port)))
            this->message_port_pub(d_status_port, status_message(status, d_place));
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

    void carry_out(Kernel& core, const command& c)
    {
        or_log([&] {
            c.act(core);
            if (c.changes_mask)
                d_shared.renew_mask();
            publish(core.status());
        });
    }

    void receive(const pmt::pmt_t& message)
    {
        or_log([&] {
            command c = read_command(message, d_place.antennas);
            if (c.antenna.value_or(d_place.antenna) != d_place.antenna)
                return;
            if (!c.save_to.empty()) {
                const auto save = std::atomic_load(&d_save);
                if (!save)
                    throw std::invalid_argument(
                        "only the ready-made canceller can save a calibration");
                (*save)(c.save_to);
            }
            const access core = target();
            if (c.at <= core->status().sample)
                carry_out(*core, c);
            else if (d_waiting.size() < most_waiting)
                d_waiting.emplace(c.at, std::move(c));
            else
                throw std::length_error("too many commands are waiting");
        });
    }

    const pmt::pmt_t d_status_port = pmt::intern("status"),
                     d_taps_port = pmt::intern("taps");
    std::shared_ptr<std::function<void(const std::string&)>> d_save;
    std::multimap<uint64_t, command> d_waiting;
    //! Tags whose samples are still inside, with offsets as the kernel counts.
    std::vector<gr::tag_t> d_tags, d_arrived;
    uint64_t d_origin = 0, d_delay = 0, d_taps_interval = 0;
    std::string_view d_condition;
    std::optional<std::chrono::steady_clock::time_point> d_warned;
    bool d_told_unexplained = false, d_told_of_echo = false;
    bool d_told_of_swap = false, d_told_of_limit = false;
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
    double step_size() const override { return d_shared.read(&readings::step_size); }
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
