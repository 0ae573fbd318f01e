# SPDX-License-Identifier: GPL-3.0-or-later
"""What each way of starting again keeps, and what it forgets."""

from collections import Counter

import numpy as np
import pmt
import pytest
from gnuradio import blocks, fdsic, gr
from scenes import RATE, band_noise, dbm, make_kernel, noise, run, seeds, wait_for
from waveforms import draw_room, received, resampled, with_noise

pytestmark = pytest.mark.kernels

COUNTS = {
    "sample",
    "delay",
    "realignments",
    "stale_events",
    "retrainings",
    "acquisitions",
    "nonfinite_samples",
    "clipped_samples",
}


def in_a_room(rng, x, compresses=False):
    radiated = x / (1 + (abs(x) / 3) ** 4) ** 0.25 if compresses else x
    antenna = with_noise(rng, received(rng, radiated, draw_room(rng, False)))
    return np.array([antenna, x], np.complex64)


@pytest.mark.lengthy
@pytest.mark.parametrize("seed", seeds(6))
def test_a_second_training_of_an_amplifier_forgets_the_first_room(seed):
    rng, x = np.random.default_rng(seed), band_noise(seed, 70_000, 0.5)
    kernel = make_kernel("ls", (0,), nonlinear=True, train_samples=30_000)
    run(kernel, in_a_room(rng, x, True))
    rows, noticed = in_a_room(rng, x, True), rng.integers(3000)
    run(kernel, rows[:, :noticed])
    kernel.train()
    assert dbm(run(kernel, rows[:, noticed:])[-20_000:]) < -88
    assert kernel.status()["state"] == "frozen"


@pytest.mark.lengthy
def test_given_taps_keep_the_amplifiers_model():
    rows = in_a_room(np.random.default_rng(0), band_noise(0, 60_000, 0.5), True)
    kept, given = (make_kernel("ls", (0,), nonlinear=True, train_samples=20_000) for _ in "12")
    for kernel in kept, given:
        run(kernel, rows[:, :40_000])
    given.set_taps(given.taps(), given.dc())
    np.testing.assert_array_equal(out := run(given, rows[:, 40_000:]), run(kept, rows[:, 40_000:]))
    assert dbm(out) < -88


def drift(rng, x):
    return in_a_room(rng, resampled(x, 300))[0]


def late_echo(rng, x):
    return in_a_room(rng, x + 0.1 * np.roll(x, 300))[0]


def other_clocks(rng, x):
    turns = np.exp(2j * np.pi * rng.uniform(-0.1, 0.1) * np.arange(len(x)))
    return (in_a_room(rng, np.roll(x, rng.integers(-15, 15)))[0] * turns).conj()


def phase_noise(rng, x):
    return in_a_room(rng, x)[0] * np.exp(0.005j * np.cumsum(rng.standard_normal(len(x))))


def garbage(rng, x):
    antenna = noise(rng.integers(1000), len(x), level=40)
    antenna[-2000::7] = np.nan
    return antenna


#: Each with what shows that it has left its mark.
HISTORIES = {
    drift: lambda status: status["offset_exhausted"],
    late_echo: lambda status: status["echo_beyond_span"] > 0,
    other_clocks: lambda status: status["iq_swapped"] and status["carrier_offset"] != 0,
    phase_noise: lambda status: status["cancellation_db"] > 0,
    garbage: lambda status: status["condition"] == "invalid",
}


@pytest.mark.parametrize("history", HISTORIES)
@pytest.mark.parametrize("option", ["guard", "track_phase", "iq_imbalance"])
@pytest.mark.parametrize("seed", seeds(1))
def test_after_any_history_a_reset_block_is_like_a_new_one(history, option, seed):
    rng, x = np.random.default_rng(seed), band_noise(seed, 100_000, 0.5)
    used, new = (make_kernel("ls", (0,), max_offset=20, **{option: True}) for _ in "12")
    run(used, np.array([history(rng, x), x], np.complex64))
    assert HISTORIES[history](used.status())
    used.reset()
    assert used.save_state() == new.save_state()
    assert {key for key, value in used.status().items() if value != new.status()[key]} <= COUNTS

    rows = in_a_room(rng, x[:60_000])
    depths = [dbm(run(kernel, rows)[-30_000:]) for kernel in (used, new)]
    assert depths[0] == pytest.approx(depths[1], abs=0.1)
    for key in used.status().keys() - COUNTS:
        value = new.status()[key]
        assert used.status()[key] == (
            pytest.approx(value, rel=0.1) if type(value) is float else value
        ), key


def test_a_reset_keeps_the_delay_and_the_offset_that_was_given():
    rows = in_a_room(np.random.default_rng(0), band_noise(0, 30_000, 0.5))
    rows[1] = np.roll(rows[1], 700)
    kernel = make_kernel("ls", (0,))
    kernel.set_offset(50)
    run(kernel, rows)
    before = kernel.status()
    kernel.reset()
    assert before["delay"] > 700
    assert (kernel.status()["delay"], kernel.status()["offset"]) == (before["delay"], 50)


@pytest.mark.lengthy
def test_a_running_blocks_calibration_is_of_one_moment():
    """Resets keep coming, and each leaves zero taps together with no model of the amplifier."""
    rows = in_a_room(np.random.default_rng(0), band_noise(0, 1 << 15, 0.5), True)
    graph, block = gr.top_block(), fdsic.canceller(RATE, [], nonlinear=True, max_offset=0)
    for port, row in enumerate(rows):
        graph.connect(blocks.vector_source_c(row, True), (block, port))
    graph.connect(block, blocks.null_sink(8))
    strobe = blocks.message_strobe(pmt.to_pmt({"reset": True}), 5)
    graph.msg_connect(strobe, "strobe", block, "command")
    graph.start()
    try:
        seen = Counter()
        wait_for(lambda: seen.update([parts_of(block.calibration())]) or seen[True, True] > 100)
    finally:
        graph.stop()
        graph.wait()
    assert seen[False, True] == 0


def parts_of(calibration):
    return bool(calibration.taps.any()), calibration.state["amplifier0"][0] > 0
