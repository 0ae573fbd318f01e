// SPDX-License-Identifier: GPL-3.0-or-later
#include "messages.h"
#include "kernel/checks.h"

namespace gr::fdsic {

using kernel::require;

fields read_fields(const pmt::pmt_t& message)
{
    if (pmt::is_symbol(message))
        return { { pmt::symbol_to_string(message), pmt::PMT_NIL } };
    require(pmt::is_pair(message), "a message must be a symbol, a pair or a dictionary");
    const bool single = pmt::is_symbol(pmt::car(message));
    fields result;
    for (auto rest = single ? pmt::list1(message) : message; pmt::is_pair(rest);
         rest = pmt::cdr(rest)) {
        const auto entry = pmt::car(rest);
        require(pmt::is_pair(entry),
                "a message must be a symbol, a pair or a dictionary");
        result.emplace(read_word("each key", pmt::car(entry)), pmt::cdr(entry));
    }
    return result;
}

std::string read_word(const std::string& name, const pmt::pmt_t& value)
{
    require(pmt::is_symbol(value), name, " must be a symbol");
    return pmt::symbol_to_string(value);
}

double read_real(const std::string& name, const pmt::pmt_t& value)
{
    if (pmt::is_uint64(value))
        return static_cast<double>(pmt::to_uint64(value));
    require(pmt::is_integer(value) || pmt::is_real(value), name,
            " must be a real number");
    return pmt::to_double(value);
}

int64_t read_count(const std::string& name, const pmt::pmt_t& value, double most)
{
    const double count = read_real(name, value);
    kernel::require_within(name.c_str(), count, 0, most);
    require(count == std::floor(count), name, " must be a whole number");
    return static_cast<int64_t>(count);
}

std::vector<std::complex<double>> read_numbers(const std::string& name,
                                               const pmt::pmt_t& value)
{
    std::vector<std::complex<double>> numbers;
    const auto append = [&](const auto& items) {
        numbers.insert(numbers.end(), items.begin(), items.end());
    };
    if (pmt::is_complex(value))
        numbers.push_back(pmt::to_complex(value));
    else if (pmt::is_c32vector(value))
        append(pmt::c32vector_elements(value));
    else if (pmt::is_c64vector(value))
        append(pmt::c64vector_elements(value));
    else if (pmt::is_f32vector(value))
        append(pmt::f32vector_elements(value));
    else if (pmt::is_f64vector(value))
        append(pmt::f64vector_elements(value));
    else if (pmt::is_vector(value) || pmt::is_tuple(value))
        for (size_t k = 0; k < pmt::length(value); k++)
            append(read_numbers(name, pmt::is_tuple(value) ? pmt::tuple_ref(value, k)
                                                           : pmt::vector_ref(value, k)));
    else
        numbers.emplace_back(read_real(name, value));
    return numbers;
}

std::vector<double> read_reals(const std::string& name, const pmt::pmt_t& value)
{
    std::vector<double> reals;
    for (const auto number : read_numbers(name, value)) {
        require(number.imag() == 0, name, " must be real");
        reals.push_back(number.real());
    }
    return reals;
}

} // namespace gr::fdsic
