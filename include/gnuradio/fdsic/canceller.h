// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fdsic/api.h>
#include <gnuradio/fdsic/kernel/canceller.h>
#include <gnuradio/sync_block.h>

namespace gr::fdsic {

/*!
 * \brief What the canceller blocks share.
 *
 * Input 0 is the antenna receiver and the others are the references, one for each row
 * of the mask. Output 0 is the cleaned signal, and the optional output 1 is the
 * regenerated interference. The antenna's tags come out, moved with their samples.
 * Where the delay changes, the tag `fdsic_delay` gives the new one.
 *
 * The `command` port takes train, freeze, reset, set_taps, set_mask and status; the
 * `status` port reports state, powers and cancellation. Every method may be called while
 * the flowgraph runs.
 */
class FDSIC_API canceller : virtual public gr::sync_block,
                            public kernel::canceller_control
{
public:
    //! Have \p save write the file that a save_calibration command names. It is called on
    //! the block's thread, and may call the getters.
    virtual void
    on_save_calibration(std::function<void(const std::string& path)> save) = 0;

    //! Send the taps to the `taps` port every so many samples; 0 sends none.
    virtual void set_taps_interval(int64_t /*samples*/) {}
};

//! Multi-reference canceller by masked normalised least mean squares.
class FDSIC_API nlms_canceller : public canceller
{
public:
    using sptr = std::shared_ptr<nlms_canceller>;
    static sptr make(const kernel::canceller_settings& settings, double step_size = 0.5);

    virtual void set_step_size(double step_size) = 0;
    virtual double step_size() const = 0;
};

//! Multi-reference canceller by least squares. It needs no silence from the far station.
class FDSIC_API ls_canceller : public canceller
{
public:
    using sptr = std::shared_ptr<ls_canceller>;
    static sptr make(const kernel::canceller_settings& settings,
                     int64_t memory = kernel::default_memory);
};

} // namespace gr::fdsic
