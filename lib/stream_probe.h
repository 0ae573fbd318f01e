// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "common/streams.h"
#include <gnuradio/sync_block.h>
#include <volk/volk.h>
#include <algorithm>
#include <mutex>
#include <optional>

namespace gr::fdsic {

//! Measures the first input's power, and keeps an excerpt of all inputs. Blocks in Python
//! would do that for more of the computer than the canceller takes.
class stream_probe : public gr::sync_block
{
public:
    //! \param first,end the samples that are measured. At the end, the block is done.
    stream_probe(
        int streams, int64_t first, int64_t end, int64_t excerpt_from, int excerpt_length)
        : gr::sync_block(
              "stream_probe", complex_streams(streams, streams), complex_streams(0, 0)),
          d_first(first),
          d_end(end),
          d_excerpt_from(excerpt_from),
          d_excerpt_end(excerpt_from + excerpt_length),
          d_excerpt(streams)
    {
        for (auto& row : d_excerpt)
            row.reserve(excerpt_length);
    }

    int64_t seen() const
    {
        const std::lock_guard lock(d_mutex);
        return d_seen;
    }

    std::optional<double> power() const
    {
        const std::lock_guard lock(d_mutex);
        return d_seen > d_first ? std::optional(d_energy / double(d_seen - d_first))
                                : std::nullopt;
    }

    std::vector<std::vector<gr_complex>> excerpt() const
    {
        const std::lock_guard lock(d_mutex);
        return d_excerpt;
    }

    int work(int count, gr_vector_const_void_star& inputs, gr_vector_void_star&) override
    {
        const std::lock_guard lock(d_mutex);
        count = static_cast<int>(std::min<int64_t>(count, d_end - d_seen));
        const auto at = [&](int64_t sample) {
            return std::clamp<int64_t>(sample - d_seen, 0, count);
        };
        for (size_t n = 0; n < d_excerpt.size(); n++)
            d_excerpt[n].insert(d_excerpt[n].end(),
                                samples(inputs)[n] + at(d_excerpt_from),
                                samples(inputs)[n] + at(d_excerpt_end));
        constexpr int64_t piece = 4096; // single precision would not hold a longer sum
        for (int64_t i = at(d_first); i < count; i += piece) {
            const gr_complex* x = samples(inputs)[0] + i;
            gr_complex energy;
            volk_32fc_x2_conjugate_dot_prod_32fc(&energy, x, x,
                                                 unsigned(std::min(piece, count - i)));
            d_energy += energy.real();
        }
        d_seen += count;
        return count > 0 ? count : int(WORK_DONE);
    }

private:
    const int64_t d_first, d_end, d_excerpt_from, d_excerpt_end;
    mutable std::mutex d_mutex;
    std::vector<std::vector<gr_complex>> d_excerpt;
    int64_t d_seen = 0;
    double d_energy = 0;
};

} // namespace gr::fdsic
