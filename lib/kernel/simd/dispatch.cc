// SPDX-License-Identifier: GPL-3.0-or-later
// Compiles the loops once for each instruction set, and chooses among them.

#if defined(__x86_64__) || defined(__i386__)
// All but those that choices() offers. Each release of Highway knows more of them.
#define HWY_DISABLED_TARGETS ~(HWY_AVX3 | HWY_AVX2 | HWY_SSE4 | HWY_EMU128 | HWY_SCALAR)
#define HWY_COMPILE_ALL_ATTAINABLE
#else
// Every 64-bit ARM has NEON, though Highway 1.0 would ask for its crypto extension too.
// Vectors whose size is unknown when compiling cannot be kept in arrays.
#define HWY_DISABLED_TARGETS (HWY_SVE | HWY_SVE2 | HWY_SVE_256 | HWY_SVE2_128 | HWY_RVV)
#define HWY_COMPILE_ONLY_STATIC
#endif

#include "kernel/checks.h"
#include "routines.h"
#include <gnuradio/fdsic/kernel/instruction_set.h>
#include <gnuradio/fdsic/kernel/mask.h>
#include <algorithm>
#include <atomic>
#include <cstdlib>
#include <cstring>
#include <utility>

#define HWY_TARGET_INCLUDE "kernel/simd/dispatch.cc"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

#include <hwy/contrib/math/math-inl.h>

HWY_BEFORE_NAMESPACE();
namespace gr::fdsic::kernel::simd {
namespace HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

#include "complex-inl.h"
#include "pair-inl.h"

#include "nlms_filters-inl.h"
#include "nlms_terms-inl.h"

#include "nlms-inl.h"

#include "filter-inl.h"
#include "matrix-inl.h"
#include "noise-inl.h"
#include "phase_solver-inl.h"
#include "samples-inl.h"
#include "stages-inl.h"

#include "cholesky-inl.h"
#include "parts-inl.h"
#if HWY_MAX_BYTES >= 64
#include "neighbours_filter-inl.h"
#include "neighbours_gradient-inl.h"
#else
#include "combs_filter-inl.h"
#include "combs_gradient-inl.h"
#endif

const routines table = { wide_lanes,
                         split,
                         merge,
                         widen,
                         measure,
                         find_rail,
                         has_zero,
                         subtract,
                         combine,
                         multiply,
                         add_multiple,
                         compress,
                         correlate,
                         correlate_taps<float>,
                         correlate_taps<double>,
                         nlms,
                         subtract_columns,
                         sum_triangles,
                         add_outer,
                         subtract_product,
                         factorise,
                         substitute,
                         gaussian,
                         resonate,
                         phasors,
                         product,
                         bend,
                         limit,
                         highest_power,
                         quantise_power,
                         turn,
                         mirror,
                         compare_phase,
                         turn_back,
                         modulate,
                         demodulate,
                         real_product };

} // namespace HWY_NAMESPACE
} // namespace gr::fdsic::kernel::simd
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::fdsic::kernel {
namespace simd {
namespace {

struct choice {
    std::string name;
    const routines* table;
};

const std::vector<choice>& choices()
{
    static const std::vector<choice> found = [] {
        std::vector<choice> list;
#if HWY_ARCH_X86
        const auto offer = [&](const char* name, int64_t target, const routines* table) {
            if (table && (hwy::SupportedTargets() & target))
                list.push_back({ name, table });
        };
        offer("avx512", HWY_AVX3, HWY_CHOOSE_AVX3(table));
        offer("avx2", HWY_AVX2, HWY_CHOOSE_AVX2(table));
        offer("sse4", HWY_SSE4, HWY_CHOOSE_SSE4(table));
        list.push_back({ "portable", HWY_CHOOSE_FALLBACK(table) });
#else
        list.push_back(
            { HWY_ARCH_ARM_A64 ? "neon" : "portable", &HWY_STATIC_DISPATCH(table) });
#endif
        return list;
    }();
    return found;
}

const choice& named(const std::string& name, const char* source)
{
    std::string names;
    for (const choice& candidate : choices()) {
        if (candidate.name == name)
            return candidate;
        names += (names.empty() ? "" : ", ") + candidate.name;
    }
    throw std::invalid_argument(std::string(source) + " is '" + name +
                                "', but this processor offers " + names);
}

std::atomic<const choice*> chosen{ nullptr };

const choice& current()
{
    if (const choice* set = chosen)
        return *set;
    const char* wanted = std::getenv("FDSIC_ISA");
    return wanted && *wanted ? named(wanted, "FDSIC_ISA") : choices().front();
}

} // namespace

const routines& selected() { return *current().table; }

} // namespace simd

std::vector<std::string> instruction_sets()
{
    std::vector<std::string> names;
    for (const auto& candidate : simd::choices())
        names.push_back(candidate.name);
    return names;
}

std::string instruction_set() { return simd::current().name; }

void set_instruction_set(const std::string& name)
{
    simd::chosen = &simd::named(name, "name");
}

} // namespace gr::fdsic::kernel
#endif
