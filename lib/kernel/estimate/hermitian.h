// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/stream/planes.h"

namespace gr::fdsic::kernel {

//! A complex vector in double precision, with room for the vector loops at its end.
class column
{
public:
    explicit column(int capacity) : d_values(1, 0, capacity) {}

    cd operator[](int i) const { return get(d_values[0], i); }
    void set(int i, cd value) { put(d_values[0], i, value); }
    void add(int i, cd value) { set(i, (*this)[i] + value); }
    void clear() { d_values.clear(); }
    simd::planar<double> data() { return d_values[0]; }
    simd::planar<const double> data() const { return d_values[0]; }

private:
    basic_planes<double> d_values;
};

/*!
 * A Hermitian matrix whose size can change without allocating.
 *
 * Only the lower triangle counts. Eigen chooses its instruction set when it is compiled
 * and may allocate, so the algebra runs on the vector loops instead.
 */
class hermitian
{
public:
    //! The most vectors that subtract_outer() takes.
    static constexpr int most_outer = 32;

    hermitian(int capacity, const simd::routines& loops);

    int size() const { return d_size; }
    //! Become a matrix of zeros.
    void reset(int size);

    cd operator()(int i, int j) const
    {
        return i >= j ? get(d_columns[j], i) : std::conj(get(d_columns[i], j));
    }
    double diagonal(int i) const { return d_columns[i].re[i]; }
    //! For i >= j.
    void set(int i, int j, cd value) { put(d_columns[j], i, value); }

    void set_both(int i, int j, cd value)
    {
        set(i, j, value);
        set(j, i, std::conj(value));
    }

    //! Become \p scale times both triangles of \p other, which is as large.
    void assign_whole(const hermitian& other, double scale);
    //! Become \p other.
    void assign(const hermitian& other);
    //! Add \p scale times \p other, which may be smaller, to the top left corner.
    void add(const hermitian& other, double scale);
    //! Become the rows and columns of \p other that are listed. -1 gives one of zeros.
    void assign(const hermitian& other, const std::vector<int>& indices);

    //! Fill the upper triangle, as subtract_product() needs it.
    void mirror();
    //! out = in - this x
    void subtract_product(const column& in, const column& x, column& out) const;

    //! Column \p j, whole.
    void copy_column(int j, simd::planar<double> out) const;
    //! Subtract v v^H / d for the first so many columns v of \p vectors.
    void subtract_outer(const basic_planes<double>& vectors, const double* d, int count);

    //! Replace the matrix by its Cholesky factor. False if it is not positive definite.
    bool factorise();
    //! After factorise(): the information on an unknown, with those before it left free.
    double pivot(int i) const { return diagonal(i); }
    //! After factorise(): replace b by the solution x. Returns b^H x.
    double solve(column& b) const;

private:
    void subtract_from_panel(int first, const basic_planes<double>& vectors, int count);

    const simd::routines& d_loops;
    basic_planes<double> d_columns;
    const column d_zeros;
    int d_size = 0;
    mutable std::vector<cd> d_weights;
    //! One over each pivot of the factor.
    std::vector<double> d_inverse_pivots;
};

} // namespace gr::fdsic::kernel
