// SPDX-License-Identifier: GPL-3.0-or-later
// Samples are planar: real parts in one row, imaginary parts a fixed distance on. The
// loops work in whole vectors, so a row needs `padding` spare items after its end. A
// sample's result never depends on the lane it falls in, which is why the output is
// the same however a stream is cut.
#pragma once

#include <algorithm>
#include <complex>
#include <cstddef>
#include <vector>

namespace gr::fdsic::kernel {

using cf = std::complex<float>;
using cd = std::complex<double>;

//! The product without the care for infinities, which would keep it from the vector unit.
template <typename T>
std::complex<T> times(std::complex<T> a, std::complex<T> b)
{
    return { a.real() * b.real() - a.imag() * b.imag(),
             a.real() * b.imag() + a.imag() * b.real() };
}

namespace simd {

constexpr int max_lanes = 16;
constexpr int padding = 5 * max_lanes;

template <typename T>
struct planar {
    T* re;
    T* im;
    planar operator+(ptrdiff_t n) const { return { re + n, im + n }; }
    operator planar<const T>() const { return { re, im }; }
};
using row = planar<float>;
using const_row = planar<const float>;

//! The sample at an offset, times a real weight.
struct term {
    int offset;
    float weight;
};

//! In this order, neighbours can share their loads.
inline void sort_by_offset(std::vector<term>& terms)
{
    std::sort(terms.begin(), terms.end(),
              [](const term& a, const term& b) { return a.offset < b.offset; });
}

} // namespace simd
} // namespace gr::fdsic::kernel
