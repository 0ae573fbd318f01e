// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/filter/filter_bank.h"

namespace gr::fdsic::kernel {

//! Packs a mask's taps into as few vectors as will hold them, for the NLMS loop.
class packed_regressor
{
public:
    packed_regressor(const tap_layout& layout, int lanes);

    const simd::nlms_plan& plan() const { return d_plan; }
    //! Floats in the packed taps.
    int taps_size() const { return 2 * d_lanes * static_cast<int>(d_plan.vectors()); }

    //! The loop's taps multiply the weighted samples; the bank's, the plain ones.
    void pack(const filter_bank& bank, float* packed) const;
    void unpack(const float* packed, filter_bank& bank) const;

private:
    using stretch = std::pair<const tap_layout::tap*, int>;
    void gather(const std::vector<stretch>& stretches);
    void place(const tap_layout::tap& tap, size_t vector, int lane);
    void add_spans(const tap_layout::tap* taps, int count);

    struct placement {
        int slot, index;
        float weight, inverse;
    };
    const int d_lanes;
    simd::nlms_plan d_plan;
    std::vector<placement> d_placements;
};

} // namespace gr::fdsic::kernel
