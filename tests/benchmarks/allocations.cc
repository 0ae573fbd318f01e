// SPDX-License-Identifier: GPL-3.0-or-later
// Counts allocations, in every library, by standing in for the C library's functions.
#include "workload.h"
#include <cerrno>

namespace {
// With this model, the first use in a thread allocates nothing itself.
[[gnu::tls_model("initial-exec")]] thread_local size_t counted = 0;
} // namespace

size_t allocations() { return counted; }

#pragma GCC visibility push(default)
extern "C" {

void* __libc_malloc(size_t);
void* __libc_calloc(size_t, size_t);
void* __libc_realloc(void*, size_t);
void* __libc_memalign(size_t, size_t);

void* malloc(size_t size) noexcept { return counted++, __libc_malloc(size); }
void* calloc(size_t count, size_t size) noexcept
{
    return counted++, __libc_calloc(count, size);
}
void* realloc(void* old, size_t size) noexcept
{
    return counted++, __libc_realloc(old, size);
}
void* memalign(size_t alignment, size_t size) noexcept
{
    return counted++, __libc_memalign(alignment, size);
}
void* aligned_alloc(size_t alignment, size_t size) noexcept
{
    return memalign(alignment, size);
}

int posix_memalign(void** result, size_t alignment, size_t size) noexcept
{
    *result = memalign(alignment, size);
    return *result ? 0 : ENOMEM;
}
}
#pragma GCC visibility pop
