// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fdsic/kernel/canceller.h>

namespace gr::fdsic::kernel {

/*!
 * Implements canceller_control, as a base of \p Interface, by passing each call to
 * Derived::target(). That returns anything with operator->, such as a holder of a lock.
 */
template <typename Interface, typename Derived>
class forwarding : public Interface
{
public:
    void train(std::optional<int64_t> samples) override { target()->train(samples); }
    void freeze() override { target()->freeze(); }
    void reset() override { target()->reset(); }
    uint64_t
    set_taps(const taps_t& taps, std::complex<float> dc, double expected_db) override
    {
        return target()->set_taps(taps, dc, expected_db);
    }
    void set_mask(const mask_t& mask, int digital_delay) override
    {
        target()->set_mask(mask, digital_delay);
    }
    void set_offset(int offset, int reserve) override
    {
        target()->set_offset(offset, reserve);
    }
    stage_state save_state() override { return target()->save_state(); }
    void load_state(const stage_state& state) override { target()->load_state(state); }
    canceller_snapshot snapshot() override { return target()->snapshot(); }
    taps_t taps() const override { return target()->taps(); }
    std::complex<float> dc() const override { return target()->dc(); }
    mask_t mask() const override { return target()->mask(); }
    int digital_delay() const override { return target()->digital_delay(); }
    canceller_status status() const override { return target()->status(); }

private:
    auto target() const { return static_cast<const Derived*>(this)->target(); }
};

} // namespace gr::fdsic::kernel
