// SPDX-License-Identifier: GPL-3.0-or-later
#include "fitter.h"
#include "kernel/tuning.h"

namespace gr::fdsic::kernel {

using namespace tuning::amplifier;

namespace {

const std::vector<tap_layout::tap>& all_terms() { return amplifier_model::layout().taps; }

int count_terms(const amplifier_model::parameters& p)
{
    int count = 0;
    for (size_t k = 0; k < p.c.size(); k++)
        count += all_terms()[k].stream > 0 &&
                 !amplifier_model::is_filter(all_terms()[k]) && p.c[k] != cf();
    return count;
}

// A curve is least sure at its very end, so the tangent is a chord before that.
void set_tangent(amplifier_model& model,
                 amplifier_model::parameters& p,
                 float most_bend = 1)
{
    const auto output = [&](float share) {
        return share * model.gain_at(p, share * p.peak);
    };
    p.tangent = 1;
    const cf own_gain = output(2) - output(1), end = output(0.9f);
    const float chord = std::abs(end) / 0.9f,
                slope = (std::abs(end) - std::abs(output(0.4f))) / 0.5f;
    const cf tangent = std::clamp(slope, std::max(1 - most_bend, 0.0f) * chord, chord) *
                       end / (std::abs(end) * own_gain);
    p.tangent = is_below(tangent, largest_sample) ? tangent : 1;
}

std::vector<int> list_terms(const amplifier_model::parameters& p, unsigned candidates)
{
    std::vector<int> terms;
    for (size_t k = 0; k < p.c.size() && candidates != 0; k++) {
        const tap_layout::tap& tap = all_terms()[k];
        const bool is_used = p.c[k] != cf(),
                   is_slow = tap.stream >= amplifier_terms::first_slow &&
                             tap.stream < amplifier_terms::count;
        unsigned groups = (is_slow ? fitter::slow : fitter::fast) |
                          is_used * fitter::used |
                          amplifier_model::curve_of(tap).has_value() * fitter::curves;
        if (tap.stream == 0)
            groups = tap.lag == amplifier_model::lookahead ? candidates
                                                           : fitter::transmit_filter;
        else if (amplifier_model::is_filter(tap))
            groups = fitter::short_filter | is_used * fitter::used_filter;
        if ((groups & candidates) && amplifier_model::is_candidate(tap))
            terms.push_back(static_cast<int>(k));
    }
    return terms;
}

} // namespace

int count_terms(const cascade::state& s)
{
    int count = 0;
    for (const auto& model : s.amplifiers)
        count += count_terms(model);
    return count;
}

bool has_short_filter(const amplifier_model::parameters& p)
{
    for (size_t k = 0; k < p.c.size(); k++)
        if (amplifier_model::is_filter(all_terms()[k]) && p.c[k] != cf())
            return true;
    return false;
}

fitter::fitter(const tap_layout& layout,
               const simd::routines& loops,
               const amplifier_fit& fit)
    : now{ fit.amplifiers, std::vector<cf>(layout.taps.size() + 1), {} },
      d_layout(layout),
      d_loops(loops),
      d_fit(fit),
      d_cascade(layout, loops, fit.room, fit.aim == amplifier_fit::purpose::final)
{
}

void fitter::use(const frame_list& frames)
{
    now.frames.clear();
    for (const stored_frame* f : frames)
        now.frames.push_back({ f });
    d_cascade.assess(now);
}

void fitter::bound_distortion()
{
    d_linear = now;
    for (auto& model : d_linear.amplifiers)
        model.clear();
    d_linear = step(d_linear, 0, {}, choice::all);
    now.term_variance =
        std::min(most_term_variance, peak_distortion_ratio * d_linear.share_left());
}

void fitter::temper_tangents()
{
    const double most = std::sqrt(
        peak_distortion_ratio * std::max(d_linear.share_left() - now.share_left(), 0.0));
    for (auto& model : now.amplifiers)
        if (model.peak > 0)
            set_tangent(d_cascade.model(), model, static_cast<float>(most));
}

cascade::state fitter::step(const cascade::state& from,
                            int transmitter,
                            unsigned candidates,
                            choice which,
                            bool moves_room)
{
    cascade::state to = from;
    amplifier_model::parameters& model = to.amplifiers[transmitter];
    const float peak = headroom * d_fit.highest_peak(transmitter);
    if ((candidates != 0 && !std::isfinite(1 / peak)) ||
        !joint_step(d_layout, d_loops, d_cascade, from, transmitter,
                    list_terms(model, candidates), peak, moves_room)
             .take(which, to))
        return from;
    if (candidates != 0 && count_terms(model) > 0)
        set_tangent(d_cascade.model(), model);
    else if (candidates != 0 && from.amplifiers[transmitter].peak > 0)
        model.clear();
    else if (candidates != 0)
        return from;
    d_cascade.assess(to);
    return to;
}

// The terms, the short filter and the room multiply each other, so a long step misses.
// From where it ends, the terms alone are a linear problem.
cascade::state fitter::mend(const cascade::state& from, int transmitter)
{
    return step(step(from, transmitter, used, choice::all, false), transmitter, used,
                choice::all);
}

//! Returns the nats that the state gains; 0 if it is refused.
double fitter::offer(const cascade::state& next)
{
    // The terms that it has dropped had explained something by chance.
    const int dropped = std::max(count_terms(now) - count_terms(next), 0);
    const double gain = next.gain_over(now);
    if (!(gain > -tuning::significant_nats * dropped))
        return 0;
    now = next;
    return gain;
}

double fitter::fit_terms(unsigned candidates, choice which)
{
    double gain = 0;
    for (int n = 0; n < d_layout.references; n++) {
        const cascade::state next = step(now, n, candidates, which);
        gain +=
            offer(next.gain_over(now) > -tuning::significant_nats ? next : mend(next, n));
    }
    return gain;
}

void fitter::repeat(unsigned candidates, choice which)
{
    for (int round = 0; round < most_rounds; round++)
        if (fit_terms(candidates, which) < converged_share * now.samples())
            break;
}

void fitter::fit_curves_alone()
{
    for (auto& model : now.amplifiers) {
        for (size_t k = 0; k < model.c.size(); k++)
            if (amplifier_model::is_filter(all_terms()[k]))
                model.c[k] = 0;
        model.prepare();
    }
    for (int n = 0; n < d_layout.references; n++)
        now = step(now, n, curves, choice::worthwhile);
    repeat(curves, choice::worthwhile);
}

// It must gain more than its taps would by chance, and as much as a few terms.
bool fitter::is_worth_a_filter(const cascade::state& next) const
{
    return next.gain_over(now) >
           tuning::significant_nats *
               std::max(2.0, now.samples() / worthwhile_samples / 2);
}

// A narrow signal never meets the edges of a transmit filter. The first step overshoots,
// but it leaves the room right for the distortion.
bool fitter::try_transmit_filters()
{
    bool is_taken = false;
    for (int n = 0; n < d_layout.references; n++) {
        if (now.amplifiers[n].peak == 0 || d_fit.frames.back()->signature.is_narrow())
            continue;
        auto next = step(now, n, used | transmit_filter, choice::all);
        next = step(next, n, used | transmit_filter, choice::all, false);
        next = step(next, n, used | used_filter, choice::all);
        is_taken |= is_worth_a_filter(next) && offer(next) > 0;
    }
    return is_taken;
}

void fitter::try_short_filters()
{
    for (int n = 0; n < d_layout.references; n++)
        if (now.amplifiers[n].peak > 0)
            if (const auto next = mend(step(now, n, used | short_filter, choice::all), n);
                is_worth_a_filter(next))
                offer(next);
}

// The frames' own gains leave two scales free. Each model keeps the gain that it had, so
// that the taps go on fitting at frequencies that these frames lack. And with the
// correction, the taps regenerate as much as before.
void fitter::keep_gains()
{
    const int count = d_layout.references;
    const cascade::state former{ d_fit.amplifiers,
                                 std::vector<cf>(now.correction.size()),
                                 {} };
    planes old(count + 1);
    std::vector<cd> products(count + 1);
    std::vector<double> energies(count + 1);
    const auto row = [&](int n) {
        return n < count ? d_cascade.streams()[n] : d_cascade.interference();
    };
    for (size_t k = 0; k < std::min<size_t>(d_fit.frames.size(), latest_frames); k++) {
        const cascade::frame_fit f{ d_fit.frames.rbegin()[k] };
        bool is_beyond = false; // the taps have learnt nothing from such a frame
        for (int n = 0; n < count; n++)
            is_beyond |= former.amplifiers[n].peak > 0 &&
                         f.stored->peaks[n] > former.amplifiers[n].peak;
        if (is_beyond)
            continue;
        d_cascade.regenerate(former, f);
        for (int n = 0; n <= count; n++)
            copy(row(n), f.stored->size, old[n]);
        d_cascade.regenerate(now, f);
        for (int n = 0; n <= count; n++)
            for (int i = 0; i < f.stored->size; i++) {
                products[n] += times(std::conj(cd(get(old[n], i))), cd(get(row(n), i)));
                energies[n] += std::norm(cd(get(old[n], i)));
            }
    }
    std::vector<cf> scales;
    for (int n = 0; n <= count; n++) {
        const cf scale(energies[n] / products[n]);
        scales.push_back(is_below(scale, largest_sample) &&
                                 (n == count || now.amplifiers[n].peak > 0)
                             ? scale
                             : 1);
    }
    for (int n = 0; n < count; n++) {
        amplifier_model::parameters& p = now.amplifiers[n];
        for (size_t k = 0; k < p.c.size(); k++)
            p.c[k] *= amplifier_model::is_filter(all_terms()[k]) ? 1 : scales[n];
        p.prepare();
    }
    for (size_t k = 0; k < d_layout.taps.size(); k++) {
        const auto& tap = d_layout.taps[k];
        const cf own = get(d_fit.room.coefficients(), tap.slot),
                 scale = scales[tap.stream % count];
        now.correction[k] = (own + now.correction[k]) * scales[count] /
                                (tap.stream < count ? scale : std::conj(scale)) -
                            own;
    }
}

} // namespace gr::fdsic::kernel
