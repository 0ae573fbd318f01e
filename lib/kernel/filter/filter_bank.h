// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/stream/planes.h"
#include <gnuradio/fdsic/kernel/canceller.h>

namespace gr::fdsic::kernel {

//! Where the taps that a mask leaves find their samples and their coefficients.
struct tap_layout {
    struct tap {
        int stream, lag;
        //! Into the planes from make_planes(), and into the coefficients.
        int offset, slot;
        float weight;
    };
    //! Neighbouring taps: tap slot + i multiplies the sample at offset + i.
    struct run {
        int offset, length, slot;
    };

    //! \param conjugates whether each reference has its conjugate as a further stream
    tap_layout(const mask_t& mask, bool conjugates);

    planes make_planes() const { return planes(streams, length); }

    //! Fill the conjugate streams from the references.
    void conjugate(planes& samples, int begin, int end) const;

    int references, streams, length;
    int slots = 0;
    //! Stream by stream, oldest lag first, so that offsets rise by one within a run.
    std::vector<tap> taps;
    std::vector<run> runs;
    simd::tap_groups groups;
};

//! The taps and the constant that regenerate the interference.
class filter_bank
{
public:
    explicit filter_bank(const tap_layout& layout)
        : d_layout(layout), d_coefficients(1, 0, layout.slots), d_sums(layout.slots)
    {
    }

    simd::row coefficients() { return d_coefficients[0]; }
    simd::const_row coefficients() const { return d_coefficients[0]; }

    void assign(const filter_bank& other);
    void clear();

    taps_t taps() const;
    //! Into rows that taps() once returned.
    void copy_taps(taps_t& rows) const;
    //! Lag l takes taps[l + shift], or zero where there is none.
    void set_taps(const taps_t& taps, int shift = 0);

    //! error = antenna - the regenerated interference
    void subtract(const simd::routines& loops,
                  simd::const_row references,
                  simd::const_row antenna,
                  size_t count,
                  simd::row error) const
    {
        loops.subtract(d_layout.groups,
                       { coefficients(), d_sums.data(), d_layout.slots, references,
                         antenna, dc, static_cast<int>(count), error });
    }

    cf dc;

private:
    const tap_layout& d_layout;
    planes d_coefficients;
    mutable std::vector<float> d_sums;
};

} // namespace gr::fdsic::kernel
