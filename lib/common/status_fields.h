// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fdsic/kernel/canceller.h>

namespace gr::fdsic {

//! The keys of a status, in messages and in Python alike.
template <typename Visitor>
void for_each_field(const kernel::canceller_status& s, Visitor&& visit)
{
    visit("sample", s.sample);
    visit("state", s.state);
    visit("condition", s.condition);
    visit("antenna_power", s.antenna_power);
    visit("residual_power", s.residual_power);
    visit("reference_power", s.reference_power);
    visit("cancellation_db", s.cancellation_db);
    visit("offset", s.offset);
    visit("aligned", s.aligned);
    visit("delay", s.delay);
    visit("realignments", s.realignments);
    visit("stale_events", s.stale_events);
    visit("retrainings", s.retrainings);
    visit("nonfinite_samples", s.nonfinite_samples);
    visit("clipped_samples", s.clipped_samples);
    visit("doppler", s.doppler);
    visit("echo_beyond_span", s.echo_beyond_span);
    visit("acquisitions", s.acquisitions);
    visit("carrier_offset", s.carrier_offset);
    visit("amplifier_level", s.amplifier_level);
    visit("iq_swapped", s.iq_swapped);
    visit("offset_exhausted", s.offset_exhausted);
    visit("proven_db", s.proven_db);
    visit("in_use", s.in_use);
    visit("image_gain_db", s.image_gain_db);
    visit("compression_gain_db", s.compression_gain_db);
    visit("phase_gain_db", s.phase_gain_db);
    visit("span_gain_db", s.span_gain_db);
    visit("interference_left", s.interference_left);
    visit("interference_left_is_bound", s.interference_left_is_bound);
}

} // namespace gr::fdsic
