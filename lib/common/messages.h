// SPDX-License-Identifier: GPL-3.0-or-later
// Reading messages in the forms that Python, C++ and the Qt widgets send them.
#pragma once

#include <pmt/pmt.h>
#include <complex>
#include <map>
#include <string>
#include <vector>

namespace gr::fdsic {

//! A dictionary, one (key . value) pair, or a symbol, which is a key with no value.
using fields = std::map<std::string, pmt::pmt_t>;

// All of these throw std::invalid_argument that names the field.
fields read_fields(const pmt::pmt_t& message);
std::string read_word(const std::string& name, const pmt::pmt_t& value);
double read_real(const std::string& name, const pmt::pmt_t& value);
//! A whole number from 0 to \p most.
int64_t read_count(const std::string& name, const pmt::pmt_t& value, double most = 1e18);
//! The numbers in vectors and tuples, however nested, in order.
std::vector<std::complex<double>> read_numbers(const std::string& name,
                                               const pmt::pmt_t& value);
std::vector<double> read_reals(const std::string& name, const pmt::pmt_t& value);

} // namespace gr::fdsic
