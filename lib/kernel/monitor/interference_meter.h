// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "adaptive_mean.h"
#include "kernel/stream/frame.h"
#include <Eigen/Core>

namespace gr::fdsic::kernel {

/*!
 * Measures how much of the error is our own signal. Noise and the signal of interest know
 * nothing of the regenerated interference, and so they fail three tests:
 *
 * - The error's power rises and falls with our envelope.
 * - The error keeps one angle to our signal, as phase noise and compression do.
 * - It keeps one angle to the conjugate, as an image does.
 *
 * Each test finds a part of what is ours, and the largest part counts.
 */
class interference_meter
{
public:
    explicit interference_meter(const simd::routines& loops) : d_loops(loops) {}

    //! Any frame in which the antenna is valid.
    void add(const frame& f);
    //! The taps or a model are new.
    void restart();

    struct reading {
        double power;
        //! Whether it is only an upper bound, which may be infinite.
        bool is_bound;
    };
    //! \param linear the error's power that is known to be a linear echo
    reading read(double linear) const;

private:
    //! The terms of the regression on the envelope, and the two further rows.
    enum {
        envelope,
        low,
        high,
        peak,
        near,
        near_high,
        later,
        latest,
        terms,
        response = terms,
        ones,
        rows
    };

    void write_rows(const frame& f);
    void add_angles(const frame& f);
    void finish_window();

    const simd::routines& d_loops;
    planes d_made{ 1 };
    alignas(64) float d_rows[rows][frame_size] = {};
    int64_t d_frames = 0;

    struct window_sums {
        //! The powers that the samples are scaled by.
        double made_unit = 0, error_unit = 0;
        //! Of the rows, and of their products with each frame's mean taken out.
        Eigen::Matrix<double, rows, 1> plain = decltype(plain)::Zero();
        Eigen::Matrix<double, ones, ones> products = decltype(products)::Zero();
        //! Of the error's square, turned by twice our phase and by twice its negative.
        cd along, mirrored;
        //! Of that square, and of that turn. Neither is zero for a real signal.
        cd square, turn;
    } d_window;

    adaptive_mean d_following, d_along, d_mirrored;
    //! The envelope's variance within a frame, over its squared mean.
    double d_fluctuation = 0;
};

} // namespace gr::fdsic::kernel
