// SPDX-License-Identifier: GPL-3.0-or-later
#include "offset_search.h"
#include "kernel/tuning.h"
#include <numeric>

namespace gr::fdsic::kernel {
namespace {

using namespace tuning::search;

//! A fit with more would hold the stream up.
constexpr size_t most_trial_taps = 600;
//! The fits give one reference this many lags, with the echo at probe_delay.
constexpr int probe_length = 40, probe_delay = 16;
constexpr int probe_references = 4;
//! How far from the echo existing taps are tried.
constexpr int most_shifts = 64;

//! Whether leaving the share \p a is clearly better than leaving \p b.
bool beats(double a, double b)
{
    return a < b / clear_gain || 1 - a > explained_ratio * (1 - b);
}

std::vector<int> candidates(const tap_layout& layout, int digital_delay)
{
    std::vector<int> found;
    for (const auto& tap : layout.taps)
        if (tap.lag == digital_delay && tap.stream < layout.references)
            found.push_back(tap.stream);
    if (found.empty())
        found.push_back(layout.taps[0].stream);
    return found;
}

mask_t probe_mask(int references, int spread)
{
    mask_t mask(std::min(references, probe_references), std::vector<float>(probe_length));
    std::fill(mask[0].begin(), mask[0].end(), 1.0f);
    for (size_t n = 1; n < mask.size(); n++)
        std::fill_n(&mask[n][probe_delay - spread], 2 * spread + 1, 1.0f);
    return mask;
}

} // namespace

offset_search::offset_search(const tap_layout& layout,
                             const simd::routines& loops,
                             int digital_delay,
                             int max_offset)
    : d_layout(layout),
      d_loops(loops),
      d_digital_delay(digital_delay),
      d_max_offset(max_offset),
      d_scan(max_offset + 2 * spread),
      d_carrier(max_offset, 2 * max_offset + margin(0)),
      d_candidates(candidates(layout, digital_delay)),
      d_probe(probe_mask(static_cast<int>(d_candidates.size()), spread)),
      d_probe_fit(d_probe, loops),
      d_samples(layout.make_planes()),
      d_long(2, 0, trial_fit::usual_samples + 2 * frame_size)
{
    if (layout.taps.size() <= most_trial_taps && !layout.has_candidates)
        d_mask_fit.emplace(layout, loops);

    // A third of the lags that every reference has on either side of the delay.
    std::vector<int> users(layout.length);
    for (const auto& tap : layout.taps)
        users[tap.lag]++;
    const auto slack = [&](int direction) {
        int lags = 0;
        for (size_t lag = digital_delay + direction;
             lag < users.size() && users[lag] == layout.streams; lag += direction)
            lags++;
        return std::max(lags / 3, 1);
    };
    d_slack_before = slack(-1);
    d_slack_after = slack(1);
}

int offset_search::fits::best() const
{
    const auto least = std::min_element(residual.begin(), residual.end());
    return echo - spread + static_cast<int>(least - residual.begin());
}

bool offset_search::fits::is_telling() const
{
    return at(best()) <
           marked_share * *std::max_element(residual.begin(), residual.end());
}

int offset_search::stream_for(const query& q, int step) const
{
    const auto first =
        std::lower_bound(d_candidates.begin(), d_candidates.end(), q.primary);
    return 1 + d_candidates[(first - d_candidates.begin() + q.turn + step) %
                            d_candidates.size()];
}

double offset_search::residual_at(
    const aligned_view& past, const query& q, int echo, int64_t centre, int samples)
{
    d_probe_fit.gather(past, centre - samples / 2, samples, probe_delay - echo,
                       [&](int n) { return stream_for(q, n); });
    return d_probe_fit.residual(
        [](const auto& tap) { return tap.stream == 0 || tap.lag == probe_delay; });
}

// The latest stretch of the antenna whose references have all come in.
int64_t
offset_search::window_start(const aligned_view& past, const query& q, int offset) const
{
    return std::min(q.antenna_end, past.end() + offset) - q.fit_samples() -
           (std::max(d_digital_delay, probe_delay) + most_shifts);
}

// One reference with many lags explains the echoes; the others, at one lag, explain
// their phase noise only if that lag is the true offset.
std::optional<offset_search::fits> offset_search::fit_around(const aligned_view& past,
                                                             const query& q,
                                                             int echo,
                                                             int64_t start)
{
    if (std::min(start, start - echo - probe_length) < past.oldest())
        return std::nullopt;
    const int others = d_probe.references - 1,
              count = static_cast<int>(d_candidates.size());
    d_probe_fit.gather(past, start, q.fit_samples(), probe_delay - echo, [&](int n) {
        return stream_for(q, n == 0 ? 0 : n * (count - 1) / others);
    });
    fits result{ echo, {} };
    for (int k = 0; k <= 2 * spread; k++)
        result.residual[k] =
            k > 0 && others == 0
                ? result.residual[0]
                : d_probe_fit.residual([&](const auto& tap) {
                      return tap.stream == 0 || tap.lag == probe_delay - spread + k;
                  });
    return result;
}

offset_search::match offset_search::match_taps(const aligned_view& past,
                                               const query& q,
                                               int offset,
                                               int shifts)
{
    const int64_t start = window_start(past, q, offset);
    const int length = d_layout.history, fit_samples = q.fit_samples();
    const simd::row antenna = d_long[0], estimate = d_long[1];
    fill_zero(antenna, frame_size);
    for (int done = 0; done < fit_samples + 2 * shifts; done += frame_size) {
        for (int n = 0; n < d_layout.references; n++)
            past.unturned().read(
                1 + n, start - shifts + done - offset + d_digital_delay - length,
                length + frame_size + d_layout.input_lookahead(),
                d_samples[d_layout.input_row(n)] + -length);
        d_layout.derive(d_samples, 0, frame_size, q.taps->streams_in_use());
        q.taps->subtract(d_loops, d_samples[0], antenna, frame_size, estimate + done);
    }
    past.read(0, start, fit_samples, antenna);
    turn(estimate, fit_samples + 2 * shifts, start, past.aligned.carrier);

    const auto centred = [&](const float* values) {
        const auto wide =
            Eigen::Map<const Eigen::ArrayXf>(values, fit_samples).cast<double>();
        return wide - wide.mean();
    };
    const auto y_re = centred(antenna.re), y_im = centred(antenna.im);
    const double antenna_energy = (y_re.square() + y_im.square()).sum();
    match best{ offset, 1 };
    for (int shift = -shifts; shift <= shifts; shift++) {
        const simd::row at = estimate + (shifts - shift);
        const auto re = centred(at.re), im = centred(at.im);
        const cd product((re * y_re + im * y_im).sum(), (re * y_im - im * y_re).sum());
        const double residual =
            1 - std::norm(product) / (antenna_energy * (re.square() + im.square()).sum());
        if (residual < best.residual)
            best = { offset + shift, residual };
    }
    return best;
}

int offset_search::choose(const fits& f, int present) const
{
    const int best = f.best();
    const bool telling = f.is_telling();
    const int target =
        telling && f.at(best) < off_echo_share * f.at(f.echo) ? best : f.echo;
    const bool close =
        target - present >= -d_slack_before && target - present <= d_slack_after;
    const bool as_good = !telling || (std::abs(present - f.echo) <= spread &&
                                      f.at(present) < keep_ratio * f.at(best));
    return close && as_good ? present : target;
}

double offset_search::mask_residual(const aligned_view& past,
                                    const query& q,
                                    int offset,
                                    int64_t start)
{
    if (std::min(start, start - offset - d_layout.length) < past.oldest())
        return 1;
    d_mask_fit->gather(past, start, q.fit_samples(), d_digital_delay - offset,
                       [](int n) { return 1 + n; });
    return d_mask_fit->residual([](const auto&) { return true; });
}

offset_search::proposal
offset_search::propose(const aligned_view& past, const query& q, const fits& f)
{
    proposal best{ choose(f, q.offset), f.at(f.best()), f.is_telling() };
    // The strongest echo may lie near any reference, and then that one marks the offset.
    std::array<int, max_references> rivals;
    int count = 0;
    for (int n = 1; n < static_cast<int>(d_candidates.size()); n++) {
        const int skew =
            d_scan
                .skew(past, stream_for(q, n), stream_for(q, 0),
                      window_start(past, q, f.echo) - f.echo + q.fit_samples())
                .value_or(0);
        if (std::abs(skew) > spread / 2)
            rivals[count++] = f.echo - skew;
    }
    const bool wide = count > 0;
    if (!d_mask_fit || (!wide && best.offset == q.offset))
        return best;

    // One stretch serves all, so it must suit the earliest.
    const int earliest =
        std::accumulate(rivals.begin(), rivals.begin() + count, best.offset,
                        [](int a, int b) { return std::min(a, b); });
    const int64_t start = window_start(past, q, earliest - d_layout.length);
    const auto residual_at = [&](int offset) {
        return mask_residual(past, q, offset, start);
    };
    double least = residual_at(best.offset);
    const auto consider = [&](int offset, double margin) {
        const double residual = offset == best.offset ? least : residual_at(offset);
        const bool wins = offset != best.offset && residual * margin < least &&
                          residual < 1 - least_share;
        if (wins) {
            best = { offset, std::min(best.residual, residual), true };
            least = residual;
        }
        return wins;
    };
    for (int n = 0; n < count; n++)
        consider(rivals[n], chance_gain);
    // Centred on the strongest echo, the mask may miss another.
    if (const int centre = best.offset; least > missed_echo_ratio * best.residual)
        for (const int step : { -spread, spread })
            consider(centre + step, chance_gain);
    for (const int step : { -1, 1 })
        for (int steps = 0;
             wide && steps < spread && consider(best.offset + step, step_gain);)
            steps++;
    if (std::abs(q.offset - best.offset) < d_layout.length)
        consider(q.offset, wide ? 1 / chance_gain : chance_gain);
    best.residual = std::min(best.residual, least);
    return best;
}

// A periodic signal matches at many offsets. The present one, or else the nearest, wins
// unless it is clearly worse on the same stretch of the antenna.
std::optional<offset_search::fits> offset_search::fit_best(const aligned_view& past,
                                                           const query& q,
                                                           const lag_scan::peaks& peaks)
{
    const int first = q.offset - d_digital_delay, last = first + d_layout.length - 1;
    auto found = fit_around(past, q, peaks.best, window_start(past, q, peaks.best));
    for (const int rival : { peaks.nearest, d_scan.best_between(first, last) }) {
        const int echo = found ? found->echo : peaks.best;
        if (std::abs(rival - echo) <= 1 ||
            (rival != peaks.nearest &&
             ((echo >= first && echo <= last) || std::abs(rival - echo) < probe_length)))
            continue;
        const int64_t own = window_start(past, q, rival),
                      common = std::min(own, window_start(past, q, echo));
        auto nearer = fit_around(past, q, rival, common);
        const auto further =
            nearer && found ? fit_around(past, q, echo, common) : std::nullopt;
        if (!further && rival >= first && rival <= last && q.is_cancelling())
            return std::nullopt; // there is no such stretch yet
        if (!further)
            nearer = fit_around(past, q, rival, own);
        if (nearer &&
            !(found && beats(further.value_or(*found).least(), nearer->least())))
            found = nearer;
    }
    return found;
}

std::optional<offset_search::answer> offset_search::find(const aligned_view& past,
                                                         const query& q)
{
    const int stream = stream_for(q, 0);
    const auto peaks = d_scan.find(past, stream, q.antenna_end, q.offset, q.quick);
    const auto found = peaks ? fit_best(past, q, *peaks) : std::nullopt;
    const bool is_poor = !found || found->least() > poor_share;
    if (q.quick) {
        const bool slipped = !is_poor && std::abs(found->echo - q.offset) > spread;
        return slipped ? conclude(past, q, *found) : std::nullopt;
    }
    std::optional<answer> result;
    if (found && found->least() <= 1 - least_share)
        result = conclude(past, q, *found);

    // The same history is searched again only once it has grown by half.
    d_doubts_carrier = !d_has_checked_carrier && !(result && result->certain) &&
                       (d_carrier.is_ambiguous(past, stream) ||
                        (!is_poor && is_turning(past, q, found->echo)));
    const bool sees_all =
        past.end() - past.oldest() >= std::min(d_max_offset, carrier_search::longest);
    if ((is_poor || d_doubts_carrier) &&
        (past.oldest() > d_searched_from ||
         2 * (past.end() - d_searched_to) >= d_searched_to - d_searched_from ||
         sees_all)) {
        d_searched_from = past.oldest();
        d_searched_to = past.end();
        if (auto turned = find_carrier(past, q, result ? found->echo : q.offset, is_poor))
            result = turned;
        d_has_checked_carrier |= result && sees_all;
    }
    if (result && d_mask_fit && d_candidates.size() > 1 && !result->certain)
        find_skews(past, q, *result);
    return result;
}

std::optional<offset_search::answer>
offset_search::conclude(const aligned_view& past, const query& q, const fits& f)
{
    answer result = weigh_taps(past, q, f.echo, propose(past, q, f));
    result.certain = f.is_telling() && result.offset == f.best();
    return result;
}

offset_search::answer offset_search::weigh_taps(const aligned_view& past,
                                                const query& q,
                                                int peak,
                                                const proposal& p)
{
    const auto within_range = [&](int offset, bool taps_fit) {
        return answer{ std::clamp(offset, -d_max_offset, d_max_offset), taps_fit };
    };
    const auto [fresh, fresh_residual, grounded] = p;
    // An amplifier's terms have few lags, so they need the strongest echo in their
    // middle.
    if (!q.taps || (d_layout.has_candidates && !q.frozen && fresh != q.offset))
        return within_range(fresh, false);

    // Taps that follow a narrow-band signal fit for the moment even far from the truth.
    const int first = q.offset - d_digital_delay;
    const bool misplaced =
        !q.frozen && d_scan.dwarfs(peak, first, first + d_layout.length);
    const match here =
        misplaced ? match{ q.offset, 1 } : match_taps(past, q, q.offset, 0);
    if (!beats(fresh_residual, here.residual))
        return answer{ q.offset, true };
    if (!q.frozen && fresh == q.offset && grounded)
        return answer{ q.offset, here.residual < fitting_share };
    // Taps that can learn do not justify an offset far from the one that the mask wants.
    const int shifts = q.frozen ? std::min(d_layout.length, most_shifts) : spread;
    const match moved = match_taps(past, q, fresh, shifts);
    const bool better = q.frozen || here.residual > useless_share
                            ? beats(moved.residual, here.residual)
                            : moved.residual < here.residual / wrong_ratio;
    const match best = better ? moved : here;
    // Taps that are frozen, or turn up at a new offset, need only be recognisable. Others
    // may have been learnt at the wrong one, and must be about right.
    const bool recognised = 1 - best.residual > recognised_share * (1 - fresh_residual);
    if (recognised && (q.frozen || best.residual < wrong_ratio * fresh_residual ||
                       (best.offset != q.offset && best.residual < fitting_share)))
        return within_range(best.offset, true);
    const bool in_reach = std::abs(fresh - q.offset) < d_layout.length;
    return within_range(q.frozen && in_reach ? q.offset : fresh, false);
}

} // namespace gr::fdsic::kernel
