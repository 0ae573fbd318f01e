// SPDX-License-Identifier: GPL-3.0-or-later
// Each part of the canceller's control by itself, on frames that are made by hand.
#include "expect.h"
#include "kernel/control/output_guard.h"
#include "kernel/control/training.h"
#include "kernel/estimate/burst_gate.h"
#include "kernel/monitor/echo_detector.h"
#include "kernel/monitor/frame_judge.h"
#include <random>

using namespace gr::fdsic::kernel;

namespace {

//! Amplitudes. The antenna has the first reference at lag 2, and the error what is
//! missed.
struct signals {
    float reference = 1, second = 1, echo = 1, missed = 0, noise = 1e-3f;
    int missed_lag = 2;
    //! How many of the four parts of a frame in which the missed part shows.
    int missed_parts = 4;
};

struct bench {
    const frame& next(const signals& s)
    {
        f.start += f.size;
        f.advance();
        f.size = frame_size;
        f.has_invalid = false;
        for (int i = 0; i < frame_size; i++) {
            sent.push_back(s.reference * draw());
            const auto late = [&](int lag) { return sent[sent.size() - 1 - lag]; };
            const cf error =
                s.noise * draw() +
                (i / 64 < s.missed_parts ? s.missed * late(s.missed_lag) : 0);
            const cf antenna = s.echo * late(2) + error;
            put(f.references[0], i, late(0));
            put(f.references[1], i, s.second * late(1));
            put(f.error(), i, error);
            put(f.antenna(), i, antenna);
        }
        f.summarise(loops);
        return f;
    }
    cf draw() { return { normal(random), normal(random) }; }

