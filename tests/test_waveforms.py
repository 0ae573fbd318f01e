# SPDX-License-Identifier: GPL-3.0-or-later
"""Whatever is transmitted, the estimator keeps what it knows and the status tells the truth."""

import numpy as np
import pytest
from gnuradio import fdsic
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import LONG, RATE, ROOMS, clean, dbm, make_kernel, run, transmit
from waveforms import (
    WAVEFORMS,
    bursts,
    draw_room,
    few_levels,
    hopping,
    narrow,
    received,
    scheduled,
    sweeps,
    with_noise,
)

pytestmark = pytest.mark.kernels


def scene_of(x, seed=0, moving=False):
    rng = np.random.default_rng(seed)
    return np.array([with_noise(rng, received(rng, x, draw_room(rng, moving))), x], np.complex64)


def loudest(samples):
    sums = np.cumsum(np.r_[0, abs(samples.astype(complex)) ** 2])
    return (sums[256:] - sums[:-256]).max()


@pytest.mark.parametrize("waveform", [hopping, sweeps, scheduled])
@pytest.mark.lengthy
def test_a_still_room_is_learnt_once(waveform):
    kernel = make_kernel("ls", (0,))
    out = clean(kernel, scene_of(waveform(np.random.default_rng(1), LONG)))
    assert dbm(out[LONG // 2 : -100]) < -89.7
    assert (kernel.status()["acquisitions"], kernel.status()["delay"]) == (1, 12)


@pytest.mark.parametrize(
    ("rate", "gain_db", "target"), [(1e6, 0, -88.5), (250e3, 0, -85), (RATE, 30, -89)]
)
@pytest.mark.lengthy
def test_fast_motion_per_sample(rate, gain_db, target):
    room = ROOMS["walkers"]
    paths = [(ns, power + gain_db, *rest) for ns, power, *rest in room["paths"]]
    x = narrow(np.random.default_rng(2), LONG // 2, 0.3).astype(np.complex64)
    rows = transmit(
        x, paths, (), rate, drift_hz=room["drift_hz"], tx_phase_noise=0, rx_phase_noise=0
    )
    assert dbm(run(make_kernel("ls", (0,)), rows)[LONG // 4 :]) < target


def marked(rng, count):
    """A real pseudo-noise preamble, 6 dB above the payload."""
    preamble = 2 * rng.choice([-1, 1], count)
    return np.where(np.arange(count) % 20_000 > 19_700, preamble, narrow(rng, count, 0.5))


@pytest.mark.parametrize("waveform", [few_levels, marked, sweeps])
def test_a_digital_reference_is_never_called_clipped(method, waveform):
    rows = scene_of(waveform(np.random.default_rng(3), 100_000), moving=True)
    rows[0, 50_000:] += 0.01 * narrow(np.random.default_rng(4), 50_000, 0.5)
    kernel = make_kernel(method, (0,))
    run(kernel, rows)
    assert kernel.status()["clipped_samples"] == 0


def test_a_dc_offset_that_wanders_is_followed():
    rows = scene_of(narrow(np.random.default_rng(5), 200_000, 0.6))
    rows[0] += 0.003 * (1 + 0.1 * np.sin(np.arange(200_000) / 12_000))
    assert dbm(run(make_kernel("ls", (0,)), rows)[50_000:]) < -89.5


def test_the_condition_is_not_cancelling_while_next_to_nothing_is_removed(method):
    rng = np.random.default_rng(6)
    rows = scene_of(np.resize(few_levels(rng, 96), 60_000))
    rows[0] *= np.exp(2j * np.pi * 0.0123 * np.arange(60_000))
    kernel = make_kernel(method, (0,), max_offset=0)
    for part in np.split(rows, 30, axis=1):
        run(kernel, part)
        status = kernel.status()
        assert status["condition"] != "cancelling" or status["cancellation_db"] >= 1


@settings(max_examples=12)
@given(st.integers(0, 1 << 30), st.sampled_from(WAVEFORMS), st.sampled_from([0, 1e-6, 1e3]))
def test_the_output_never_explodes(method, seed, waveform, idle):
    """A second transmitter is all but silent at first, and the references may turn to garbage."""
    rng, count = np.random.default_rng(seed), 40_000
    first, second = waveform(rng, count), bursts(rng, count)
    second[: rng.integers(count)] *= min(idle, 1)
    heard = sum(received(rng, x, draw_room(rng, True)) for x in (first, second))
    rows = np.array([with_noise(rng, heard), first, second], np.complex64)
    rows[1, rng.integers(count) :][:700] *= max(idle, 1)
    assert loudest(run(make_kernel(method, (0, 0)), rows)) <= 4 * loudest(rows[0])


def test_the_taps_of_a_transmitter_that_has_not_started_stay_small():
    rng = np.random.default_rng(7)
    rows = np.vstack([scene_of(narrow(rng, 30_000, 0.5)), 1e-7 * narrow(rng, 30_000, 0.5)])
    kernel = fdsic.kernel.least_squares(np.ones((2, 32)), guard=False)
    run(kernel, rows)
    assert abs(kernel.taps()[1]).max() < 0.1 * abs(kernel.taps()[0]).max()
