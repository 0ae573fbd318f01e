// SPDX-License-Identifier: GPL-3.0-or-later
// Between NumPy arrays and what the kernels take.
#pragma once

#include "plain_arguments.h"
#include <gnuradio/basic_block.h>
#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>
#include <variant>

namespace py = pybind11;
using namespace py::literals;

using sample = std::complex<float>;
template <typename T>
using array_of = py::array_t<T, py::array::c_style | py::array::forcecast>;

//! A vector counts as one row.
template <typename T>
array_of<T> as_matrix(const char* name, const py::object& value)
{
    const auto numpy = py::module_::import("numpy");
    try {
        if (std::is_same_v<T, sample> ||
            !numpy.attr("iscomplexobj")(value).cast<bool>()) {
            array_of<T> matrix(numpy.attr("atleast_2d")(value));
            if (matrix.ndim() == 2)
                return matrix;
        }
    } catch (const py::error_already_set&) {
    }
    throw py::value_error(std::string(name) + " must be equally long rows of " +
                          (std::is_same_v<T, sample> ? "numbers" : "real numbers"));
}

template <typename T>
std::vector<std::vector<T>> to_rows(const char* name, const py::object& value)
{
    const auto matrix = as_matrix<T>(name, value);
    std::vector<std::vector<T>> rows;
    for (py::ssize_t n = 0, length = matrix.shape(1); n < matrix.shape(0); n++)
        rows.emplace_back(matrix.data() + n * length, matrix.data() + (n + 1) * length);
    return rows;
}

template <typename T>
array_of<T> to_array(const std::vector<std::vector<T>>& rows)
{
    array_of<T> matrix({ rows.size(), rows[0].size() });
    T* out = matrix.mutable_data();
    for (const auto& row : rows)
        out = std::copy(row.begin(), row.end(), out);
    return matrix;
}

template <typename Pointer>
std::vector<Pointer> row_pointers(Pointer first, size_t rows, size_t length)
{
    std::vector<Pointer> pointers;
    for (size_t n = 0; n < rows; n++)
        pointers.push_back(first + n * length);
    return pointers;
}

inline void require_vector(const char* name, const array_of<sample>& values)
{
    if (values.ndim() != 1)
        throw py::value_error(std::string(name) + " must have one dimension");
}

//! A block's setters wait for work(), and must let other Python threads run meanwhile. A
//! bare kernel has no lock but the interpreter's, and so keeps that.
template <typename T>
using waiting = std::conditional_t<std::is_base_of_v<gr::basic_block, T>,
                                   py::gil_scoped_release,
                                   std::monostate>;
using waits_for_work = py::call_guard<py::gil_scoped_release>;

void bind_cancellers(py::module_& blocks, py::module_& kernels);
void bind_references(py::module_& blocks, py::module_& kernels);
void bind_simulation(py::module_& blocks, py::module_& kernels);
