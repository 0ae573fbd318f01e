// SPDX-License-Identifier: GPL-3.0-or-later
// The scheduler's buffers as complex samples.
#pragma once

#include <gnuradio/gr_complex.h>
#include <gnuradio/io_signature.h>
#include <gnuradio/types.h>

namespace gr::fdsic {

inline gr::io_signature::sptr complex_streams(int fewest, int most)
{
    return gr::io_signature::make(fewest, most, sizeof(gr_complex));
}

inline const gr_complex* const* samples(const gr_vector_const_void_star& buffers)
{
    return reinterpret_cast<const gr_complex* const*>(buffers.data());
}

inline gr_complex* const* samples(const gr_vector_void_star& buffers)
{
    return reinterpret_cast<gr_complex* const*>(buffers.data());
}

} // namespace gr::fdsic
