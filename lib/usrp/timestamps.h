// SPDX-License-Identifier: GPL-3.0-or-later
// gr-uhd's time tags as counts of samples.
#pragma once

#include <gnuradio/tags.h>
#include <uhd/types/time_spec.hpp>

namespace gr::fdsic::usrp {

inline pmt::pmt_t time_tag(int64_t tick, double rate)
{
    const auto time = ::uhd::time_spec_t::from_ticks(tick, rate);
    return pmt::make_tuple(pmt::from_uint64(time.get_full_secs()),
                           pmt::from_double(time.get_frac_secs()));
}

//! In samples. A time this near the sample grid is on it.
constexpr double grid_tolerance = 1e-4;

inline ::uhd::time_spec_t time_of(const gr::tag_t& tag)
{
    return ::uhd::time_spec_t(
        static_cast<int64_t>(pmt::to_uint64(pmt::tuple_ref(tag.value, 0))),
        pmt::to_double(pmt::tuple_ref(tag.value, 1)));
}

} // namespace gr::fdsic::usrp
