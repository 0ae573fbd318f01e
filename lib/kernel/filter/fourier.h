// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/simd/rows.h"
#include <memory>

struct fftwf_plan_s;

namespace gr::fdsic::kernel {

//! Unscaled Fourier transforms of one size, between buffers of its own making.
class fourier
{
    struct release {
        void operator()(cf* data) const;
    };

public:
    using buffer = std::unique_ptr<cf[], release>;

    explicit fourier(int size);

    //! Full of zeros.
    buffer make_buffer() const;
    //! \p in and \p out must differ.
    void forward(const buffer& in, const buffer& out) const;
    void backward(const buffer& in, const buffer& out) const;

private:
    int d_size;
    fftwf_plan_s *d_forward, *d_backward;
};

} // namespace gr::fdsic::kernel
