// SPDX-License-Identifier: GPL-3.0-or-later
#include "synthesiser.h"
#include "kernel/checks.h"
#include <algorithm>
#include <numeric>

namespace gr::fdsic::kernel {

const std::map<std::string, phase_noise_table>& synthesisers()
{
    static const std::map<std::string, phase_noise_table> known{
        // Lime Microsystems, LMS7002M data sheet 3.2, table 5.
        { "lms7002m-880mhz",
          { { 1e3, -101 },
            { 5e3, -105 },
            { 1e4, -106 },
            { 1e5, -109 },
            { 1e6, -132 },
            { 3e7, -158 } } },
        { "lms7002m-2140mhz",
          { { 1e3, -92 },
            { 5e3, -98 },
            { 1e4, -99 },
            { 1e5, -104 },
            { 1e6, -132 },
            { 3e7, -158 } } },
        { "lms7002m-3550mhz",
          { { 1e3, -91 },
            { 5e3, -93 },
            { 1e4, -95 },
            { 1e5, -98 },
            { 1e6, -121 },
            { 3e7, -152 } } },
        // As the Barkhausen Institut's HermesPy 1.6 has the USRP X410.
        { "x410", { { 1e3, -93 }, { 1e4, -101 }, { 1e5, -103 } } },
    };
    return known;
}

double phase_noise_at(const phase_noise_table& table, double offset_hz)
{
    require(!table.empty(), "synthesiser needs at least one (offset in Hz, dBc/Hz)");
    double before = 0;
    for (const auto& [offset, level] : table) {
        require(offset > before && offset < 1e12,
                "the offsets of synthesiser must rise from above 0, unlike ", offset);
        require_within("each level of synthesiser", level, -300, -20);
        before = offset;
    }
    const auto above = std::find_if(table.begin(), table.end(), [&](const auto& point) {
        return point.first > offset_hz;
    });
    if (above == table.begin())
        return above->second;
    const auto [from, level] = above[-1];
    const double per_decade =
        above == table.end() ? -20
                             : (above->second - level) / std::log10(above->first / from);
    return level + per_decade * std::log10(offset_hz / from);
}

void synthesiser::configure(double sample_rate, const phase_noise_table& table)
{
    if (sample_rate == d_rate && table == d_table)
        return;
    if (!table.empty())
        phase_noise_at(table, 1); // refuses a bad one before anything changes
    d_rate = sample_rate;
    d_table = table;
    if (table.empty())
        return;

    constexpr int points = 8 * parts, passes = 300;
    const double highest = sample_rate / 4,
                 lowest = std::min(table[0].first, highest / 100);
    const auto between = [&](double share) {
        return lowest * std::pow(highest / lowest, share);
    };
    for (int k = 0; k < parts; k++) {
        const double part =
            M_SQRT1_2 * 2 * M_PI * between(k / (parts - 1.0)) / sample_rate;
        d_filters.damping[k] = -std::expm1(-2 * part);
        d_filters.pull[k] = std::norm(1.0 - std::polar(std::exp(-part), part));
    }
    // Each part's spectrum over the table's. Multiplicative steps keep the powers
    // positive.
    std::vector<values> shapes(points);
    for (int i = 0; i < points; i++) {
        const double offset = between(1.1 * i / (points - 1) - 0.1);
        const auto delay = std::polar(1.0, -2 * M_PI * offset / sample_rate);
        for (int k = 0; k < parts; k++)
            shapes[i][k] =
                std::pow(10, -phase_noise_at(table, offset) / 10) / sample_rate /
                std::norm((1.0 - delay) * (1.0 - (1 - d_filters.damping[k]) * delay) +
                          d_filters.pull[k] * delay);
    }
    values powers;
    for (int k = 0; k < parts; k++)
        powers[k] = 1 / std::max_element(
                            shapes.begin(), shapes.end(),
                            [k](const values& a, const values& b) { return a[k] < b[k]; })
                            ->at(k);
    for (int pass = 0; pass < passes; pass++) {
        values wanted{}, given{};
        for (const values& shape : shapes) {
            const double ratio =
                std::inner_product(shape.begin(), shape.end(), powers.begin(), 0.0);
            for (int k = 0; k < parts; k++) {
                wanted[k] += shape[k] / (ratio * ratio);
                given[k] += shape[k] / ratio;
            }
        }
        for (int k = 0; k < parts; k++)
            powers[k] *= wanted[k] / given[k];
    }
    for (int k = 0; k < parts; k++)
        d_filters.gain[k] = std::sqrt(powers[k]);
}

} // namespace gr::fdsic::kernel
