// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/estimate/waveform_signature.h"
#include <deque>

namespace gr::fdsic::kernel {

using peaks_t = std::array<float, max_references>;

//! A frame, with all that a fit of the amplifiers needs.
struct stored_frame {
    explicit stored_frame(const tap_layout& layout);
    planes inputs, antenna{ 1 };
    //! The taps that it went through.
    filter_bank room;
    int64_t start = 0;
    int size = 0;
    //! The highest envelope of each transmitter.
    peaks_t peaks{};
    waveform_signature signature;
    bool is_flat = false;
};

//! Whether a frame's first input, which has that \p peak, has a constant envelope.
bool has_constant_envelope(const frame& f, float peak, const simd::routines& loops);

//! Keeps the latest frames that it was given, and those with the highest peaks. A job
//! reads them in place.
class frame_store
{
public:
    static constexpr int capacity = 256;

    frame_store(const tap_layout& layout, const simd::routines& loops);

    void clear();
    //! Whether a frame with these peaks would be among the very highest.
    bool is_rare(const peaks_t& peaks) const;
    void add(const frame& f, const peaks_t& peaks, const filter_bank& room);

    //! The models have changed, and with them the taps that would have suited each frame.
    void correct(const std::vector<cf>& correction);

    //! The frames from the oldest on. They stay as they are until take_back().
    void lend(std::vector<const stored_frame*>& frames);
    void take_back();

private:
    struct slot : stored_frame {
        using stored_frame::stored_frame;
        bool is_kept = false, is_lent = false, has_peak = false;
    };
    void rank_peaks(int transmitter);

    const tap_layout& d_layout;
    const simd::routines& d_loops;
    std::deque<slot> d_slots;
    std::vector<slot*> d_ranks;
    peaks_t d_rare{};
    bool d_has_lent = false;
};

} // namespace gr::fdsic::kernel
