// SPDX-License-Identifier: GPL-3.0-or-later
#include "frame.h"
#include "kernel/tuning.h"

namespace gr::fdsic::kernel {

void frame::find_stretch()
{
    begin = 0;
    count = has_invalid ? 0 : size;
    const auto first = usable.begin(), last = first + (size - count);
    for (auto from = std::find(first, last, 1.0f); from != last;) {
        const auto stop = std::find(from, last, 0.0f);
        if (stop - from > count) {
            begin = static_cast<int>(from - first);
            count = static_cast<int>(stop - from);
        }
        from = std::find(stop, last, 1.0f);
    }
    if (count < tuning::frames::shortest_stretch)
        count = 0;
}

void frame::measure(const simd::routines& loops, int first, int samples)
{
    if (has_invalid || !d_measured[0])
        antenna_moments = loops.measure(antenna() + first, samples);
    error_moments =
        samples == size ? measure_error(loops) : loops.measure(error() + first, samples);
    reference_power = 0;
    for (int n = 0; n < d_count; n++) {
        if (has_invalid || !d_measured[1 + n])
            reference_moments[n] = loops.measure(references[n] + first, samples);
        reference_power += reference_moments[n].variance;
    }
}

void frame::summarise(const simd::routines& loops)
{
    measure(loops, 0, size);
    whole = { antenna_moments.power(), error_moments.power(), reference_power / d_count };
    find_stretch();
    if (count == 0)
        return;
    if (count < size)
        measure(loops, begin, count);
    primary = 0;
    while (reference_moments[primary].variance <
           tuning::frames::dead_reference_share * reference_power)
        primary++;
    depth_db = decibels(antenna_moments.variance, error_moments.variance);
}

void frame::include_constant()
{
    reference_power = 0;
    for (int n = 0; n < d_count; n++) {
        reference_moments[n] = { 0, static_cast<float>(reference_moments[n].power()) };
        reference_power += reference_moments[n].variance;
    }
}

const planes& frame::all_streams() const
{
    if (const stream_set missing = ~derived; missing.any() && d_layout.streams > d_count)
        d_layout.derive(references, 0, size, missing);
    derived.set();
    return references;
}

void frame::advance()
{
    references.advance(size, d_count, d_layout.input_row(0),
                       has_long_history ? 0 : d_layout.usual_history);
    if (!has_plain_references())
        references.advance(size, d_count, 0, d_layout.length);
    has_modelled_history = true;
    size = antenna_samples = clipped = nonfinite = d_error_samples = 0;
    blank.reset();
    fillers.reset();
    d_measured.reset();
    derived.reset();
}

} // namespace gr::fdsic::kernel
