// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/stream/frame.h"
#include "kernel/tuning.h"

namespace gr::fdsic::kernel {

//! A few correlation coefficients of the references. They are cheap to measure, and they
//! change when the spectrum, a beam or the balance of the transmitters does.
class waveform_signature
{
public:
    waveform_signature() = default;
    waveform_signature(const frame& f, const simd::routines& loops)
        : d_count(entries * f.reference_count())
    {
        const int samples = f.count / simd::max_lanes * simd::max_lanes;
        for (int n = 0; n < f.reference_count(); n++) {
            const int neighbour = (n + 1) % f.reference_count();
            const int offsets[] = {
                -1, -3, -8, f.references.offset(neighbour) - f.references.offset(n)
            };
            const simd::const_row own = f.references[n] + f.begin;
            cd* const out = &d_values[entries * n];
            loops.correlate(own, own, offsets, entries - 1, samples, out);
            for (int k = 0; k < entries - 1; k++) {
                const simd::moments &a = f.reference_moments[n],
                                    &b = f.reference_moments[k < 3 ? n : neighbour];
                const double size = std::sqrt(double(a.variance) * b.variance);
                out[k] =
                    size > 0
                        ? (out[k] / double(samples) - cd(std::conj(a.mean) * b.mean)) /
                              size
                        : 0;
            }
            out[entries - 1] =
                2 * std::sqrt(f.reference_moments[n].variance / f.reference_power);
        }
    }

    bool is_like(const waveform_signature& other) const
    {
        for (int k = 0; k < d_count; k++)
            if (!(std::norm(d_values[k] - other.d_values[k]) <
                  tuning::batches::signature_distance))
                return false;
        return true;
    }

    //! Whether the first reference is much like itself three samples later.
    bool is_narrow() const
    {
        return std::norm(d_values[1]) > tuning::batches::narrow_share;
    }

    //! Move by a share of the way to \p other.
    void approach(const waveform_signature& other, double share)
    {
        d_count = other.d_count;
        for (int k = 0; k < d_count; k++)
            d_values[k] = share < 1
                              ? d_values[k] + share * (other.d_values[k] - d_values[k])
                              : other.d_values[k];
    }

private:
    //! Per reference: three lags of itself, its neighbour, and its share of the power.
    static constexpr int entries = 5;
    std::array<cd, entries * max_references> d_values{};
    int d_count = 0;
};

} // namespace gr::fdsic::kernel
