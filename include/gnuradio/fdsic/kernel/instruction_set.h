// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fdsic/api.h>
#include <string>
#include <vector>

namespace gr::fdsic::kernel {

//! What this processor can run, best first: avx512, avx2, sse4, neon, portable.
FDSIC_API std::vector<std::string> instruction_sets();

//! What new kernels use: the best there is, unless FDSIC_ISA names another.
FDSIC_API std::string instruction_set();

//! Choose the instruction set of kernels that are made from now on.
FDSIC_API void set_instruction_set(const std::string& name);

} // namespace gr::fdsic::kernel
