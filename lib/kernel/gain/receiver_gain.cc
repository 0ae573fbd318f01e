// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver_gain.h"
#include "kernel/control/stored_values.h"

namespace gr::fdsic::kernel {

namespace {

using namespace tuning::gain;

constexpr const char *image_key = "receiver_image", *phase_key = "carrier_phase",
                     *smoother_key = "phase_time_constant";

} // namespace

static_assert(phase_smoother::lookahead <= carrier_oscillator::block &&
              phase_smoother::lookahead <= tap_layout::most_lookahead);

receiver_gain::receiver_gain(const canceller_settings& settings,
                             const simd::routines& loops)
    : d_loops(loops),
      d_tracks_phase(settings.track_phase),
      d_has_images(settings.iq_imbalance),
      d_may_retune((settings.max_offset > 0 && settings.keep_doppler == 0) ||
                   settings.track_phase),
      d_retrains(settings.retrain),
      d_is_thrifty(settings.automatic),
      d_rows(rows),
      d_sweeps(loops),
      d_surges(loops, settings.iq_imbalance),
      d_smoother(loops)
{
}

void receiver_gain::retune(double carrier)
{
    d_loop = {};
    d_loop.slope = d_carrier = carrier;
    d_dc = d_image = {};
    d_turn = 1;
    d_has_turned = d_has_dc = false;
    d_frames = 0;
    d_surges.disarm();
    measure_phase_noise_anew();
}

void receiver_gain::measure_phase_noise_anew()
{
    if (std::exchange(d_phase_noise, 0) > 0)
        d_loop.slope = d_carrier;
    d_meter = {};
    d_time_constant.reset();
    d_smoother.restart();
}

int receiver_gain::turn_back(frame& f, int begin)
{
    if (begin == 0) {
        f.is_turned = d_loop.phase != 0 || d_loop.slope != 0 || d_time_constant;
        if (f.is_turned)
            d_oscillator.write(d_loops, d_loop.phase, d_loop.slope);
    }
    if (!f.is_turned)
        return 0;
    const int ahead = d_time_constant ? phase_smoother::lookahead : 0;
    const simd::const_row phasors = d_oscillator.phasors() + begin;
    const simd::row target = f.target() + begin;
    const int count = f.size + ahead - begin;
    d_loops.turn({ f.antenna() + begin, phasors, d_dc.own(), d_dc.turning(), target },
                 count);
    if (d_has_images)
        d_loops.mirror(
            { target, phasors, d_image.own(), d_image.turning(), true, target }, count);
    return ahead;
}

simd::row receiver_gain::turn_forward(frame& f, int begin)
{
    return d_surges.follow(f, begin, turn_error(f, begin));
}

void receiver_gain::watch_surges(const frame& f, verdict v, double noise)
{
    if (noise == 0 || !d_sweeps.is_sweeping())
        d_surges.disarm();
    else if (v == verdict::good)
        d_surges.arm(f, noise);
}

simd::row receiver_gain::turn_error(frame& f, int begin)
{
    if (!f.is_turned)
        return f.error();
    if (d_time_constant)
        d_smoother.smooth(signals(f), d_oscillator.phasors(), begin, f.size);
    const simd::row output = d_rows[output_row] + begin;
    const int count = f.size - begin;
    if (d_has_images)
        d_loops.mirror({ f.error() + begin, turns() + begin, d_image.own(),
                         d_image.turning(), false, output },
                       count);
    d_loops.multiply(d_has_images ? output : f.error() + begin, turns() + begin, count,
                     output);
    return d_rows[output_row];
}

//! Whether our signal is near the DC of the transmitter or of the receiver, as a sweep is
//! now and then. Only taps could tell the two apart.
bool receiver_gain::passes_dc(const frame& f)
{
    const simd::moments& sent = f.reference_moments[f.primary];
    d_loops.multiply(f.references[f.primary] + f.begin, turns() + f.begin, f.count,
                     d_rows[scratch_row]);
    const cf heard = d_loops.measure(d_rows[scratch_row], f.count).mean;
    return std::max(std::norm(sent.mean), std::norm(heard)) >
           near_dc_share * sent.variance;
}

// The room must not try to explain what is learnt here, so that leaves its error too.
void receiver_gain::learn_dc(frame& f)
{
    const simd::moments left = d_loops.measure(d_rows[output_row] + f.begin, f.count);
    const receiver_term before = d_dc;
    d_turn = d_loops.measure(turns() + f.begin, f.count).mean;
    // While our own signal passes through DC, a constant in the error may be the room's.
    const auto noise_of = [&](cd missed, cd interference) {
        const bool is_ours =
            std::norm(interference) > near_dc_share * f.antenna_moments.variance;
        return left.variance / f.count + is_ours * std::norm(missed);
    };
    const cd ours = f.antenna_moments.mean - left.mean - d_dc.own() -
                    d_dc.turning() * d_turn,
             ours_turned = d_loops.measure(f.target() + f.begin, f.count).mean -
                           f.error_moments.mean;
    // As far as the phase moves within the frame, the turning part shows by itself.
    if (const double moved = 1 - std::norm(cd(d_turn)); moved > 1e-3) {
        const cd missed =
            cd(f.error_moments.mean) - std::conj(cd(d_turn)) * cd(left.mean);
        d_dc.add_turning(missed / moved, noise_of(missed / moved, ours_turned) / moved);
    }
    const cd missed = left.mean - (d_dc.turning() - before.turning()) * d_turn -
                      (d_dc.own() - before.own());
    const double noise = noise_of(missed, ours);
    d_dc.add(missed, noise, d_turn,
             tuning::levels::range_ratio * f.antenna_moments.power());

    const cf own = d_dc.own() - before.own(), turning = d_dc.turning() - before.turning();
    d_has_dc = std::norm(missed) < tuning::significant_nats * left.variance / f.count;
    if (std::norm(own) + std::norm(turning) < noise)
        return;
    const simd::row change = d_rows[scratch_row], error = f.error() + f.begin;
    fill_zero(change, f.count);
    d_loops.turn({ change, turns() + f.begin, own, turning, change }, f.count);
    d_loops.accumulate(change, 1, f.count, error);
    f.error_moments = d_loops.measure(error, f.count);
}

void receiver_gain::follow_constant(cf before, cf after)
{
    d_dc.shift_turning(cd(before) - cd(after));
}

// The taps follow an image that turns slowly, and would chase one that turns fast. So
// that one is measured with their share put back.
void receiver_gain::learn_image(const frame& f, std::optional<simd::const_row> of_taps)
{
    d_image.leave_turning_to_taps(of_taps.has_value(), largest_image_share / 100);
    const simd::const_row turn = turns() + f.begin;
    simd::const_row output = d_rows[output_row] + f.begin;
    const simd::row row = d_rows[scratch_row], open = d_rows[open_row];
    d_loops.multiply(turn, turn, f.count, row);
    const cf image_turn = d_loops.measure(row, f.count).mean;
    d_loops.add_multiple(f.antenna() + f.begin, output, -1, f.count, row);
    if (of_taps) {
        d_loops.multiply(*of_taps, turn, f.count, open);
        d_loops.accumulate(open, -1, f.count, row);
        d_loops.accumulate(output, 1, f.count, open);
        output = open;
    }
    const simd::moments made = d_loops.measure(row, f.count),
                        left = d_loops.measure(output, f.count);
    d_loops.multiply(row, output, f.count, row);
    const cd missed = d_loops.measure(row, f.count).mean - made.mean * left.mean;
    if (left.variance < made.variance)
        d_image.add(missed / double(made.variance),
                    left.variance / made.variance / f.count, image_turn,
                    largest_image_share);
}

// An error of the room can look like one of the phase. So the gain takes only as much as
// the usual phase noise explains, and the room learns the rest. In a chirp or a hop the
// two cannot be told apart at all, and the room learns as if there were no smoother.
double receiver_gain::share_phase_noise(frame& f, double power, taps_are taps)
{
    const simd::row error = f.error() + f.begin, taken = d_rows[scratch_row];
    d_loops.add_multiple(d_smoother.plain_error() + f.begin, error, -1, f.count, taken);
    const double found = d_loops.measure(taken, f.count).power() / power,
                 left = f.error_moments.variance / power;
    if (!(found > 0 && std::isfinite(found)))
        return 1;
    if (d_phase_noise == 0) {
        d_loop.doubt_slope();
        d_loop.predict(0, outlier_ratio * found);
    }
    const double usual = d_phase_noise > 0 ? d_phase_noise : found,
                 foreseen = usual + d_loop.phase_variance(),
                 explained =
                     foreseen /
                     (foreseen + std::max(left / 2, found - outlier_ratio * foreseen));
    d_phase_noise = usual + (std::min(found, outlier_ratio * usual) - usual) * explained /
                                phase_noise_frames;
    d_loop.scale_noise(d_phase_noise / usual);
    if (taps == taps_are::frozen)
        return 1;
    if (d_sweeps.is_sweeping()) // the loop coasts from now on
        d_loop.prefer_slope(d_carrier);
    const double share = d_sweeps.is_sweeping() ? 0 : explained;
    d_loops.accumulate(taken, static_cast<float>(1 - share), f.count, error);
    f.error_moments = d_loops.measure(error, f.count);
    return share;
}

gain_loop::finding receiver_gain::learn_gain(frame& f, taps_are taps)
{
    const bool has_loop = d_time_constant ||
                          (taps == taps_are::adapted ? f.is_turned
                                                     : taps != taps_are::tracked &&
                                                           (f.is_turned || d_may_retune));
    const bool is_metered = d_tracks_phase && d_frames % d_meter.interval() == 0;
    if (!has_loop && !is_metered)
        return {};
    if (!d_time_constant)
        d_smoother.compare(signals(f), f.begin, f.begin + f.count);
    const simd::const_row products = d_smoother.products() + f.begin;
    const float* const powers = d_smoother.powers() + f.begin;
    const double power = d_loops.measure({ powers, powers }, f.count).mean.real();
    const cd gain = cd(d_loops.measure(products, f.count).mean) / power;
    // What is left once that gain is right too.
    const simd::const_row plain = d_time_constant ? d_smoother.plain_error() : f.error();
    const double wrong = std::norm(gain - 1.0) * power,
                 all = d_time_constant ? d_loops.measure(plain + f.begin, f.count).power()
                                       : f.error_moments.power(),
                 rest = std::max(all - wrong, 1e-6 * all) + 1e-14 * power,
                 variance = rest / (2 * f.count * power * std::norm(gain));
    if (!(variance * tuning::significant_nats < 1))
        return {};
    if (is_metered)
        d_meter.add(products, powers, f.count);

    if (!has_loop)
        return {};

    gain_loop::freedom may;

    if (d_time_constant)
        may.share = share_phase_noise(f, power, taps);
    if (taps == taps_are::frozen && (f.is_turned || d_tracks_phase || d_retrains) &&
        std::norm(gain - 1.0) > outlier_ratio * d_phase_noise) {
        may.phase_step = true;
        may.level_step = d_retrains;
    }
    return d_loop.update(
        { gain, variance, f.begin + (f.count - 1) / 2.0, wrong > step_ratio * rest },
        may);
}

gain_loop::finding
receiver_gain::finish(frame& f, verdict v, taps_are taps, const filter_bank& bank)
{
    if (f.is_turned && !std::exchange(d_has_turned, true))
        d_dc.doubt(std::norm(cd(bank.dc)), taps == taps_are::zero ? f.whole.antenna : 0);
    const bool is_routine = ++d_frames % routine_frames == 0;
    if (f.is_turned && is_valid(v) && (is_routine || !d_has_dc) &&
        !(taps == taps_are::zero && v == verdict::good && passes_dc(f)))
        learn_dc(f);
    if (f.is_turned && d_has_images && v == verdict::good && taps == taps_are::frozen) {
        learn_image(f, std::nullopt);
    } else if (f.is_turned && d_has_images && v == verdict::good &&
               2 * std::abs(d_loop.slope) > tuning::carrier::tracked_step) {
        bank.regenerate_images(d_loops, f.all_streams()[0] + f.begin, f.count,
                               d_rows[open_row]);
        learn_image(f, d_rows[open_row]);
    }
    if (v == verdict::good && taps != taps_are::frozen &&
        (d_frames % (d_tracks_phase ? routine_frames : rare_frames) == 0 ||
         !d_sweeps.is_settled()))
        d_sweeps.add(f);

    const gain_loop before = d_loop;
    const double rest = f.error_moments.variance;
    auto found = v == verdict::good && taps != taps_are::zero ? learn_gain(f, taps)
                                                              : gain_loop::finding();
    if (d_time_constant && (is_valid(v) || v == verdict::incomplete))
        d_smoother.advance(f.size, d_loop.phase - before.phase +
                                       (d_loop.slope - before.slope) * f.size);
    else if (d_time_constant)
        d_smoother.forget();
    d_loop.predict(f.size, d_time_constant ? d_phase_noise * f.size / frame_size : 0);
    const bool was_smoothing =
        std::exchange(d_time_constant, d_meter.time_constant()).has_value();
    if (d_is_thrifty &&
        d_time_constant > (1 + was_smoothing) * tuning::phase::worthwhile_samples)
        d_time_constant.reset();
    found.has_met_phase_noise = d_time_constant && !was_smoothing && d_phase_noise == 0 &&
                                !d_sweeps.is_sweeping();
    if (d_time_constant && !was_smoothing)
        d_smoother.forget();
    if (d_time_constant)
        d_smoother.set_time_constant(*d_time_constant);
    if (d_time_constant && d_phase_noise > 0 && is_valid(v))
        d_smoother.set_prior(rest,
                             outlier_ratio * (d_phase_noise + d_loop.phase_variance()));
    return found;
}

void receiver_gain::save(stage_state& state) const
{
    if (d_time_constant)
        state[smoother_key] = { *d_time_constant };
    if (d_loop.phase != 0)
        state[phase_key] = { d_loop.phase };
    const cf own = d_image.own(), turning = d_image.turning();
    if (own != cf() || turning != cf())
        state[image_key] = { own.real(), own.imag(), turning.real(), turning.imag() };
}

void receiver_gain::load(const stage_state& state)
{
    const auto image = stored_values(state, image_key, 4, 0.5);
    d_loop.phase = stored_values(state, phase_key, 1, 2 * M_PI)[0];
    if (const double samples = stored_values(state, smoother_key, 1, 1 << 16)[0];
        samples > 0 && d_tracks_phase) {
        d_smoother.forget();
        d_meter.presume(std::max(samples, tuning::phase::least_samples));
        d_smoother.set_time_constant(*(d_time_constant = d_meter.time_constant()));
    }
    d_image.set({ image[0], image[1] }, { image[2], image[3] });
}

} // namespace gr::fdsic::kernel
