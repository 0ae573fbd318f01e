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

//! A receiver's gain is left to the room.
std::vector<int> list_receiver_terms(const amplifier_model::parameters& p,
                                     unsigned candidates,
                                     bool may_add)
{
    std::vector<int> terms;
    for (size_t k = 0; k < p.c.size(); k++) {
        const tap_layout::tap& tap = all_terms()[k];
        const bool is_used = p.c[k] != cf();
        if (amplifier_model::is_filter(tap)
                ? p.peak > 0 && amplifier_model::is_candidate(tap) &&
                      (candidates &
                       (fitter::short_filter | is_used * fitter::used_filter))
                : amplifier_model::is_of_receiver(tap) && (is_used || may_add))
            terms.push_back(static_cast<int>(k));
    }
    return terms;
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

void fitter::take_for_receivers(bool are_receivers)
{
    d_has_receivers = are_receivers;
    d_groups.assign(are_receivers ? 1 : d_layout.references, {});
    for (int n = 0; n < d_layout.references; n++)
        d_groups[are_receivers ? 0 : n].push_back(n);
}

// In double-talk, each needless term adds as much error as a weak one removes.
void fitter::try_receivers()
{
    const int terms = count_terms(now);
    if (terms == 0 || now.gain_over(d_linear) > now.samples())
        return;
    take_for_receivers(true);
    cascade::state few = d_linear;
    few.term_variance = now.term_variance;
    for (int round = 0; round < 2; round++)
        few = step(few, d_groups[0], used, choice::worthwhile);
    if (now.gain_over(few) < tuning::selection::tap_nats * (terms - count_terms(few)))
        now = few;
    else
        take_for_receivers(false);
}

// The room may grow louder before the next fit.
float fitter::received_peak()
{
    if (d_received_peak == 0)
        for (const cascade::frame_fit& f : now.frames)
            d_received_peak = std::max(
                d_received_peak,
                antenna_headroom * std::sqrt(d_loops.highest_power(
                                       d_cascade.received(now, f), f.stored->size)));
    return d_received_peak;
}

void fitter::spare_all()
{
    if (d_linear.gain_over(now) > -2.0 * count_terms(now))
        now = d_linear;
}

void fitter::spare_antenna()
{
    if (now.amplifiers.back().peak == 0)
        return;
    cascade::state without = now;
    without.amplifiers.back().clear();
    d_cascade.assess(without);
    for (const group& owners : d_groups)
        without = step(without, owners, used, choice::all);
    if (now.gain_over(without) <
        std::min(d_cascade.is_still() ? frozen_antenna_share : antenna_share,
                 antenna_floor_share / now.share_left()) *
                now.samples() / now.noise_ratio +
            tuning::significant_nats)
        now = without;
}

void fitter::use(const frame_list& frames)
{
    now.frames.clear();
    for (const stored_frame* f : frames)
        now.frames.push_back({ f });
    d_cascade.assess(now);
}

bool fitter::holds_on(const frame_list& frames, cascade::state other, double least)
{
    cascade::state own = now;
    for (cascade::state* s : { &own, &other }) {
        s->frames.clear();
        for (const stored_frame* f : frames)
            s->frames.push_back({ f });

        d_cascade.assess(*s);
    }
    return own.gain_over(other) > least * own.samples();
}

void fitter::bound_distortion()
{
    d_linear = now;
    for (auto& model : d_linear.amplifiers)
        model.clear();
    if (count_terms(now) > 0)
        d_linear = step(d_linear, {}, {}, choice::all);
    now.term_variance =
        std::min(most_term_variance, peak_distortion_ratio * d_linear.share_left());
}

void fitter::temper_tangents()
{
    const double most = std::sqrt(
        peak_distortion_ratio * std::max(d_linear.share_left() - now.share_left(), 0.0));
    for (int n = 0; n < d_layout.references; n++)
        if (auto& model = now.amplifiers[n]; model.peak > 0)
            set_tangent(d_cascade.model(), model, static_cast<float>(most));
}

// The antenna's receiver is in every step, for its terms are much like the others.
cascade::state fitter::step(const cascade::state& from,
                            const group& owners,
                            unsigned candidates,
                            choice which,
                            bool moves_room)
{
    const int antenna = d_layout.references;
    std::vector<joint_step::part> parts;
    const auto add = [&](int owner, float peak) {
        const amplifier_model::parameters& p = from.amplifiers[owner];
        auto terms = d_has_receivers || owner == antenna
                         ? list_receiver_terms(p, candidates, which != choice::all)
                         : list_terms(p, candidates);
        if (d_layout.streams > d_layout.references) // the room has the conjugates already
            terms.erase(std::remove_if(terms.begin(), terms.end(),
                                       [](int k) { return all_terms()[k].stream == 1; }),
                        terms.end());
        if (!terms.empty() && std::isfinite(1 / peak))
            parts.push_back({ owner, std::move(terms), peak });
    };
    for (const int owner : owners)
        add(owner, headroom * d_fit.highest_peak(owner));
    if (!owners.empty())
        add(antenna, received_peak());

    cascade::state to = from;
    if ((parts.empty() && !owners.empty()) ||
        !joint_step(d_layout, d_loops, d_cascade, from, parts, moves_room)
             .take(which, to))
        return from;
    bool has_model = parts.empty();
    for (const joint_step::part& part : parts) {
        amplifier_model::parameters& model = to.amplifiers[part.owner];
        if (count_terms(model) == 0)
            model.clear();
        else if (part.owner != antenna)
            set_tangent(d_cascade.model(), model);
        has_model |= model.peak > 0 || from.amplifiers[part.owner].peak > 0;
    }
    if (!has_model)
        return from;
    d_cascade.assess(to);
    return to;
}

// The terms, the short filter and the room multiply each other, so a long step misses.
// From where it ends, the terms alone are a linear problem.
cascade::state fitter::mend(const cascade::state& from, const group& owners)
{
    return step(step(from, owners, used, choice::all, false), owners, used, choice::all);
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
    for (const group& owners : d_groups) {
        const cascade::state next = step(now, owners, candidates, which);
        gain += offer(
            next.gain_over(now) > -tuning::significant_nats ? next : mend(next, owners));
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
    for (const group& owners : d_groups)
        now = step(now, owners, curves, choice::worthwhile);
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
        auto next = step(now, { n }, used | transmit_filter, choice::all);
        next = step(next, { n }, used | transmit_filter, choice::all, false);
        next = step(next, { n }, used | used_filter, choice::all);
        is_taken |= is_worth_a_filter(next) && offer(next) > 0;
    }
    return is_taken;
}

void fitter::try_short_filters()
{
    const auto has_model = [&](int owner) { return now.amplifiers[owner].peak > 0; };
    for (const group& owners : d_groups)
        if (std::any_of(owners.begin(), owners.end(), has_model) ||
            has_model(d_layout.references))
            if (const auto next =
                    mend(step(now, owners, used | short_filter, choice::all), owners);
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
    for (int n = 0; n <= count; n++) {
        amplifier_model::parameters& p = now.amplifiers[n];
        if (p.peak == 0)
            continue;
        for (size_t k = 0; k < p.c.size(); k++)
            p.c[k] *= amplifier_model::is_filter(all_terms()[k]) ? 1 : scales[n % count];
        if (n == count) // its input follows the taps
            p.peak *= std::abs(scales[count] / scales[0]);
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
