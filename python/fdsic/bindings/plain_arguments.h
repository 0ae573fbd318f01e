// SPDX-License-Identifier: GPL-3.0-or-later
// Arguments that take what is plainly meant: 1e4 for a count, and one number for a list
// of one.
#pragma once

#include <pybind11/pybind11.h>
#include <pybind11/stl.h>
#include <cmath>

template <typename T>
struct whole {
    T value;
    operator T() const { return value; }
};

struct numbers : std::vector<double> {};

namespace pybind11::detail {

template <typename T>
struct type_caster<whole<T>> {
    PYBIND11_TYPE_CASTER(whole<T>, const_name("int"));

    bool load(handle given, bool)
    {
        auto number = reinterpret_borrow<object>(given);
        if (!PyIndex_Check(given.ptr())) {
            make_caster<double> real;
            if (!real.load(given, true))
                return false;
            if (!(std::fmod(static_cast<double>(real), 1) == 0))
                throw value_error("a count must be a whole number, not " +
                                  std::string(str(given)));
            number = int_(number);
        }
        make_caster<T> exact;
        if (!exact.load(number, true))
            throw value_error(std::string(str(given)) + " is out of range");
        value.value = exact;
        return true;
    }
};

template <>
struct type_caster<numbers> {
    PYBIND11_TYPE_CASTER(numbers, const_name("List[float]"));

    bool load(handle given, bool)
    {
        if (make_caster<std::vector<double>> list; list.load(given, true))
            value = { list };
        else if (make_caster<double> one; one.load(given, true))
            value = { { static_cast<double>(one) } };
        else
            return false;
        return true;
    }
};

} // namespace pybind11::detail
