// SPDX-License-Identifier: GPL-3.0-or-later
#include "interference_meter.h"
#include <Eigen/Cholesky>

namespace gr::fdsic::kernel {
namespace {

using namespace tuning::interference;
using row = Eigen::Map<Eigen::ArrayXf>;
using const_row = Eigen::Map<const Eigen::ArrayXf>;

//! Samples of the envelope that the terms reach, before the error's own and after it.
constexpr int before = 20, after = 2;

} // namespace

void interference_meter::restart()
{
    d_frames = 0;
    d_window = {};
    d_fluctuation = 0;
    for (adaptive_mean* each : { &d_following, &d_along, &d_mirrored })
        each->restart();
}

// The curve has knots, so that a model's error at the peaks bends nothing else.
void interference_meter::write_rows(const frame& f)
{
    const auto powers = [&](simd::const_row x, double unit) {
        const auto scale = static_cast<float>(1 / std::sqrt(unit));
        return ((scale * const_row(x.re, f.count)).square() +
                (scale * const_row(x.im, f.count)).square())
            .min(1e4f);
    };
    const int count = f.count - before - after;
    const auto of = [&](int which) { return row(d_rows[which], count); };
    std::array<float, frame_size> own, above, pairs;
    row(own.data(), f.count) = powers(d_made[0], d_window.made_unit);
    row(above.data(), f.count) = (row(own.data(), f.count) - 1.5f).max(0).square();
    row(pairs.data(), f.count - 1) =
        row(own.data(), f.count - 1) + row(own.data() + 1, f.count - 1);
    const auto at = [&](auto& values, int lag) {
        return row(values.data() + before - lag, count);
    };
    of(envelope) = at(own, 0);
    of(low) = at(own, 0).min(0.5f);
    of(high) = at(above, 0);
    of(peak) = (at(own, 0) - 4).max(0).cube();
    of(near) = at(pairs, -1) + at(pairs, 2);
    of(near_high) = at(above, -1) + at(above, 1) + at(above, 2);
    of(later) = at(pairs, 4) + at(pairs, 6);
    of(latest) = at(pairs, 8) + at(pairs, 10) + at(pairs, 12) + at(pairs, 14) +
                 at(pairs, 16) + at(pairs, 18) + at(pairs, 20);
    of(response) =
        powers(f.error() + f.begin, d_window.error_unit).segment(before, count);
    of(ones) = 1;
    for (auto& values : d_rows)
        std::fill(values + count, values + frame_size, 0.0f);
}

void interference_meter::add_angles(const frame& f)
{
    const int count = f.count - before - after;
    const simd::row turn = d_made[0] + before;
    const simd::const_row error = f.error() + (f.begin + before);
    std::array<float, frame_size> scales, re, im;
    row(scales.data(), count) =
        static_cast<float>(1 / std::sqrt(d_window.made_unit * d_window.error_unit)) /
        (row(d_rows[envelope], count) + 1e-3f).sqrt();
    row(turn.re, count) *= row(scales.data(), count);
    row(turn.im, count) *= row(scales.data(), count);
    const const_row c(turn.re, count), s(turn.im, count), x(error.re, count),
        y(error.im, count);
    const auto squares = [](const auto& i, const auto& q) {
        return cd((i.square() - q.square()).sum(), 2 * (i * q).sum());
    };
    const auto scale = static_cast<float>(1 / std::sqrt(d_window.error_unit));
    d_window.square += squares(scale * x, scale * y);
    d_window.turn += squares(c * (1 / scale), s * (1 / scale));
    row a(re.data(), count), b(im.data(), count);
    for (const float sign : { -1.0f, 1.0f }) {
        a = x * c - sign * y * s;
        b = y * c + sign * x * s;
        (sign < 0 ? d_window.along : d_window.mirrored) += squares(a, b);
    }
}

void interference_meter::add(const frame& f)
{
    const int interval = d_frames < first_frames   ? 1
                         : d_following.is_steady() ? steady_interval_frames
                                                   : changing_interval_frames;
    if (f.count < frame_size / 4 || d_frames++ % interval != 0 ||
        d_frames <= settling_frames)
        return;
    d_loops.add_multiple(f.target() + f.begin, f.error() + f.begin, -1, f.count,
                         d_made[0]);
    // The units need only be roughly right. A window ends early once they are not.
    const double made = d_loops.measure(d_made[0], f.count).power(),
                 error = f.error_moments.power();
    window_sums& w = d_window;
    if (made > unit_ratio * w.made_unit || error > 1e3 * w.error_unit)
        finish_window();
    if (w.plain[ones] == 0) {
        w.made_unit = made;
        w.error_unit = error;
    }
    if (!(w.made_unit > 0 && w.error_unit > 0))
        return;
    write_rows(f);
    add_angles(f);
    const auto product = [&](int a, int b) {
        constexpr int half = frame_size / 2;
        return d_loops.real_product({ d_rows[a], d_rows[a] + half },
                                    { d_rows[b], d_rows[b] + half }, half);
    };
    decltype(w.plain) sums;
    for (int a = 0; a < rows; a++)
        sums[a] = product(a, ones);
    for (int a = 0; a < ones; a++)
        for (int b = 0; b <= a; b++)
            w.products(a, b) += product(a, b) - sums[a] * sums[b] / sums[ones];
    if ((w.plain += sums)[ones] >= window)
        finish_window();
}

// Each term is zero where we send nothing. So the fit at the terms' means is what we add.
void interference_meter::finish_window()
{
    using vector = Eigen::Matrix<double, terms, 1>;
    const window_sums w = std::exchange(d_window, {});
    const double samples = w.plain[ones];
    if (samples < window / 4)
        return;
    const vector means = w.plain.head<terms>() / samples;
    Eigen::Matrix<double, terms, terms> gram = w.products.topLeftCorner<terms, terms>();
    d_fluctuation +=
        (gram(envelope, envelope) / (samples * std::pow(means[envelope], 2) + 1e-30) -
         d_fluctuation) /
        4;
    gram.diagonal().array() += samples * (1e-5 * means.array().square() + 1e-9);
    const vector weights = gram.selfadjointView<Eigen::Lower>().llt().solve(means);
    const double unit = w.error_unit, mean = w.plain[response] / samples,
                 variance =
                     unit * unit *
                     std::max(w.products(response, response) / samples, mean * mean);
    d_following.add({ unit * weights.dot(w.products.row(response).head<terms>()),
                      variance * std::max(weights.dot(means), 1 / samples) });
    d_along.add({ unit * (w.along - w.square * std::conj(w.turn) / samples) / samples,
                  2 * variance / samples });
    d_mirrored.add({ unit * (w.mirrored - w.square * w.turn / samples) / samples,
                     2 * variance / samples });
}

// Only an envelope that often falls to zero can show that nothing else is left.
interference_meter::reading interference_meter::read(double linear) const
{
    const double following = std::max(d_following.mean().value.real(), 0.0),
                 deviation = std::sqrt(d_following.mean().variance);
    double found =
        std::max(following > certain_deviations * deviation ? following : 0, linear);
    for (const adaptive_mean* each : { &d_along, &d_mirrored })
        if (const double size = std::abs(each->mean().value);
            size > certain_deviations * std::sqrt(each->mean().variance))
            found = std::max(found, size);
    // A little of one kind does not rule out much of another.
    const double most = following + bound_deviations * deviation;
    if (found * doubtful_ratio > most)
        return { found / found_share, false };
    return { d_fluctuation > least_fluctuation ? most / found_share : INFINITY, true };
}

} // namespace gr::fdsic::kernel
