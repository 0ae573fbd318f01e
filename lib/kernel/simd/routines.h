// SPDX-License-Identifier: GPL-3.0-or-later
// The vector loops, behind plain function pointers.
//
// Samples are planar: real parts in one row, imaginary parts a fixed distance on. The
// loops work in whole vectors, so a row needs `padding` spare items after its end. A
// sample's result never depends on the lane it falls in, which is why the output is
// the same however a stream is cut.
#pragma once

#include <complex>
#include <cstddef>
#include <cstdint>
#include <vector>

namespace gr::fdsic::kernel {

using cf = std::complex<float>;
using cd = std::complex<double>;

namespace simd {

constexpr int max_lanes = 16;
constexpr int padding = 5 * max_lanes;
//! Samples that one NLMS call covers. Its running sums restart each time.
constexpr int nlms_chunk = 64;

template <typename T>
struct planar {
    T* re;
    T* im;
    planar operator+(ptrdiff_t n) const { return { re + n, im + n }; }
    operator planar<const T>() const { return { re, im }; }
};
using row = planar<float>;
using const_row = planar<const float>;

//! Neighbouring taps: tap slot + i multiplies the sample at offset + i.
struct run {
    int offset, length, slot;
};

//! The sample at an offset, times a real weight.
struct term {
    int offset;
    float weight;
};

struct moments {
    cf mean;
    float variance;
    //! Largest size of a real or an imaginary part.
    float peak;
    double power() const { return variance + std::norm(cd(mean)); }
};

//! Neighbouring taps with one weight, long enough for a running sum to pay.
struct window {
    int offset, length;
    float weight;
};
constexpr int shortest_window = 8;

//! The masked regressor, described the ways that the NLMS loop needs it.
struct nlms_plan {
    std::vector<run> runs;
    //! Squared mask weights by slot; zero between the runs.
    std::vector<float> weights;
    bool weighted = false;
    //! Every tap is in one of these two.
    std::vector<window> windows;
    std::vector<term> singles;
    //! Where samples enter and leave the windows.
    std::vector<term> heads, tails;
};

struct nlms_job {
    const_row references;
    const_row antenna;
    //! For each sample of the chunk, 1 to update and 0 not to.
    const float* usable;
    float step_size;
    //! No update where the regressor's energy is at most this.
    float threshold;
    cf dc;
    int count;
    row taps;
    row error;
};

//! Over the samples that updated the taps.
struct nlms_result {
    cf error_sum;
    bool finite;
};

//! Sixteen xoshiro128++ generators, so that every instruction set draws alike.
struct random_state {
    uint32_t words[4][max_lanes];
};

struct routines {
    //! Returns false if any part is NaN, or not smaller than \p limit.
    bool (*split)(const cf* in, size_t count, float limit, row out);
    //! Writes zero for what is not finite.
    void (*merge)(const_row in, size_t count, cf* out);
    void (*widen)(const float* in, size_t count, double* out);
    moments (*measure)(const_row in, size_t count);

    //! error = antenna - dc - taps applied to references
    void (*subtract)(const std::vector<run>& runs, const_row taps, const_row references,
                     const_row antenna, cf dc, size_t count, row error);
    //! out = the sum of the terms of in
    void (*combine)(const std::vector<term>& terms, const_row in, size_t count, row out);
    //! out = a * b
    void (*multiply)(const_row a, const_row b, size_t count, row out);
    //! out += gain * in
    void (*accumulate)(const_row in, cf gain, size_t count, row out);
    //! Rapp amplifier of smoothness 2, in place.
    void (*compress)(row samples, float saturation_power, size_t count);

    //! out[k] = the sum of conj(a) * (b at offsets[k]). Past count, a must be zero.
    void (*correlate)(const_row a, const_row b, const std::vector<int>& offsets,
                      size_t count, cd* out);
    void (*correlate_double)(planar<const double> a, planar<const double> b,
                             const std::vector<int>& offsets, size_t count, cd* out);

    nlms_result (*nlms)(const nlms_plan& plan, const nlms_job& job);

    //! Unit variance in each part; count is a multiple of max_lanes.
    void (*gaussian)(random_state& state, size_t count, row out);
    //! out = exp(j phase)
    void (*phasors)(const double* phase, size_t count, row out);
};

//! The routines of the chosen instruction set.
const routines& selected();

} // namespace simd
} // namespace gr::fdsic::kernel
