// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fdsic/api.h>
#include <gnuradio/fdsic/kernel/mask.h>
#include <complex>
#include <memory>

namespace gr::fdsic::kernel {

/*!
 * Makes the references that further delay lines would give, from two or more real ones on
 * one oscillator.
 *
 * A virtual line is a real reference, delayed by whole samples, with the oscillator's
 * phase turned back for the time at which it was mixed and forward for the present. The
 * real references stay, so where the phase cannot be found nothing is lost.
 */
class FDSIC_API virtual_lines
{
public:
    //! Samples by which every stream is delayed.
    static constexpr int latency = 608;
    static int count_for(int references);
    //! The mask with a row added for each virtual line.
    static mask_t extend(const mask_t& mask, int digital_delay);

    explicit virtual_lines(int references);
    ~virtual_lines();

    //! Take in up to \p most samples of the antenna and the references, and say how many.
    size_t process(const std::complex<float>* const* inputs, size_t first, size_t most);
    //! As many of the antenna, the references and the virtual lines.
    const std::complex<float>* const* outputs() const;

    //! Where the lines lie, as pairs of a reference and a delay in samples.
    std::vector<double> places() const;
    //! Keep the lines at those places, for taps that were learnt there.
    void hold(const std::vector<double>& places);
    //! Let them follow the signal again.
    void release();

private:
    class state;
    std::unique_ptr<state> d_state;
};

} // namespace gr::fdsic::kernel
