// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/fdsic/canceller.h>
#include <cstdio>

int main()
{
    using namespace gr::fdsic;
    const auto block = ls_canceller::make({ kernel::make_mask(30.72e6, { 0.0 }) });
    const auto core = kernel::least_squares::make({ block->mask() });

    std::vector<gr_complex> reference(20000), antenna(20000), cleaned(20000);
    for (size_t k = 0; k < reference.size(); k++) {
        reference[k] = std::polar(1.0f, float(k * k % 1009));
        antenna[k] = 0.1f * reference[k];
    }
    const gr_complex* inputs[] = { antenna.data(), reference.data() };
    core->process(inputs, cleaned.data(), nullptr, cleaned.size());
    std::printf("%f\n", core->status().cancellation_db);
}
