// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <memory>
#include <new>

namespace gr::fdsic::kernel {

constexpr std::align_val_t cache_line{ 64 };

struct aligned_release {
    void operator()(void* data) const { operator delete[](data, cache_line); }
};

template <typename T>
using aligned_array = std::unique_ptr<T[], aligned_release>;

//! Zeros that start on a cache line.
template <typename T>
aligned_array<T> make_aligned(size_t count)
{
    static_assert(std::is_trivially_destructible_v<T>);
    return aligned_array<T>(new (cache_line) T[count]());
}

} // namespace gr::fdsic::kernel
