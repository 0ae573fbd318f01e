# SPDX-License-Identifier: GPL-3.0-or-later
"""Following the phase between two oscillators, and undoing a shared one's."""

import numpy as np
import oracles
import pytest
from gnuradio import fdsic
from gnuradio.fdsic.fdsic_python import virtual_lines
from gnuradio.fdsic.offline import Job, Options, Recording
from scenes import (
    RATE,
    ROOMS,
    STILL,
    clean,
    data,
    dbm,
    excess,
    make_kernel,
    ofdm,
    run,
    run_block,
    scene,
    shifted,
    synthesiser,
    transmit,
    with_far_station,
)

COUNT = 1 << 18
FAR = ofdm(COUNT, -70)
LATE = slice(COUNT // 2, -1000)
SYNTHESISER = synthesiser(-95, 100e3)
QUIET = {"tx_phase_noise": 0, "rx_phase_noise": 0}


def digital(paths=STILL, **options):
    return scene(COUNT, paths, (), **options)


def tracked(rows, **options):
    return dbm(excess(rows, FAR, track_phase=True, **options)[LATE])


def from_files(rows, **options):
    pieces = []
    Job(Recording.of(np.array(rows), RATE), Options(**options)).run(pieces.append, lambda _: None)
    return np.hstack(pieces)


@pytest.mark.parametrize(
    ("oscillators", "target"),
    [
        (SYNTHESISER, -78),
        (SYNTHESISER | {"carrier_offset_hz": 5000}, -78),
        (SYNTHESISER | {"carrier_offset_hz": -3100, "dc_offset_dbm": -40}, -78),
        ({"synthesiser": "lms7002m-3550mhz"}, -80),
        ({}, -73),
    ],
)
def test_the_phase_is_followed(oscillators, target):
    rows = digital(**oscillators)
    assert dbm(excess(rows, FAR)[LATE]) > target + 10
    assert tracked(rows) < target
    assert tracked(rows, train_samples=16_384) < target + 0.3
    assert dbm((from_files(with_far_station(rows, FAR), track_phase=True) - FAR)[LATE]) < target


def test_without_phase_noise_it_costs_nothing():
    rows = digital(**QUIET)
    assert tracked(rows) == pytest.approx(dbm(excess(rows, FAR)[LATE]), abs=0.5)


def test_with_a_reference_receiver_on_another_oscillator():
    assert tracked(scene(COUNT, STILL, (0,), shared_oscillator=False, **SYNTHESISER)) < -78


def test_in_a_room_that_moves():
    assert tracked(digital(**ROOMS["walkers"], **SYNTHESISER)) < tracked(digital(**SYNTHESISER)) + 2


def test_through_pauses():
    on = np.arange(COUNT) % 30_000 < 9000
    rows = transmit(ofdm(COUNT, seed=2) * on, STILL, (), carrier_offset_hz=2000, **SYNTHESISER)
    left = excess(rows, FAR, track_phase=True)[LATE]
    assert dbm(left[np.roll(on, 34)[: COUNT - 44][LATE]]) < -78
    assert dbm(left) < -82


def test_with_an_amplifier_in_a_block_that_says_its_delay():
    rows = with_far_station(digital(amplifier_backoff_db=10, **SYNTHESISER), FAR)
    block = fdsic.canceller(RATE, [], nonlinear=True, track_phase=True)
    out = data(run_block(block, rows)[0])[20 + 32 :]
    assert block.status()["delay"] == 20 + 32
    assert dbm((out - FAR[: len(out)])[LATE]) < -77.5


def test_the_carrier_offset_is_reported():
    kernel = make_kernel("ls", (0,), track_phase=True)
    run(kernel, digital(carrier_offset_hz=-4321, **SYNTHESISER))
    assert kernel.status()["carrier_offset"] * RATE == pytest.approx(-4321, abs=5)


@pytest.mark.kernels
def test_the_smoother_is_the_plain_one_at_its_best_length(instruction_set):
    rows = with_far_station(scene(30_000, STILL, (), **SYNTHESISER), FAR[:30_000])
    kernel = make_kernel("ls", (0,), train_samples=8000, track_phase=True)
    ours = clean(kernel, rows)
    lead = kernel.status()["offset"] - 12
    regenerated = np.roll(np.convolve(rows[1], kernel.taps()[0])[:30_000], lead)
    plain = [
        oracles.smooth_phase(rows[0], regenerated, decay)[: len(ours)]
        for decay in np.arange(0.4, 0.9, 0.02)
    ]
    best = min(plain, key=lambda out: dbm((out - FAR[: len(out)])[20_000:]))
    left = [dbm((out - FAR[: len(out)])[20_000:]) for out in (ours, best)]
    assert left[0] < left[1] + 0.3
    assert dbm((ours - best)[20_000:]) < left[1] - 12


@pytest.mark.kernels
def test_a_virtual_line_is_the_plain_one(instruction_set):
    _, first, second, real = scene(24_000, STILL, (0, 100, 100 + 4e9 / RATE))
    ours = virtual_lines([first, second])[2 + 3, 608:][16_000:23_000]
    plain = oracles.virtual_line(first, second, 100e-9 * RATE, 4)[16_000:23_000]
    delayed = np.roll(second, 4)[16_000:23_000]
    assert dbm(ours - plain) < dbm(plain - delayed) - 17
    assert dbm(ours - real[16_000:23_000]) < dbm(delayed - real[16_000:23_000]) - 12


@pytest.mark.kernels
@pytest.mark.parametrize(
    "options",
    [
        {"track_phase": True},
        {"undo_phase_noise": True},
        {"track_phase": True, "amplifier_level": 0},
    ],
)
def test_the_output_is_the_same_however_the_stream_is_cut(options):
    rows = shifted(scene(24_000, STILL, (0, 100)), -70).copy()
    rows[0, 9000], rows[1, 15_000] = np.nan, np.inf
    mask, delay = fdsic.make_mask(RATE, (0, 100), kind="full"), 12
    if "amplifier_level" in options:
        rows, mask, delay = rows[:2], fdsic.nonlinear_expander.candidates(), 20
    whole, cut = (fdsic.kernel.least_squares(mask, delay, max_offset=500, **options) for _ in "12")
    ends = np.cumsum(np.random.default_rng(0).choice([1, 7, 33, 363, 700], 200))
    pieces = [run(cut, piece) for piece in np.split(rows, ends[ends < rows.shape[1]], axis=1)]
    np.testing.assert_array_equal(np.hstack(pieces), expected := run(whole, rows))
    assert dbm(expected[-4000:]) < -75


@pytest.mark.parametrize(
    ("paths", "target"),
    [
        *((((0, -30), (ns, -40)), -85) for ns in (50, 150, 250, 300)),
        *((((ns, -30),), -76) for ns in (50, 200, 300)),
    ],
)
def test_two_references_do_what_four_cannot(paths, target):
    rows = with_far_station(scene(80_000, paths, (0, 100)), FAR[:80_000])
    block = fdsic.canceller(RATE, (0, 100), undo_phase_noise=True)
    out = data(run_block(block, rows)[0])[block.status()["delay"] :]
    assert dbm((out - FAR[: len(out)])[40_000:]) < target
    out = from_files(shifted(rows[[0, 2, 1]], 900), undo_phase_noise=True)
    assert dbm((out - FAR[: len(out)])[40_000:-1000]) < target


@pytest.mark.parametrize(
    ("delays", "options"),
    [
        ((0, 100), QUIET),
        ((0, 0), {}),
        ((0, 900), {}),
        ((0, 33, 67, 100), {}),
    ],
)
def test_undoing_is_never_worse(delays, options):
    rows = scene(120_000, STILL, delays, **options)
    without, undone = (
        dbm(excess(rows, FAR[:120_000], undo_phase_noise=on)[60_000:]) for on in (False, True)
    )
    assert undone < without + 0.5


def test_a_calibration_brings_its_stages(tmp_path):
    paths = ((0, -30), (280, -40))
    trained = fdsic.canceller(RATE, (0, 100), train_samples=30_000, undo_phase_noise=True)
    run_block(trained, scene(40_000, paths, (0, 100)))
    trained.calibration().save(tmp_path / "c.json")
    block = fdsic.canceller(RATE, (0, 100), calibration=tmp_path / "c.json", retrain=False)
    assert dbm(data(run_block(block, scene(60_000, paths, (0, 100), seed=4))[0])[30_000:]) < -85