    const simd::routines& loops = simd::selected();
    const tap_layout layout{ mask_t(2, std::vector<float>(8, 1)) };
    frame f{ layout };
    std::vector<cf> sent = std::vector<cf>(100);
    std::mt19937 random{ 1 };
    std::normal_distribution<float> normal{ 0, float(M_SQRT1_2) };
};

template <typename Change>
signals with(Change&& change)
{
    signals s;
    change(s);
    return s;
}
#define WITH(...) with([](signals& s) { __VA_ARGS__; })

void check_training()
{
    using phase = training::phase;
    training t;
    t.begin(1000);
    t.pass();
    EXPECT(t.now() == phase::waiting && t.remaining() == 1000);
    t.count(300, false);
    EXPECT(t.now() == phase::acquiring);
    t.count(300, true);
    EXPECT(t.now() == phase::training && t.remaining() == 400);
    t.recount();
    EXPECT(t.now() == phase::waiting && t.remaining() == 1000);
    t.finish(5);
    t.set_stale(true);
    t.set_stale(true);
    EXPECT(t.now() == phase::stale && t.stale_events() == 1 && !t.is_learning());
    t.begin(0);
    t.count(1 << 30, true);
    EXPECT(t.now() == phase::tracking && t.remaining() > int64_t(1) << 60);
}

void check_levels()
{
    bench b;
    level_detector d(b.layout, b.loops);
    const auto after = [&](int frames, const signals& s) {
        for (int n = 1; n < frames; n++)
            d.judge(b.next(s));
        return d.judge(b.next(s));
    };
    EXPECT(after(3, WITH(s.reference = 1e-3f)) == verdict::good && !d.saw_onset());
    EXPECT(after(1, {}) == verdict::good && d.saw_onset());
    EXPECT(after(1, {}) == verdict::good && d.saw_onset());
    d.forget_onset();
    EXPECT(after(1, {}) == verdict::good && !d.saw_onset());
    d.confirm(b.f);
    EXPECT(after(99, WITH(s.reference = 0.01f, s.echo = 0)) == verdict::silent);
    EXPECT(after(1, WITH(s.second = 0)) == verdict::burst);
    EXPECT(after(20, WITH(s.second = 0)) == verdict::good);
    EXPECT(after(1, {}) == verdict::good);
    EXPECT(after(1, WITH(s.reference = 100, s.echo = 0)) == verdict::burst);
    EXPECT(after(2, {}) == verdict::good);
    EXPECT(after(2, WITH(s.reference = 0.01f)) == verdict::silent);
    EXPECT(after(60, WITH(s.reference = 0.01f)) == verdict::good); // only turned down
}

void check_clipping()
{
    bench b;
    clipping_detector d(b.loops);
    EXPECT(d.count(b.next({}), false) == 0);
    EXPECT(d.count(b.next(WITH(s.noise = 10)), true) == 0 && !d.is_burst());
    for (int n = 0; n < 300; n++) {
        b.next({});
        for (int i = 0; i < 10; i++)
            put(b.f.antenna(), i, cf(20));
        EXPECT(d.count(b.f, true) == 10 && d.is_burst() == (n < 255));
    }
}

void check_verdicts()
{
    bench b;
    frame_judge d(b.layout, b.loops);
    EXPECT(d.judge(b.next({}), 60) == verdict::good && !d.defect(b.f.start));
    EXPECT(d.judge(b.next(WITH(s.echo = 0, s.noise = 0)), 60) == verdict::dropout);
    EXPECT(d.defect(b.f.start + 4000) == verdict::dropout && !d.defect(b.f.start + 5000));
    b.next({});
    b.f.count = 0;
    EXPECT(d.judge(b.f, 60) == verdict::incomplete);
    b.f.clipped = 1;
    EXPECT(d.judge(b.f, 60) == verdict::clipped);
    b.f.nonfinite = 1;
    EXPECT(d.judge(b.f, 60) == verdict::invalid);
}

void check_depth()
{
    depth_monitor d;
    for (int n = 0; n < 16; n++) {
        EXPECT(!d.is_useless());
        d.add(0, 256);
    }
    EXPECT(d.is_useless() && !d.harms());
    for (int n = 0; n < 50; n++)
        d.add(50, 256);
    EXPECT(d.helps() && d.is_proven() && std::abs(d.best_db() - 50) < 0.1);
    EXPECT(d.is_collapse(10) && !d.is_collapse(20));
    d.add(-3, 256);
    EXPECT(d.harms() && d.is_proven());
}

void check_changes()
{
    const auto is_change = [](const signals& s) {
        bench b;
        change_detector d(b.layout, b.loops);
        d.expect(60);
        bool ever = false;
        for (int n = 0; n < 500; n++) {
            b.next(s);
            d.add(b.f, b.f.depth_db);
            ever |= d.has_changed();
        }
        return ever;
    };
    EXPECT(!is_change(WITH(s.missed = 1e-3f)));
    EXPECT(is_change(WITH(s.missed = 0.01f)));
    EXPECT(!is_change(WITH(s.noise = 0.3f)));
    EXPECT(is_change(WITH(s.noise = 0.3f, s.missed = 0.1f)));
    EXPECT(!is_change(WITH(s.noise = 0.1f, s.missed = 0.2f, s.missed_parts = 1)));
}

void check_gate()
{
    using state = burst_gate::state;
    bench b;
    burst_gate g(b.layout, b.loops);
    const auto ever = [&](int frames, const signals& s, state wanted,
                          bool doubt = false) {
        bool seen = false;
        for (int n = 0; n < frames; n++)
            seen |= g.add(b.next(s), doubt) == wanted;
        return seen;
    };
    EXPECT(!ever(200, {}, state::closed));
    EXPECT(!ever(200, WITH(s.noise = 0.1f), state::open) && !g.may_adapt());
    EXPECT(!ever(20, {}, state::closed));
    EXPECT(!ever(50, WITH(s.missed = 0.1f), state::open, true));
    EXPECT(ever(1, WITH(s.missed = 0.1f), state::channel_changed));
}

void check_echoes()
{
    const auto found = [](const signals& s) {
        bench b;
        echo_detector d(b.layout.length, b.loops);
        for (int n = 0; n < 60; n++) {
            d.add(b.next(s), true);
            d.look();
        }
        return d.lag().value_or(0);
    };
    EXPECT(found({}) == 0);
    EXPECT(found(WITH(s.missed = 1e-3f)) == 0);
    EXPECT(found(WITH(s.missed = 1e-3f, s.missed_lag = 77)) == 77);
}

void check_guard()
{
    bench b;
    output_guard g(b.loops);
    std::vector<cf> out(frame_size);
    g.decide(b.next({}), verdict::good, false);
    EXPECT(!g.is_bypassing());
    g.decide(b.f, verdict::good, true);
    g.emit(b.f, 0, b.f.error(), out.data(), nullptr);
    EXPECT(out[9] == get(b.f.antenna(), 9) && g.output_power(b.f) == b.f.whole.antenna);
    g.decide(b.next(WITH(s.missed = 1, s.echo = -1)), verdict::silent, false);
    EXPECT(g.is_bypassing());
    b.next({});
    g.emit(b.f, 0, b.f.error(), out.data(), nullptr);
    EXPECT(out[0] == get(b.f.error(), 0) && !g.is_bypassing());
}

void check_commands_from_a_listener()
{
    bench b;
    std::vector<cf> x(200'000), y(x.size()), out(x.size());
    for (size_t k = 0; k < x.size(); k++)
        y[k] = 0.5f * (x[k] = b.draw()) + 1e-3f * b.draw();
    const auto core = least_squares::make({ mask_t(1, std::vector<float>(16, 1)) });
    int calls = 0;
    core->on_status([&](const canceller_status&) {
        core->set_mask(mask_t(1, std::vector<float>(20 + ++calls, 1)), 12);
    });
    const cf* inputs[] = { y.data(), x.data() };
    core->process(inputs, out.data(), nullptr, x.size());
    EXPECT(calls > 1 && core->mask()[0].size() == size_t(20 + calls));
    EXPECT(std::abs(core->status().cancellation_db - 54) < 0.5);
}

} // namespace

int main()
{
    return run_checks({ check_training, check_levels, check_clipping, check_verdicts,
                        check_depth, check_changes, check_gate, check_echoes, check_guard,
                        check_commands_from_a_listener });
}
