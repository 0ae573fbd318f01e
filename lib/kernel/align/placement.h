// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "contest.h"
#include "lag_scan.h"

namespace gr::fdsic::kernel {

/*!
 * Proposes where the mask should lie, once an echo has been found.
 *
 * The offset that matters is the one at which the receivers' phase noise lines up.
 * Without phase noise, it is the one at which the mask holds all echoes.
 */
class placement
{
public:
    //! Offsets either side of an echo that are tried.
    static constexpr int spread = 8;

    placement(const tap_layout& layout, int digital_delay, const simd::routines& loops);

    //! The history's stream of a reference whose mask says that it is in step with the
    //! echoes, so many \p places after the reference \p primary.
    int stream(int primary, int64_t places) const;

    //! Whether the filter reaches an echo, at an offset.
    bool reaches(int offset, int echo) const
    {
        return echo >= offset - d_digital_delay &&
               echo < offset - d_digital_delay + d_length;
    }

    /*!
     * Let the offsets around the strongest \p echo of a stream challenge the leader.
     * \return whether the phase noise lines up at the leader's offset. That happens in no
     *         other period of a periodic signal.
     */
    bool propose(contest& best, lag_scan& scan, int stream, int echo, int present);

    //! A reference that is no copy of the first may come from a file or a radio of its
    //! own.
    void propose_skews(
        contest& best, lag_scan& scan, int stream, int64_t antenna_end, int max_offset);

private:
    bool is_close(int offset, int echo) const
    {
        return echo - offset >= -d_slack_before && echo - offset <= d_slack_after;
    }
    std::optional<int>
    phase_noise_offset(const contest& best, int stream, int echo, int present);

    const int d_digital_delay, d_length;
    std::vector<int> d_in_step;
    //! How far the echo may lie before and after the digital delay and stay there.
    int d_slack_before, d_slack_after;
    std::optional<scorer> d_probe;
};

} // namespace gr::fdsic::kernel
