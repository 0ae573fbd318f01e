// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <condition_variable>
#include <mutex>
#include <optional>

namespace gr::fdsic::usrp {

/*!
 * Stands before the USRP sink. Nothing passes until open(); then the signal goes out as
 * a timed burst, scaled and kept within full scale. So the time of every sample is
 * known, and digital_reference can look it up. Ticks count samples of the device's time.
 * Several transmitters pass in step, and the first one's tags serve for all.
 */
class transmit_gate : public gr::block
{
public:
    //! \param remember whether to keep the latest samples for recall()
    transmit_gate(double rate, float scale, bool remember, int streams = 1);

    //! End any burst and begin a new one, at this device time or as soon after as fits.
    void open(double time);
    //! End this run's stream. The sink ends the burst as it stops.
    void finish();

    uint64_t clipped() const;
    bool is_running() const;
    double rate() const { return d_rate; }
    int streams() const { return d_streams; }
    //! Samples taken from the input in this run.
    uint64_t taken() const;
    //! Further samples needed, beyond \p offered, to transmit until \p time.
    int64_t shortfall(uint64_t offered, double time) const;
    //! What went out from \p tick on; zero where nothing did.
    void recall(int stream, int64_t tick, int count, gr_complex* out) const;

    bool start() override;
    bool stop() override;
    void forecast(int, gr_vector_int& needed) override;
    int general_work(int room,
                     gr_vector_int& available,
                     gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override;

private:
    void mark(const char* key, int at, const pmt::pmt_t& value = pmt::PMT_T);
    int send_blank_burst(int room, gr_complex* const* outs);
    void begin_burst();
    void remember(const gr_complex* const* streams, int64_t count);

    const double d_rate;
    const float d_scale;
    mutable std::mutex d_mutex;
    mutable std::condition_variable d_changed;
    std::optional<int64_t> d_wanted;
    bool d_running = false, d_in_burst = false, d_finished = false;
    int d_blank_bursts = 0;
    int64_t d_tick = 0;
    uint64_t d_taken = 0, d_clipped = 0;
    const int d_streams;
    std::vector<std::vector<gr_complex>> d_past;
};

} // namespace gr::fdsic::usrp
