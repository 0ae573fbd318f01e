// SPDX-License-Identifier: GPL-3.0-or-later
// The vector loops, behind plain function pointers.
#pragma once

#include "nlms_plan.h"
#include "stage_jobs.h"
#include <cstdint>
#include <vector>

namespace gr::fdsic::kernel::simd {

//! Taps that share their loads, named by the newest: tap slot - i multiplies the sample
//! at offset - i.
struct tap_group {
    int offset, slot;
};
constexpr size_t group_size = 4;
constexpr int comb_size = 4, comb_spacing = 8;

//! The taps in use, sorted in two ways. An instruction set takes the one that suits it.
struct tap_groups {
    //! Groups of one tap, groups of two neighbours, and so on.
    std::array<std::vector<tap_group>, group_size> neighbours;
    //! Groups of comb_size taps that lie comb_spacing apart, and the taps that are left.
    std::vector<tap_group> combs, singles;
};

constexpr size_t most_correlated = 256;

struct filter_job {
    const_row taps;
    //! Room for one number per slot.
    float* tap_sums;
    int slots;
    const_row references, antenna;
    cf dc;
    int count;
    row error;
};

//! out = in - the sum of some columns of a matrix, each times its weight
struct columns_job {
    planar<const double> in, columns;
    ptrdiff_t stride;
    const cd* weights;
    size_t terms;
    planar<double> out;
};

//! Columns of a matrix that are worked on at once.
constexpr int panel_columns = 4;

//! The lower triangle of a Hermitian matrix, by columns. The loops overrun into the rows
//! and columns that follow the last, so these must be zero.
struct triangle {
    planar<double> columns;
    ptrdiff_t stride;
    int size;
    planar<double> column(int j) const { return columns + j * stride; }
};

struct moments {
    cf mean;
    float variance;
    double power() const { return variance + std::norm(cd(mean)); }
};

//! The largest size of a real or an imaginary part, and the samples that have it.
struct rail {
    float peak;
    int hits;
};

//! Sixteen xoshiro128++ generators, so that every instruction set draws alike.
struct random_state {
    uint32_t words[4][max_lanes];
};

//! Low-pass filters of the second order, side by side.
struct resonators {
    static constexpr int parts = 16;
    using values = std::array<double, parts>;
    values gain{}, damping{}, pull{}, value{}, slope{};
};

struct routines {
    int lanes;

    //! Returns false if any part is NaN, or not smaller than \p limit.
    //! \param measured gets exactly what measure() would give; null unless the count is
    //! of whole vectors
    bool (*split)(const cf* in, size_t count, float limit, row out, moments* measured);
    //! Writes zero for what is not finite.
    void (*merge)(const_row in, size_t count, cf* out);
    void (*widen)(const float* in, size_t count, double* out);
    moments (*measure)(const_row in, size_t count);
    rail (*find_rail)(const_row in, size_t count);
    bool (*has_zero)(const_row in, size_t count);

    //! error = antenna - dc - taps applied to references
    void (*subtract)(const tap_groups& groups, const filter_job& job);
    //! out = the sum of the terms of in; quickest after sort_by_offset()
    void (*combine)(const std::vector<term>& terms, const_row in, size_t count, row out);
    //! out = a * b
    void (*multiply)(const_row a, const_row b, size_t count, row out);
    //! out = base + gain * in
    void (*add_multiple)(const_row base, const_row in, cf gain, size_t count, row out);
    //! Rapp amplifier of smoothness 2, in place.
    void (*compress)(row samples, float saturation_power, size_t count);

    //! out[k] = the sum of conj(a) * (b at offsets[k]). Past count, a must be zero.
    void (*correlate)(const_row a,
                      const_row b,
                      const int* offsets,
                      size_t results,
                      size_t count,
                      cd* out);

    //! The same for the regressor of each tap, by slot, and up to most_correlated
    //! samples.
    void (*correlate_taps)(
        const tap_groups& groups, const_row a, const_row b, size_t count, cd* out);
    void (*correlate_taps_double)(const tap_groups& groups,
                                  planar<const double> a,
                                  planar<const double> b,
                                  size_t count,
                                  cd* out);

    nlms_result (*nlms)(const nlms_plan& plan, const nlms_job& job, nlms_rows& rows);

    //! For rows \p begin to \p end, and for others that share a vector with them.
    void (*subtract_columns)(const columns_job& job, size_t begin, size_t end);
    //! out = base + scale * other, as far as they overlap. \p base may be null, or out.
    void (*sum_triangles)(const triangle& out,
                          const triangle* base,
                          const triangle& other,
                          double scale);
    //! Add or subtract v v^H, for terms.size columns v that are as long as those of out.
    void (*add_outer)(const triangle& out, const triangle& terms, bool subtracts);
    //! out -= a x
    void (*subtract_product)(const triangle& a,
                             planar<const double> x,
                             planar<double> out);
    //! Replace the panels from \p begin to \p end by those of the Cholesky factor, with
    //! one over the factor's diagonal in
    //! \p inverses. False if it is not positive definite.
    bool (*factorise)(const triangle& a, int begin, int end, double* inverses);
    //! Replace b by the solution x. Returns b^H x.
    double (*substitute)(const triangle& factor,
                         const double* inverses,
                         planar<double> b);

    //! Unit variance in each part; count is a multiple of max_lanes.
    void (*gaussian)(random_state& state, size_t count, row out);
    //! Take so many steps, each with one value of noise for each part. Each step gives
    //! the sum of the parts.
    void (*resonate)(resonators& bank, const float* noise, size_t count, double* sums);
    //! out = exp(j phase)
    void (*phasors)(const double* phase, size_t count, row out);

    void (*product)(const product_job& job, size_t count, row out);
    //! out = base + in times the table's gain. \param scale places per unit of size
    void (*bend)(const gain_table& table,
                 float scale,
                 const_row in,
                 const_row base,
                 size_t count,
                 row out);
    void (*limit)(const limit_job& job, size_t count);
    float (*highest_power)(const_row in, size_t count);
    //! out = the power of in times scale, as whole numbers up to most
    void (*quantise_power)(
        const_row in, float scale, float most, size_t count, int32_t* out);
    void (*turn)(const turn_job& job, size_t count);
    void (*mirror)(const mirror_job& job, size_t count);
    //! Write the products and powers; and, from their sums, all the others.
    void (*compare_phase)(const phase_job& job, ptrdiff_t begin, ptrdiff_t end);
    void (*turn_back)(const phase_job& job, ptrdiff_t begin, ptrdiff_t end);

    //! out = j phase signal
    void (*modulate)(const float* phase, const_row signal, size_t count, row out);
    //! The transpose of that, for the sum of the terms of heard.
    void (*demodulate)(const std::vector<term>& terms,
                       const_row heard,
                       const_row signal,
                       size_t count,
                       float* out);
    //! The real part of the sum of conj(a) * b; count is a multiple of 4 max_lanes.
    float (*real_product)(const_row a, const_row b, size_t count);

    //! out += gain * in
    void accumulate(const_row in, cf gain, size_t count, row out) const
    {
        add_multiple(out, in, gain, count, out);
    }
};

//! The routines of the chosen instruction set.
const routines& selected();

} // namespace gr::fdsic::kernel::simd
