// SPDX-License-Identifier: GPL-3.0-or-later
#include "frame_assembler.h"
#include "kernel/tuning.h"
#include <utility>

namespace gr::fdsic::kernel {
namespace {

void blank(int first, int count, frame& f)
{
    for (int i = first; i < first + count; i++)
        f.blank.set(i);
}

} // namespace

frame_assembler::frame_assembler(const simd::routines& loops,
                                 int references,
                                 int64_t kept,
                                 double full_scale,
                                 int lookahead)
    : d_loops(loops),
      d_limit(full_scale > 0
                  ? static_cast<float>(std::min<double>(full_scale, largest_sample))
                  : largest_sample),
      d_lookahead(lookahead),
      d_past(references + 1, kept)
{
}

void frame_assembler::align(const alignment& aligned,
                            int digital_delay,
                            int reserve,
                            const tap_layout& layout,
                            frame& f)
{
    d_aligned = aligned;
    d_aligned.carrier = 0;
    d_has_reserve |= reserve > 0;
    keep_for_search(true, layout);
    d_delay = std::max(d_delay, digital_delay + d_lookahead +
                                    std::max(reserve + spare, -aligned.earliest()));
    d_reference_delay = aligned.offset + d_delay - digital_delay;

    read_history(layout, f);
    f.has_modelled_history = false;
    d_invalid_until = d_past.end() + layout.length - 1;
}

void frame_assembler::read_history(const tap_layout& layout, frame& f) const
{
    const int length = layout.history;
    const int64_t newest = d_past.end() - d_reference_delay;
    for (int n = 0; n < layout.references; n++)
        view().read(1 + n, newest - length, length,
                    f.references[layout.input_row(n)] + -length);
}

void frame_assembler::keep_for_search(bool wanted, const tap_layout& layout)
{
    constexpr int slack = 64; // for a small change of the offset between searches
    const int delays = std::max(d_delay, d_reference_delay + d_aligned.latest() -
                                             offset() + layout.history);
    d_past.keep(wanted || d_has_reserve ? INT64_MAX : delays + slack);
}

void frame_assembler::invalidate(int from, int64_t until, frame& f)
{
    const auto end = static_cast<int>(std::clamp<int64_t>(until - f.start, from, f.size));
    std::fill(f.usable.begin() + from, f.usable.begin() + end, 0.0f);
    f.has_invalid |= end > from;
}

// A bad sample at i invalidates the frame's samples from i to i + reach - 1.
void frame_assembler::read(
    int stream, int64_t begin, int count, simd::row out, int at, int reach, frame& f)
{
    const auto mark = [&](int first, int n) {
        const int64_t until = f.start + first + n - 1 + reach;
        invalidate(first, until, f);
        d_invalid_until = std::max(d_invalid_until, until);
    };
    d_past.visit(
        stream, begin, count, f.start + at, [&](const cf* samples, int done, int n) {
            const int first = at + done;
            if (!samples) {
                fill_zero(out + first, n);
                return mark(first, n);
            }
            simd::moments* measured =
                n == frame_size &&
                        (stream == 0 || (!d_aligned.mirrored && f.has_plain_references()))
                    ? f.measured_whole(stream)
                    : nullptr;
            if (d_loops.split(samples, n, d_limit, out + first, measured))
                return;
            for (int i = 0; i < n; i++) {
                if (is_below(samples[i], d_limit))
                    continue;
                mark(first + i, 1);
                if (is_below(samples[i], largest_sample)) {
                    clipped_samples++;
                    f.clipped++;
                } else {
                    nonfinite_samples++;
                    f.nonfinite++;
                    put(out, first + i, {});
                    if (stream == 0)
                        blank(first + i, 1, f);
                }
            }
        });
}

void frame_assembler::take(int count, const tap_layout& layout, frame& f)
{
    const int64_t now = d_past.end();
    const int at = f.size;
    f.start = now - at;
    d_past.advance(count);
    f.size += count;
    if (at == 0 && std::exchange(f.has_invalid, false))
        f.usable.fill(1.0f);
    invalidate(at, d_invalid_until, f);

    const auto zeros =
        static_cast<int>(std::min<int64_t>(d_antenna_end - (now - d_delay), count));
    fill_zero(f.antenna() + at, zeros);
    invalidate(at, now + zeros, f);
    blank(at, zeros, f);
    read(0, d_antenna_end, count - zeros, f.antenna(), at + zeros,
         tuning::frames::recovery_samples, f);
    d_antenna_end += count - zeros;
    f.antenna_samples += count - zeros;

    for (int n = 0; n < layout.references; n++) {
        read(1 + n, now - d_reference_delay - d_aligned.skews[n], count,
             f.references[layout.input_row(n)], at, layout.length, f);
        if (d_aligned.mirrored)
            conjugate(f.references[layout.input_row(n)] + at, count);
    }
    if (d_lookahead > 0)
        look_ahead(layout, f);
}

void frame_assembler::look_ahead(const tap_layout& layout, frame& f) const
{
    const int64_t now = d_past.end();
    const auto zeros =
        static_cast<int>(std::min<int64_t>(d_antenna_end - (now - d_delay), d_lookahead));
    fill_zero(f.antenna() + f.size, zeros);
    d_past.read(d_loops, 0, d_antenna_end, d_lookahead - zeros,
                f.antenna() + (f.size + zeros));
    for (int n = 0; n < layout.references; n++)
        view().read(1 + n, now - d_reference_delay, d_lookahead,
                    f.references[layout.input_row(n)] + f.size);
}

} // namespace gr::fdsic::kernel
