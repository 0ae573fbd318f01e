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
    //! A matrix of zeros, as large as it can become.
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
    void add(int i, int j, cd value) { set(i, j, get(d_columns[j], i) + value); }
    //! Rows \p j to size() of it belong to the matrix.
    simd::planar<double> lower_column(int j) { return d_columns[j]; }

    //! Become \p scale times the top left corner of \p other, filled up with zeros.
    void assign(const hermitian& other, int size, double scale = 1);
    //! Become the sum of \p other and \p scale times a matrix that may be smaller.
    void assign_sum(const hermitian& other, const hermitian& corner, double scale);
    //! Become the first \p size rows and columns that are listed. -1 gives one of zeros.
    void pick(const hermitian& other, const std::vector<int>& indices, int size);
    //! Add \p scale times \p other, which may be smaller, to the top left corner.
    void add(const hermitian& other, double scale);

    //! out = in - this x
    void subtract_product(const column& in, const column& x, column& out) const;
    //! Column \p j, whole, with zeros after its end.
    void copy_column(int j, simd::planar<double> out) const;
    //! Add or subtract v v^H for the first so many columns v of \p vectors. Zeros must
    //! follow each.
    void add_outer(basic_planes<double>& vectors, int count, bool subtracts);

    //! Replace the matrix by its Cholesky factor. False if it is not positive definite.
    bool factorise() { return factorise(0, 1); }
    //! The same in so many slices, which must be taken in their order.
    bool factorise(int slice, int slices);
    //! After factorise(): the information on an unknown, with those before it left free.
    double pivot(int i) const { return 1 / (d_inverses[i] * d_inverses[i]); }
    //! After factorise(): replace b by the solution x. Returns b^H x.
    double solve(column& b) const;

    //! Factorise column \p j alone, after all those before it.
    bool eliminate(int j);
    //! Exchange two rows in the first so many columns.
    void swap_rows(int a, int b, int columns);

private:
    simd::triangle lower() const;

    const simd::routines* d_loops;
    basic_planes<double> d_columns;
    int d_size = 0;
    std::vector<cd> d_weights;
    //! One over each entry on the factor's diagonal.
    std::vector<double> d_inverses;
};

} // namespace gr::fdsic::kernel
