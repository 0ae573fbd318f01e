// SPDX-License-Identifier: GPL-3.0-or-later
#include "tap_match.h"

namespace gr::fdsic::kernel {

tap_match::result tap_match::best(const filter_bank& taps,
                                  const aligned_view& candidate,
                                  int digital_delay,
                                  stretch samples,
                                  int shifts)
{
    const int offset = candidate.aligned.offset, length = d_layout.history;
    // The earliest shift reads further ahead.
    samples.end = std::min(samples.end, candidate.end() + candidate.aligned.earliest() -
                                            digital_delay - shifts);
    const auto count =
        static_cast<int>(std::min<int64_t>(samples.size(), scorer::usual_samples));
    result found{ offset, 1 };
    if (count < frame_size)
        return found;
    const int64_t start = samples.end - count;
    const simd::row antenna = d_rows[0], estimate = d_rows[1];
    fill_zero(antenna, frame_size);
    for (int done = 0; done < count + 2 * shifts; done += frame_size) {
        for (int n = 0; n < d_layout.references; n++)
            candidate.unturned().read(
                1 + n, start - shifts + done - offset + digital_delay - length,
                length + frame_size + d_layout.input_lookahead(),
                d_references[d_layout.input_row(n)] + -length);
        d_layout.replace(d_references, -d_layout.length, frame_size);
        d_layout.derive(d_references, 0, frame_size, taps.streams_in_use());
        taps.subtract(candidate.loops, d_references[0], antenna, frame_size,
                      estimate + done);
    }
    candidate.read(0, start, count, antenna);
    turn(estimate, count + 2 * shifts, start, candidate.aligned.carrier);

    const auto centred = [&](const float* values) {
        const auto wide = Eigen::Map<const Eigen::ArrayXf>(values, count).cast<double>();
        return wide - wide.mean();
    };
    const auto y_re = centred(antenna.re), y_im = centred(antenna.im);
    const double antenna_energy = (y_re.square() + y_im.square()).sum();
    for (int shift = -shifts; shift <= shifts; shift++) {
        const simd::row at = estimate + (shifts - shift);
        const auto re = centred(at.re), im = centred(at.im);
        const cd product((re * y_re + im * y_im).sum(), (re * y_im - im * y_re).sum());
        const double share =
            1 - std::norm(product) / (antenna_energy * (re.square() + im.square()).sum());
        if (share < found.share)
            found = { offset + shift, share };
    }
    return found;
}

} // namespace gr::fdsic::kernel
