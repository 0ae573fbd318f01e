// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sync_block.h>
#include <condition_variable>
#include <mutex>
#include <optional>

namespace gr::fdsic::usrp {

/*!
 * Stands before the USRP sink. Nothing passes until open(); then the signal goes out as
 * a timed burst, scaled and kept within full scale. So the time of every sample is
 * known, and digital_reference can look it up.
 */
class transmit_gate : public gr::sync_block
{
public:
    //! \param remember whether to keep the latest samples for recall()
    transmit_gate(double rate, float scale, bool remember);

    //! End any burst and begin a new one, at this device time or as soon after as fits.
    void open(double time);
    //! End the burst and the stream.
    void finish();

    uint64_t clipped() const;
    bool is_running() const;
    double rate() const { return d_rate; }
    //! What went out from \p tick on; zero where nothing did.
    void recall(int64_t tick, int count, gr_complex* out) const;

    bool start() override;
    bool stop() override;
    int work(int count,
             gr_vector_const_void_star& inputs,
             gr_vector_void_star& outputs) override;

private:
    void begin_burst();
    void remember(const gr_complex* samples, int64_t count);

    const double d_rate;
    const float d_scale;
    mutable std::mutex d_mutex;
    std::condition_variable d_changed;
    std::optional<int64_t> d_wanted;
    bool d_running = false, d_in_burst = false, d_finished = false;
    int64_t d_tick = 0;
    uint64_t d_clipped = 0;
    std::vector<gr_complex> d_past;
};

//! For each antenna sample, the transmit sample of the same device time.
class digital_reference : public gr::sync_block
{
public:
    explicit digital_reference(std::shared_ptr<transmit_gate> gate);
    int work(int count,
             gr_vector_const_void_star& inputs,
             gr_vector_void_star& outputs) override;

private:
    const std::shared_ptr<transmit_gate> d_gate;
    std::vector<gr::tag_t> d_tags;
    int64_t d_tick = 0;
};

} // namespace gr::fdsic::usrp
