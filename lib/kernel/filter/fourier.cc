// SPDX-License-Identifier: GPL-3.0-or-later
#include "fourier.h"
#include "kernel/jobs/worker.h"
#include <fftw3.h>
#include <algorithm>
#include <map>
#include <mutex>

namespace gr::fdsic::kernel {
namespace {

fftwf_complex* raw(const fourier::buffer& data)
{
    return reinterpret_cast<fftwf_complex*>(data.get());
}

} // namespace

void fourier::release::operator()(cf* data) const { fftwf_free(data); }

// The plans of each size are made once, and shared.
fourier::fourier(int size) : d_size(size)
{
    static std::mutex mutex;
    // Never destroyed, for a canceller may outlive the static objects.
    static auto& plans = *new std::map<int, std::pair<fftwf_plan, fftwf_plan>>;
    const std::lock_guard lock(mutex);
    if (plans.empty()) {
        // Planning before this call would make FFTW reject GNU Radio's stored wisdom.
        fftwf_init_threads();
        fftwf_make_planner_thread_safe();
    }
    if (!plans.count(size)) {
        const buffer in = make_buffer(), out = make_buffer();
        const auto plan = [&](int sign) {
            return fftwf_plan_dft_1d(size, raw(in), raw(out), sign, FFTW_ESTIMATE);
        };
        plans[size] = { plan(FFTW_FORWARD), plan(FFTW_BACKWARD) };
    }
    std::tie(d_forward, d_backward) = plans[size];
}

fourier::buffer fourier::make_buffer() const
{
    buffer data(reinterpret_cast<cf*>(fftwf_alloc_complex(d_size)));
    if (!data)
        throw std::bad_alloc();
    std::fill_n(data.get(), d_size, cf());
    return data;
}

void fourier::forward(const buffer& in, const buffer& out) const
{
    job::checkpoint();
    fftwf_execute_dft(d_forward, raw(in), raw(out));
}

void fourier::backward(const buffer& in, const buffer& out) const
{
    job::checkpoint();
    fftwf_execute_dft(d_backward, raw(in), raw(out));
}

} // namespace gr::fdsic::kernel
