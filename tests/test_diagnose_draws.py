# SPDX-License-Identifier: GPL-3.0-or-later
"""Diagnoses of random waveforms and rooms with one or two known causes.

FDSIC_DRAWS sets the number of draws. docs/architecture.md has the long run.
"""

import os

import numpy as np
import pytest
from gnuradio import fdsic
from scenes import dbm
from scipy import signal
from waveforms import bursts, draw_room, hopping, received, scheduled, steady, with_noise

pytestmark = pytest.mark.timeout(0 if "FDSIC_DRAWS" in os.environ else 600)

COUNT = 1 << 16
TIME = np.arange(COUNT)


def amplifier(rng, x):
    return x / (1 + (abs(x) / rng.uniform(1.8, 3)) ** 4) ** 0.25


def dac_clipping(rng, x):
    top = rng.uniform(1.3, 1.7)
    return x.view(float).clip(-top, top).view(complex)


def phase_noise(rng, y):
    phase = signal.lfilter([1], [1, -rng.uniform(0.9, 0.99)], rng.standard_normal(COUNT))
    return y * np.exp(1j * rng.uniform(0.01, 0.04) * phase / phase.std())


def images(rng, y):
    return y + rng.uniform(0.01, 0.04) * y.conj()


def gain_steps(rng, y):
    return y * 10 ** (np.cumsum(rng.choice([-1, 1], 16)) / 40)[TIME // rng.integers(5000, 9000)]


def slips(rng, y):
    at = rng.integers(40_000, 55_000)
    return np.r_[y[:at], np.zeros(rng.integers(100, 900)), y[at:]][:COUNT]


def dc_drift(rng, y):
    return y + 0.1 * y.std() * np.sin(2 * np.pi * TIME / rng.uniform(60_000, 150_000))


def motion(rng, y):
    return y + 0.05 * np.roll(y, 1) * np.exp(2j * np.pi * TIME * rng.uniform(5e-6, 2e-5))


def long_echoes(rng, y):
    return y + rng.uniform(0.02, 0.06) * np.roll(y, rng.integers(40, 300))


AT_TRANSMITTER = (amplifier, dac_clipping)
CAUSES = (*AT_TRANSMITTER, long_echoes, motion, phase_noise, images, gain_steps, slips, dc_drift)


def draw(seed):
    """The antenna, the reference, and the causes' names."""
    rng = np.random.default_rng([24, seed])
    chosen = {CAUSES[seed % len(CAUSES)], *rng.choice(CAUSES[2:], seed % 2)}
    x = rng.choice([steady, steady, bursts, hopping, scheduled])(rng, COUNT)
    x = y = x / np.sqrt(np.mean(abs(x[abs(x) > 0.1 * x.std()]) ** 2))
    for cause in chosen.intersection(AT_TRANSMITTER):
        y = cause(rng, y)
    y = received(rng, y, draw_room(rng, moving=False))
    y *= 10 ** ((-30 - dbm(y)) / 20)
    for cause in CAUSES[2:]:
        y = cause(rng, y) if cause in chosen else y
    return with_noise(rng, y), x, {cause.__name__ for cause in chosen}


@pytest.mark.parametrize("seed", [102, 192])
def test_a_gain_that_wavers_in_a_moving_room_is_no_step(seed):
    antenna, reference, present = draw(seed)
    assert {fdsic.diagnose(antenna, reference).largest_cause} == present == {"motion"}


def test_the_largest_cause_is_right_and_no_absent_one_is_near_it():
    draws, wrong, invented = int(os.environ.get("FDSIC_DRAWS", "10")), {}, {}
    for seed in range(draws):
        antenna, reference, present = draw(seed)
        found = fdsic.diagnose(antenna, reference)
        levels = {name: level for name, level in found.causes_db.items() if level is not None}
        near = {name for name in levels if levels[name] > max(levels.values()) - 10}
        if found.largest_cause not in present:
            wrong[seed] = found.largest_cause, present
        if absent := near - present - {"noise_and_wanted", "unexplained"}:
            invented[seed] = absent, present
        assert found.expected_cancellation_db >= found.default_cancellation_db
    print(f"of {draws} draws, wrong: {wrong}; invented: {invented}")
    assert len(wrong) <= draws / 10, wrong
    assert not invented
