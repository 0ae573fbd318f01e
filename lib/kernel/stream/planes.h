// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "aligned_array.h"
#include "kernel/simd/routines.h"
#include <algorithm>
#include <cstring>
#include <functional>

namespace gr::fdsic::kernel {

//! Samples that are gathered before anything is decided about them.
constexpr int frame_size = 256;

/*!
 * Planar rows of one frame each, with history before index 0 and padding behind. They
 * share one allocation, so an offset from row 0 can name a sample of any row.
 */
template <typename T>
class basic_planes
{
public:
    explicit basic_planes(int rows, int history = 0, int width = frame_size)
        : d_rows(rows),
          d_history(whole_vectors(history)),
          d_stride(d_history + whole_vectors(width) + simd::padding),
          d_size(size_t(2) * rows * d_stride),
          d_storage(make_aligned<T>(lead + d_size)),
          d_data(d_storage.get() + lead)
    {
    }

    simd::planar<T> operator[](int row)
    {
        T* re = d_data + offset(row) + d_history;
        return { re, re + d_stride };
    }
    simd::planar<const T> operator[](int row) const
    {
        return const_cast<basic_planes&>(*this)[row];
    }

    //! From sample 0 of row 0 to sample 0 of \p row.
    int offset(int row) const { return 2 * row * d_stride; }
    int rows() const { return d_rows; }
    int history() const { return d_history; }

    //! Make the first \p count samples history, in all rows or in so many.
    void advance(size_t count) { advance(count, d_rows); }
    //! \param kept samples of the history that matter, if not all do
    void advance(size_t count, int rows, int first = 0, int kept = 0)
    {
        const int length = kept > 0 ? whole_vectors(kept) : d_history;
        T* const start = d_data + (d_history - length);
        for (T* at = start + offset(first); at < start + offset(first + rows);
             at += d_stride) {
            if (count < simd::max_lanes)
                std::memmove(at, at + count, length * sizeof(T));
            else // in pieces of fixed size, which need no call
                for (int k = 0; k < length; k += simd::max_lanes)
                    std::memcpy(at + k, at + count + k, simd::max_lanes * sizeof(T));
        }
    }

    //! Pack the rows for a width that is no more than the first. Their contents are lost.
    //! A matrix then takes no more cache than it needs.
    void narrow(int width)
    {
        d_stride = d_history + whole_vectors(width) + simd::max_lanes / 2;
    }

    void clear() { std::fill_n(d_data, d_size, T()); }

    static int whole_vectors(int count)
    {
        return (count + simd::max_lanes - 1) / simd::max_lanes * simd::max_lanes;
    }

private:
    //! A vector may start a little before the history, in lanes that are not used.
    static constexpr int lead = 2 * simd::max_lanes;

    int d_rows, d_history, d_stride;
    size_t d_size;
    aligned_array<T> d_storage;
    T* d_data;
};

using planes = basic_planes<float>;

template <typename T>
std::complex<std::remove_const_t<T>> get(simd::planar<T> row, ptrdiff_t at)
{
    return { row.re[at], row.im[at] };
}

template <typename T>
void put(simd::planar<T> row, ptrdiff_t at, std::complex<T> value)
{
    row.re[at] = value.real();
    row.im[at] = value.imag();
}

inline void fill_zero(simd::row row, size_t count)
{
    std::fill_n(row.re, count, 0.0f);
    std::fill_n(row.im, count, 0.0f);
}

inline void copy(simd::const_row from, size_t count, simd::row to)
{
    std::copy_n(from.re, count, to.re);
    std::copy_n(from.im, count, to.im);
}

inline void conjugate(simd::row row, size_t count)
{
    std::transform(row.im, row.im + count, row.im, std::negate<>());
}

//! Larger samples count as infinite: their squares would overflow.
constexpr float largest_sample = 1e15f;

inline bool is_below(cf sample, float limit)
{
    return std::abs(sample.real()) < limit && std::abs(sample.imag()) < limit;
}

//! Make samples planar, with zero for those that are not finite. Returns whether all are.
inline bool
split_finite(const simd::routines& loops, const cf* in, size_t count, simd::row out)
{
    if (loops.split(in, count, largest_sample, out, nullptr))
        return true;
    for (size_t i = 0; i < count; i++)
        if (!is_below(in[i], largest_sample))
            put(out, i, {});
    return false;
}

} // namespace gr::fdsic::kernel
