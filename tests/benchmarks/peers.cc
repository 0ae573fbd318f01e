// SPDX-License-Identifier: GPL-3.0-or-later
// Other libraries' filters with 32 taps, called directly so that no scheduler slows them.
#include "workload.h"
#include <gnuradio/digital/adaptive_algorithm_nlms.h>
#include <gnuradio/digital/linear_equalizer.h>
#include <gnuradio/filter/fft_filter.h>
#include <gnuradio/filter/fir_filter.h>

// liquid.h puts its deprecation marks on the wrong functions.
#pragma GCC diagnostic ignored "-Wdeprecated-declarations"
#include <liquid/liquid.h>

namespace {

constexpr int taps = 32;

workload linear_equalizer()
{
    using namespace gr::digital;
    const auto algorithm =
        adaptive_algorithm_nlms::make(constellation_qpsk::make()->base(), 0.01f);
    return [block = linear_equalizer::make(taps, 1, algorithm)](auto in, auto out,
                                                                int count) {
        block->equalize(in[1], out[0], count, count, {}, true);
    };
}

workload liquid_lms()
{
    const std::shared_ptr<eqlms_cccf_s> filter(eqlms_cccf_create(nullptr, taps),
                                               eqlms_cccf_destroy);
    return [filter](auto in, auto out, int count) {
        for (int i = 0; i < count; i++) {
            eqlms_cccf_push(filter.get(), in[1][i]);
            eqlms_cccf_execute(filter.get(), out[0] + i);
            eqlms_cccf_step(filter.get(), in[0][i], out[0][i]);
        }
    };
}

} // namespace

workload make_peer(const std::string& name)
{
    using namespace gr::filter::kernel;
    const std::vector<sample> fixed(taps, { 0.02f, 0.01f });
    if (name == "linear_equalizer")
        return linear_equalizer();
    if (name == "eqlms_cccf")
        return liquid_lms();
    if (name == "fir_filter_ccc")
        return [filter = std::make_shared<fir_filter_ccc>(fixed)](auto in, auto out,
                                                                  int count) {
            filter->filterN(out[0], in[1], count);
        };
    if (name != "fft_filter_ccc")
        return {};
    // It works in whole blocks, so what one call does too much the next one leaves out.
    const auto filter = std::make_shared<fft_filter_ccc>(1, fixed);
    return [filter, block = filter->set_taps(fixed), owed = 0](auto in, auto out,
                                                               int count) mutable {
        const int whole = (owed += count) / block * block;
        filter->filter(whole, in[1], out[0]);
        owed -= whole;
    };
}
