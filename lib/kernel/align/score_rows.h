// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/stream/alignment.h"
#include <gnuradio/fdsic/api.h>
#include <complex>

namespace gr::fdsic::kernel {

//! The search's own score, for recordings: the share of the antenna that a fit leaves.
//! \param rows the antenna and the references, of \p count samples each
FDSIC_API double score_rows(const mask_t& mask,
                            int digital_delay,
                            const alignment& aligned,
                            const std::complex<float>* const* rows,
                            int64_t count);

} // namespace gr::fdsic::kernel
