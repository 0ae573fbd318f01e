# SPDX-License-Identifier: GPL-3.0-or-later
"""Rooms that move. Every figure is the output less the signal of interest."""

import numpy as np
import pytest
from gnuradio import fdsic
from scenes import (
    DELAYS,
    LONG,
    RATE,
    ROOMS,
    STILL,
    TEN_MS,
    band_noise,
    clean,
    data,
    dbm,
    excess,
    make_kernel,
    noise,
    ofdm,
    room,
    run,
    run_block,
    scene,
    seeds,
    synthesiser,
    transmit,
    with_far_station,
    worst_dbm,
)

pytestmark = [pytest.mark.kernels, pytest.mark.lengthy]


def late_dbm(rows, far, **options):
    return dbm(excess(rows, far, **options)[LONG // 2 :])


@pytest.mark.parametrize(
    ("name", "far_dbm", "target"),
    [
        ("walkers", -300, -88.5),
        ("walkers", -70, -86),
        ("traffic", -300, -88),
        ("traffic", -70, -83),
        ("warming", -70, -88.5),
        ("still", -50, -82.5),
    ],
)
def test_the_rooms_in_a_flowgraph(name, far_dbm, target):
    far = ofdm(LONG, far_dbm)
    (sink,) = run_block(fdsic.canceller(RATE, DELAYS), with_far_station(room(name), far))
    assert dbm((data(sink)[12:] - far[:-12])[LONG // 2 :]) < target


@pytest.mark.parametrize("seed", seeds(5))
def test_other_delays_dopplers_and_seeds(seed):
    rng = np.random.default_rng(seed)

    def echo(power, fastest):
        doppler = rng.choice([-1, 1]) * rng.uniform(fastest / 2, fastest)
        return rng.uniform(0, 100), power, rng.uniform(0, 360), doppler

    still = (echo(-30, 0), echo(-40, 0))
    moving, alone, talking = (
        ((echo(-50, 30), echo(-54, 50), echo(-58, 50)), -88.5, -86)
        if seed % 2
        else ((echo(-55, 250),), -88, -83)
    )
    rows = scene.__wrapped__(LONG, still + moving, seed=seed, drift_hz=0.03)
    assert late_dbm(rows, np.zeros(LONG, np.complex64)) < alone
    assert late_dbm(rows, ofdm(LONG, -70)) < talking


@pytest.mark.parametrize("delay_ns", [80, 380])
@pytest.mark.parametrize("seed", seeds(11))
def test_traffic_with_one_reference_and_a_real_synthesiser(delay_ns, seed):
    paths = (*STILL, (delay_ns, -55, 0, 200))
    rows = scene.__wrapped__(LONG, paths, (0,), seed, **synthesiser(-105))
    assert late_dbm(rows, ofdm(LONG, -300)) < -88
    assert late_dbm(rows, ofdm(LONG, -70)) < -83


@pytest.mark.parametrize("name", ["still", "walkers"])
@pytest.mark.parametrize(("width", "level"), [(0, -40), (1 / 32, -45)])
@pytest.mark.parametrize("centre", [0.002, -0.17])
def test_a_narrow_signal_of_interest(name, width, level, centre):
    tone = np.exp(2j * np.pi * centre * np.arange(LONG)).astype(np.complex64) * 10 ** (level / 20)
    far = band_noise(3, LONG, width, level, centre) if width else tone
    assert late_dbm(room(name), far) < (-88.5 if name == "still" else -85)


@pytest.mark.parametrize("width", [0.6, 1])
def test_a_channel_that_turns_as_a_whole_is_followed_within_10000_samples(width):
    x, k = band_noise(0, 20_000, width), np.arange(20_000)
    y = np.convolve(x, [0, 0.9, 0.4j, -0.1])[:20_000] * np.exp(2e-6j * np.pi * k)
    rows = np.array([y + noise(1, 20_000, level=dbm(y) - 50), x], np.complex64)
    kernel = make_kernel("ls", (0,))
    assert dbm(y) - dbm(clean(kernel, rows)[10_000:]) > 48


@pytest.mark.parametrize("far_dbm", [-300, -70])
@pytest.mark.parametrize(("power", "doppler"), [(-50, 40), (-55, 200)])
def test_motion_that_starts_and_stops_is_followed_within_10_ms(far_dbm, power, doppler):
    count, start, stop = 1_400_000, 300_000, 900_000
    signal, far = ofdm(count, seed=2), ofdm(count, far_dbm)
    front_end, parts = fdsic.simulated_front_end(), []
    for part, hz in zip(np.split(signal, [start, stop]), (0, doppler, 0), strict=True):
        front_end.set_paths([*STILL, (80, power, 0, hz)])
        parts.append([data(sink) for sink in run_block(front_end, [part], outputs=5)])
    error = excess(np.hstack(parts), far)
    assert worst_dbm(error[start + TEN_MS : stop]) < (-85.5 if far_dbm == -70 else -89)
    assert worst_dbm(error[stop + TEN_MS :]) < -89


@pytest.mark.parametrize("late", [-2, 3])
def test_motion_that_starts_late_while_the_offset_is_a_little_off(late):
    front_end, parts = fdsic.simulated_front_end(), []
    for part, hz in zip(np.split(ofdm(500_000), [100_000]), (0, 40), strict=True):
        front_end.set_paths([*STILL, (80, -45, 0, hz)])
        parts.append([data(sink) for sink in run_block(front_end, [part], outputs=5)])
    rows = np.hstack(parts)
    rows[0] = np.roll(rows[0], late)
    assert dbm(clean(make_kernel("ls", max_offset=0), rows)[250_000:]) < -89


def test_delay_lines_are_learnt_quickly_in_double_talk():
    rows = [scene(4200, seed=seed) for seed in range(8)]
    assert dbm(np.array([excess(r, ofdm(4200, -70))[1024:4096] for r in rows])) < -79.5


@pytest.mark.parametrize("delays", [(0,), DELAYS])
def test_updates_that_are_prepared_do_not_depend_on_the_cuts(delays):
    """Long batches are prepared ahead, until a pause or a surge upsets the plan."""
    rows = with_far_station(room("walkers"), ofdm(LONG, -70))[: len(delays) + 1].copy()
    for start in range(300_000, LONG - 20_000, 41_111):
        rows[:, start : start + 1500] *= 1e-4
        rows[0, start + 20_000 : start + 20_600] += noise(start, 600, level=-55)
    whole, cut = (make_kernel("ls", delays) for _ in range(2))
    parts = [run(cut, part) for part in np.split(rows, range(363, LONG, 363), axis=1)]
    np.testing.assert_array_equal(np.concatenate(parts), run(whole, rows))
    assert np.median(abs(np.concatenate(parts)[LONG // 2 :]) ** 2) < 1e-7


@pytest.mark.parametrize("seed", seeds(6))
def test_a_jump_of_the_references_too_leaves_no_trace_in_double_talk(seed):
    after = scene(200_000, ((10, -31, 70), (60, -39, 200)), seed=seed + 20)
    rows = np.hstack([scene(1 << 17, seed=seed), after])
    assert dbm(excess(rows, ofdm(rows.shape[1], -70))[-100_000:]) < -88.5


def test_tracking_with_images():
    rows = scene.__wrapped__(LONG, **ROOMS["walkers"], image_dbc=-40, dc_offset_dbm=-40)
    assert late_dbm(rows, ofdm(LONG, -70), iq_imbalance=True) < -87.5


def test_tracking_with_an_amplifier():
    quiet = {"tx_phase_noise": 0, "rx_phase_noise": 0, "amplifier_backoff_db": 10}
    far, levels = ofdm(LONG, -70), []
    for name in ("still", "walkers"):
        rows = scene.__wrapped__(LONG, **ROOMS[name], delays=(), **quiet)
        block = fdsic.canceller(RATE, [], nonlinear=True)
        out = data(run_block(block, with_far_station(rows, far))[0])[block.status()["delay"] :]
        levels.append(dbm((out - far[: len(out)])[LONG // 2 :]))
    assert levels[1] < min(levels[0] + 2, -86)


@pytest.mark.parametrize(
    ("name", "length", "period", "target"),
    [
        ("walkers", 3000, 10_000, -88.5),
        ("walkers", 20_000, 60_000, -87),
        ("traffic", 2000, 4000, -88),
    ],
)
def test_taps_coast_through_the_pauses_between_packets(name, length, period, target):
    on = np.arange(LONG) % period < length
    out = clean(make_kernel("ls"), transmit(ofdm(LONG) * on, **ROOMS[name]))
    assert dbm(out[LONG // 2 :][on[LONG // 2 - 34 : -46]]) < target


@pytest.mark.parametrize(("name", "hz"), [("still", 0), ("warming", 0.1), ("traffic", 10.6)])
def test_the_status_gives_the_doppler_spread(name, hz):
    kernel = make_kernel("ls")
    run(kernel, with_far_station(room(name), ofdm(LONG, -70)))
    assert kernel.status()["doppler"] * RATE == pytest.approx(hz, rel=0.1, abs=0.02)


def test_tracking_is_the_same_however_the_stream_is_cut(instruction_set):
    rows = with_far_station(room("traffic")[:, :120_000], band_noise(0, 120_000, 0.01, -50, 0.1))
    cut = make_kernel("ls")
    out = np.hstack([run(cut, part) for part in np.array_split(rows, 331, axis=1)])
    np.testing.assert_array_equal(out, run(make_kernel("ls"), rows))


def test_a_longer_memory_averages_more_of_the_signal_of_interest_away():
    far = noise(0, LONG, level=-50)
    short, long = (late_dbm(room("still"), far, memory=memory) for memory in (16_384, 65_536))
    floor = 10 ** (-89.5 / 10)
    above = [10 * np.log10(10 ** (level / 10) - floor) for level in (short, long)]
    assert above[0] - above[1] == pytest.approx(6, abs=1)
    assert long < -50 + 10 * np.log10(128 / (2 * 65_536))


FAR_ECHOES = {"paths": (*STILL, (900, -60), (16_276, -65)), **synthesiser(-105)}


@pytest.mark.parametrize("delays", [(0,), DELAYS])
def test_max_delay_ns_reaches_500_samples(method, delays):
    rows = scene(300_000, delays=delays, **FAR_ECHOES)
    block = fdsic.canceller(RATE, delays, method, max_delay_ns=16_276)
    assert dbm(data(run_block(block, rows)[0])[-50_000:]) < {"ls": -88, "nlms": -70}[method]
    assert np.count_nonzero(block.core.mask()) < 620
    assert (block.status()["delay"], block.status()["echo_beyond_span"]) == (12, 0)


@pytest.mark.parametrize(("max_delay_ns", "samples"), [(0, 28), (1000, 500)])
def test_an_echo_beyond_the_span_is_reported(method, max_delay_ns, samples, capfd):
    block = fdsic.canceller(RATE, (0,), method, max_delay_ns=max_delay_ns)
    run_block(block, scene(300_000, delays=(0,), **FAR_ECHOES))
    assert block.status()["echo_beyond_span"] == samples
    assert "max_delay_ns" in "".join(capfd.readouterr())


def test_a_long_calibration_comes_back(tmp_path):
    rows = scene(300_000, delays=(0,), **FAR_ECHOES)
    block = fdsic.canceller(RATE, (0,), max_delay_ns=17_000)
    run_block(block, rows[:, :100_000])
    block.calibration().save(tmp_path / "c.json")
    again = fdsic.canceller(RATE, (0,), calibration=tmp_path / "c.json")
    assert dbm(data(run_block(again, rows[:, 100_000:])[0])[600:]) < -88
    with pytest.raises(ValueError, match="shorter max_delay_ns"):
        fdsic.canceller(RATE, (0,), calibration=tmp_path / "c.json", max_delay_ns=20_000)


@pytest.mark.parametrize("power", [-60, -85])
def test_an_echo_that_comes_where_the_tracker_has_no_taps(power):
    rows = scene(600_000, STILL, (0,), **synthesiser(-105)).copy()
    rise = np.clip(np.arange(600_000) - 200_000, 0, 30_000) / 30_000
    rows[0] += np.roll(rows[1], 300) * rise * 10 ** ((power + 20) / 20)
    block = fdsic.canceller(RATE, (0,), max_delay_ns=16_000)
    assert dbm(data(run_block(block, rows)[0])[230_000 + 307_200 :]) < -88.5
    assert np.count_nonzero(block.core.taps()) < 100


@pytest.mark.parametrize("seed", seeds(5))
@pytest.mark.parametrize("iq_imbalance", [False, True])
def test_the_edges_of_a_digital_references_symbols_do_not_restart_the_tracker(seed, iq_imbalance):
    rows = scene(200_000, (*STILL, (80, -55, 0, 100)), (), seed, tx_phase_noise=0, rx_phase_noise=0)
    kernel = make_kernel("ls", (0,), max_offset=0, iq_imbalance=iq_imbalance)
    assert dbm(kernel.process(rows[0, 34:], rows[1, :-34])[25_000:]) < -89
    assert kernel.status()["acquisitions"] == 1


def test_taps_that_are_wrong_only_at_the_symbols_edges_are_mended():
    quiet = {"tx_phase_noise": 0, "rx_phase_noise": 0, "image_dbc": -35}
    rows = scene(200_000, (*STILL, (80, -55, 0, 100)), (), **quiet)
    assert dbm(run(make_kernel("ls", (0,), iq_imbalance=True), rows)[60_000:]) < -88.5
