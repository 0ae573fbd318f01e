// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <complex>
#include <functional>
#include <map>
#include <string>

using sample = std::complex<float>;
using options = std::map<std::string, std::string>;

//! Does \p count samples of work: on the antenna, then on 16 references.
using workload =
    std::function<void(const sample* const* in, sample* const* out, int count)>;

//! Empty if the name is not one of theirs.
workload make_ours(const std::string& name, const options& given);
workload make_peer(const std::string& name);

//! Calls of malloc and its kin so far, by this thread. The worker may allocate.
size_t allocations();

inline double option(const options& given, const std::string& key, double otherwise)
{
    return given.count(key) ? std::stod(given.at(key)) : otherwise;
}
