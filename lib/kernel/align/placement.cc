// SPDX-License-Identifier: GPL-3.0-or-later
#include "placement.h"

namespace gr::fdsic::kernel {
namespace {

using namespace tuning::search;
using tie = contest::tie;

} // namespace

placement::placement(const tap_layout& layout,
                     int digital_delay,
                     const simd::routines& loops)
    : d_digital_delay(digital_delay), d_length(layout.length)
{
    std::vector<int> users(layout.length);
    for (const auto& tap : layout.taps) {
        users[tap.lag]++;
        if (tap.lag == digital_delay && tap.stream < layout.references)
            d_in_step.push_back(tap.stream);
    }
    if (d_in_step.empty())
        d_in_step.push_back(layout.taps[0].stream);

    // A third of the lags that every reference has on either side of the delay.
    const auto slack = [&](int direction) {
        int lags = 0;
        for (size_t lag = digital_delay + direction;
             lag < users.size() && users[lag] == layout.streams; lag += direction)
            lags++;
        return std::max(lags / 3, 1);
    };
    d_slack_before = slack(-1);
    d_slack_after = slack(1);

    mask_t mask(std::min<size_t>(d_in_step.size(), probe_references),
                std::vector<float>(probe_length));
    std::fill(mask[0].begin(), mask[0].end(), 1.0f);
    for (size_t n = 1; n < mask.size(); n++)
        std::fill_n(&mask[n][probe_delay - spread], 2 * spread + 1, 1.0f);
    if (mask.size() > 1)
        d_probe.emplace(mask, probe_delay, loops);
}

int placement::stream(int primary, int64_t places) const
{
    const auto first = std::lower_bound(d_in_step.begin(), d_in_step.end(), primary);
    return 1 + d_in_step[(first - d_in_step.begin() + places) % d_in_step.size()];
}

// One reference with many lags explains the echoes. The others, at one lag, explain their
// phase noise only if that lag is the true offset.
std::optional<int>
placement::phase_noise_offset(const contest& best, int first, int echo, int present)
{
    if (!d_probe)
        return std::nullopt;
    const int others = static_cast<int>(d_in_step.size()) - 1,
              used = std::min(others, probe_references - 1);
    for (int n = 0; n <= used; n++)
        d_probe->streams[n] = stream(first - 1, n * others / used);
    const aligned_view view = best.leader().at(echo);
    d_probe->gather(view, best.decisive() & d_probe->covered(view));
    std::array<double, 2 * spread + 1> shares;
    for (int k = 0; k <= 2 * spread; k++)
        shares[k] = d_probe->score_with([&](const auto& tap) {
            return tap.stream == 0 || tap.lag == probe_delay - spread + k;
        });
    const auto [least, most] = std::minmax_element(shares.begin(), shares.end());
    if (!(*least < std::min(marked_share * *most, poor_share)))
        return std::nullopt;
    const int lined_up = *least < marked_share * shares[spread]
                             ? echo - spread + static_cast<int>(least - shares.begin())
                             : echo;
    const bool is_as_good = std::abs(present - echo) <= spread &&
                            shares[present - echo + spread] < clear_ratio * *least;
    return is_as_good && is_close(present, lined_up) ? present : lined_up;
}

bool placement::propose(contest& best, lag_scan& scan, int first, int echo, int present)
{
    const auto offset = [&] { return best.leader().aligned.offset; };
    const auto lined_up = phase_noise_offset(best, first, echo, present);
    best.challenge(lined_up.value_or(is_close(present, echo) ? present : echo),
                   tie::rival);

    // The strongest echo may lie near any reference, and then that one marks the offset.
    bool is_wide = false;
    for (size_t n = 1; n < d_in_step.size(); n++)
        if (const int skew = scan.skew(best.leader(), stream(first - 1, n), first,
                                       best.decisive().end - echo)
                                 .value_or(0);
            std::abs(skew) > spread / 2) {
            is_wide = true;
            best.challenge(echo - skew);
        }
    for (const int step : { -1, 1 })
        for (int steps = 0; is_wide && steps < spread &&
                            best.challenge(offset() + step, tie::leader, step_ratio);)
            steps++;

    // Centred on the strongest echo, the mask may miss another.
    if (const int centre = offset(); centre != present)
        for (const int step : { -spread, spread })
            best.challenge(centre + step, tie::leader, missed_echo_ratio);
    if (const auto early = scan.echo_between(echo + d_digital_delay + spread - d_length,
                                             offset() - d_digital_delay))
        best.challenge(*early, tie::leader, missed_echo_ratio);
    if (is_wide && reaches(present, offset()))
        best.challenge(present, tie::rival);
    return lined_up == offset();
}

void placement::propose_skews(
    contest& best, lag_scan& scan, int first, int64_t antenna_end, int max_offset)
{
    for (size_t n = 1; n < d_in_step.size(); n++) {
        const aligned_view& view = best.leader();
        const int other = stream(first - 1, n), offset = view.aligned.offset;
        if (scan.skew(view, other, first, view.end()))
            continue;
        const auto peaks = scan.find(view, other, antenna_end, offset);
        if (!peaks || reaches(offset, peaks->nearest))
            continue;
        alignment moved = view.aligned;
        moved.skews[other - 1] += peaks->nearest - offset;
        if (moved.reach() <= max_offset)
            best.challenge(moved, tie::leader, missed_echo_ratio);
    }
}

} // namespace gr::fdsic::kernel
