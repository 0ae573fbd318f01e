// SPDX-License-Identifier: GPL-3.0-or-later
#include "common/fair_mutex.h"
#include "common/streams.h"
#include <gnuradio/fdsic/nonlinear_expander.h>
#include <array>

namespace gr::fdsic {
namespace {

class nonlinear_expander_impl final : public nonlinear_expander
{
public:
    explicit nonlinear_expander_impl(double level)
        : gr::sync_block("nonlinear_expander",
                         complex_streams(1, 1),
                         complex_streams(1, kernel::expander::outputs)),
          d_expander(level)
    {
    }

    double level() const override
    {
        const std::lock_guard lock(d_mutex);
        return d_expander.level();
    }

    int work(int count,
             gr_vector_const_void_star& inputs,
             gr_vector_void_star& outputs) override
    {
        const std::lock_guard lock(d_mutex);
        count = std::min(count, static_cast<int>(d_unwanted.size()));
        std::array<gr_complex*, kernel::expander::outputs> terms;
        terms.fill(d_unwanted.data());
        std::copy_n(samples(outputs), outputs.size(), terms.begin());
        d_expander.process(samples(inputs)[0], terms.data(), count);
        return count;
    }

private:
    mutable fair_mutex d_mutex;
    kernel::expander d_expander;
    std::array<gr_complex, 4096> d_unwanted;
};

} // namespace

nonlinear_expander::sptr nonlinear_expander::make(double level)
{
    return gnuradio::make_block_sptr<nonlinear_expander_impl>(level);
}

} // namespace gr::fdsic
