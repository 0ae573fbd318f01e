# SPDX-License-Identifier: GPL-3.0-or-later
"""keep_doppler_hz: what stands still goes, and what moves stays."""

import numpy as np
import pytest
from commands import VIRTUAL
from commands import fdsic as command
from gnuradio import fdsic
from gnuradio.fdsic.reports.range_doppler import echo_powers
from scenes import data, dbm, run_block, seeds
from waveforms import narrow, received, sweeps, with_noise

RATE, KEEP_HZ, COUNT = 100e3, 3, 1 << 17
SCORED, SECONDS = slice(COUNT // 2, -2000), np.arange(COUNT) / RATE
CLUTTER = [(1e-3, 0.3, 0), (3e-5, 4, 0)]


def draw(seed, waveform=None, bend=lambda x: x, latest=8):
    """The antenna, the reference and the targets."""
    rng = np.random.default_rng([36, seed])
    x = waveform(rng, COUNT) if waveform else narrow(rng, COUNT, 0.6)
    targets = [
        received(rng, bend(x), [(1e-7, rng.uniform(1, latest), hz / RATE)]) for hz in (15, -40, 300)
    ]
    clutter = received(rng, bend(x), [*CLUTTER, (1e-5, latest, 0)])
    return with_noise(rng, clutter + sum(targets)), x, targets


def judge(out, targets):
    """The most that a target's level has changed, and all else in the output."""
    columns = np.ascontiguousarray(np.transpose(targets)[SCORED])
    gains = np.linalg.lstsq(columns, out[SCORED], rcond=None)[0]
    return abs(20 * np.log10(abs(gains))).max(), dbm(out[SCORED] - columns @ gains)


def through_block(antenna, x, **options):
    block = fdsic.canceller(RATE, [0], keep_doppler_hz=KEEP_HZ, **options)
    out = data(run_block(block, [antenna, x])[0])
    return np.roll(out, -block.status()["delay"]), block.status()


def forgetting_least_squares(antenna, x, size=256):
    lags, out = np.arange(-12, 20), antenna.copy()
    gram, cross = 1e-9 * np.eye(len(lags), dtype=complex), np.zeros(len(lags), complex)
    kept = np.exp(-2 * np.pi * KEEP_HZ * size / RATE)
    for k in np.arange(COUNT).reshape(-1, size):
        u = x[(k[:, None] - lags) % COUNT]
        out[k] -= u @ np.linalg.solve(gram + 1e-9 * np.eye(len(lags)), cross)
        gram, cross = kept * gram + u.conj().T @ u, kept * cross + u.conj().T @ antenna[k]
    return out


@pytest.mark.parametrize(
    "waveform", [None, lambda rng, count: np.resize(sweeps(rng, count), count)]
)
@pytest.mark.parametrize("seed", seeds(1))
def test_it_is_least_squares_with_a_forgetting_factor(waveform, seed):
    antenna, x, targets = draw(seed, waveform)
    change, rest = judge(forgetting_least_squares(antenna, x), targets)
    offline = fdsic.cancel(antenna, x, RATE, keep_doppler_hz=KEEP_HZ).cleaned
    for out in through_block(antenna, x)[0], offline:
        assert np.all(np.array(judge(out, targets)) < [change + 1, rest + 3])


@pytest.mark.parametrize(
    ("scene", "options"),
    [
        ({"latest": 250}, {"max_delay_ns": 255 / RATE * 1e9}),
        ({"bend": lambda x: x * (1 - 0.01 * abs(x) ** 2)}, {"nonlinear": True}),
        ({"bend": lambda x: x * (1 - 0.01 * abs(x) ** 2) + 0.01 * x.conj()}, {"auto": True}),
        ({}, {"train_samples": 60_000}),
    ],
)
def test_it_keeps_the_targets_with_other_options(scene, options):
    antenna, x, targets = draw(1, **scene)
    out, status = through_block(antenna, x, **options)
    change, rest = judge(out, targets)
    assert change < 1
    assert rest < (-79 if "latest" in scene else -83)
    assert (status["acquisitions"], status["phase_gain_db"]) == (1, 0)


def test_a_target_stronger_than_the_leakage_sets_nothing_off():
    rng = np.random.default_rng(0)
    x = narrow(rng, COUNT, 0.6)
    target = received(rng, x, [(2e-3, 0.3, 25 / RATE)]) * (SECONDS > 0.3)
    out, status = through_block(with_noise(rng, received(rng, x, CLUTTER) + target), x)
    assert judge(out, [target])[0] < 0.3
    assert [status[key] for key in ("acquisitions", "realignments", "carrier_offset")] == [1, 0, 0]


@pytest.mark.parametrize(
    "event",
    [
        lambda y: np.roll(y, 700) * np.exp(2j * np.pi * 1234.5 * SECONDS),
        lambda y: np.where(SECONDS > 0.2, np.roll(y, 300), y),
        lambda y: y * np.exp(2j * np.pi * 400 * SECONDS * (SECONDS > 0.1)),
    ],
    ids=["offsets", "slip", "retune"],
)
def test_it_still_follows_the_radio(event):
    antenna, x, targets = draw(2)
    change, rest = judge(through_block(event(antenna), x)[0], list(map(event, targets)))
    assert change < 0.5
    assert rest < -78


@pytest.mark.parametrize("level", [3e-3, 0.04])
def test_an_am_station_6_hz_from_the_interferer_stays(level):
    rng = np.random.default_rng(0)
    x, wanted = (
        (1 + 0.4 * narrow(rng, COUNT, 0.08).real) * np.exp(2j * np.pi * hz * SECONDS)
        for hz in (9000, 9006)
    )
    out = fdsic.cancel(
        with_noise(rng, 0.03 * x + level * wanted), x, RATE, keep_doppler_hz=1
    ).cleaned
    assert judge(out, [level * wanted])[0] < 0.5


def test_each_antenna_gets_its_maps_and_the_target_is_the_peak_of_the_second():
    rng = np.random.default_rng(0)
    x = narrow(rng, COUNT, 0.6)
    antennas = [
        with_noise(rng, received(rng, x, [*CLUTTER, (1e-8, 6, 40 / RATE)])) for _ in range(2)
    ]
    result = fdsic.cancel(antennas, x, RATE, keep_doppler_hz=KEEP_HZ)
    assert sum("Range and Doppler" in axes.get_title() for axes in result.plot().axes) == 4
    frequencies, powers = echo_powers(result.cleaned[1], x, range(12))
    row, lag = np.unravel_index(powers.argmax(), powers.shape)
    assert (frequencies[row] * RATE, lag, 10 * np.log10(powers.max())) == pytest.approx(
        (40, 6, -80), abs=1
    )


def test_a_calibration_can_be_told_not_to_retrain():
    rng = np.random.default_rng(0)
    x = narrow(rng, COUNT, 0.6)
    still, target = received(rng, x, CLUTTER), received(rng, x, [(1e-5, 6, 2 / RATE)])
    saved = fdsic.cancel(with_noise(rng, still), x, RATE).calibration
    kept, retrained = (
        fdsic.cancel(with_noise(rng, still + target), x, calibration=saved, retrain=retrain).cleaned
        for retrain in (False, None)
    )
    assert dbm((kept - target)[SCORED]) < -80 < dbm((retrained - target)[SCORED])


def test_live_takes_it():
    facts = command(
        "live", "--device", VIRTUAL, "--samples", "100k", "--keep-doppler-hz", 100, "--json"
    )
    assert '"retrainings": 0' in facts.stdout


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((RATE, [0], "nlms"), "needs the method ls"),
        ((None, [0]), "needs the sample rate"),
        ((4000, [0]), "at most 2 "),
    ],
)
def test_what_it_refuses(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        fdsic.canceller(*arguments, keep_doppler_hz=3)
