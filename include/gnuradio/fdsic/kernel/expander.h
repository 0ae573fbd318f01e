// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fdsic/api.h>
#include <gnuradio/fdsic/kernel/mask.h>
#include <complex>
#include <memory>

namespace gr::fdsic::kernel {

//! Turns the digital transmit signal into references that model the transmitter.
class FDSIC_API expander
{
public:
    static constexpr int outputs = 16;
    //! The digital delay that goes with mask().
    static constexpr int digital_delay = 20;
    //! The canceller mask that suits the outputs.
    static mask_t mask();
    //! The mask of all the terms that a canceller with an amplifier_level can make by
    //! itself. The first rows are those of mask().
    static mask_t candidates();

    /*!
     * \param level the signal's root mean square, to within a factor of ten or so. It
     *              only keeps the powers in range. 0 takes it from the first samples.
     */
    explicit expander(double level = 0.0);
    ~expander();

    //! The level in use. Taps only fit an expander with the same level.
    double level() const;

    void process(const std::complex<float>* input,
                 std::complex<float>* const* terms,
                 size_t count);

private:
    struct state;
    std::unique_ptr<state> d_state;
};

} // namespace gr::fdsic::kernel
