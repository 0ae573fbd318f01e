# SPDX-License-Identifier: GPL-3.0-or-later
"""Things that happen to a running radio. The options, the waveform and the events are drawn.

FDSIC_DRAWS sets the number of draws. docs/architecture.md has the long run.
"""

import os
from dataclasses import dataclass

import numpy as np
import pytest
from scenes import clean, dbm, make_kernel, seeds
from waveforms import (
    WAVEFORMS,
    band_limited,
    few_levels,
    hopping,
    narrow,
    repeating,
    steady,
    sweeps,
    white,
    with_noise,
)

pytestmark = pytest.mark.timeout(0 if "FDSIC_DRAWS" in os.environ else 600)

#: Samples from one event to the next, and those that are scored.
STRETCH, SCORED = 1 << 17, slice(1 << 16, -5000)


@dataclass
class Radio:
    """Each event changes the radio, or spoils the start of the stretch that follows it."""

    rng: np.random.Generator
    taps: np.ndarray | None = None
    level: float = 1
    carrier: float = 0
    offset: int = 0

    def room(self):
        self.taps = 0.02 * white(self.rng, 4) * [1, 0.5, 0.2, 0.05]

    def gain(self):
        self.taps = self.taps * 10 ** self.rng.uniform(-0.2, 0.2)

    def retune(self):
        self.taps = self.taps * np.exp(2j * np.pi * self.rng.random())
        self.carrier = self.rng.choice([-1, 1]) * 10 ** self.rng.uniform(-7, -3)

    def slip(self):
        self.offset += int(10 ** self.rng.uniform(0, 3))

    def drive(self):
        self.level *= 10 ** self.rng.uniform(-0.5, 0.2)

    def receive(self, x):
        echoes = np.convolve(x, np.r_[np.zeros(self.offset), self.taps])[: len(x)]
        echoes = echoes * np.exp(2j * np.pi * self.carrier * np.arange(len(x)))
        self.taps = self.taps * np.exp(2j * np.pi * self.carrier * len(x))
        return echoes


CHANGES = ("room", "gain", "retune", "slip", "drive")
#: The samples that a fault takes, and what it makes of the antenna's.
FAULTS = {
    "zeros": (100, lambda rng, y: 0),
    "nan": (300, lambda rng, y: np.nan),
    "spike": (1, lambda rng, y: 500),
    "burst": (15_000, lambda rng, y: y + 0.2 * white(rng, len(y))),
}


def left_after_each_event(seed):
    rng = np.random.default_rng([32, seed])
    options = {name: bool(rng.integers(2)) for name in ("track_phase", "iq_imbalance")}
    if frozen := rng.random() < 0.3:
        options |= {"train_samples": 20_000, "retrain": True}
    events = ["room", *rng.choice([*CHANGES, *FAULTS, "pause"], 3, replace=False)]
    waveform = rng.choice([steady, repeating] if frozen else WAVEFORMS)
    sent = band_limited(waveform(rng, len(events) * STRETCH)).reshape(-1, STRETCH)
    wanted = narrow(rng, sent.size, 0.55).reshape(sent.shape) * rng.choice([0, 10**-3.75])
    radio, antenna = Radio(rng), []
    for event, x, far in zip(events, sent, wanted, strict=True):
        if event in CHANGES:
            getattr(radio, event)()
        x *= radio.level
        x[: 10_000 * (event == "pause")] = 0
        y = radio.receive(x)
        antenna.append(with_noise(rng, y + 0.005 * options["iq_imbalance"] * y.conj() + far))
        if event in FAULTS:
            count, fault = FAULTS[event]
            antenna[-1][:count] = fault(rng, antenna[-1][:count])
    kernel = make_kernel("ls", (0,), **options)
    out = clean(kernel, np.array([np.ravel(antenna), sent.ravel()], np.complex64))
    left = np.resize(out, wanted.shape) - wanted
    story = seed, waveform.__name__, *filter(options.get, options)
    return {
        (*story, event): dbm(part[SCORED]) for event, part in zip(events[1:], left[1:], strict=True)
    }


def test_it_recovers_from_each_event():
    left = {
        story: level for seed in seeds(20) for story, level in left_after_each_event(seed).items()
    }
    short = {story: round(level) for story, level in left.items() if level > -85}
    print(f"{len(short)} of {len(left)} stretches are above -85 dBm: {short}")
    assert len(short) <= len(left) / 20, short
    # A sweep or a hop may meet a frequency for the first time at any moment.
    assert all(
        level < -78 for story, level in short.items() if story[1] not in ("hopping", "sweeps")
    )


def through_two_rooms(rng, x, change):
    rooms = [np.convolve(x, 0.02 * white(rng, 3) * [1, 0.4, 0.1])[: len(x)] for _ in range(2)]
    return np.where(np.arange(len(x)) < change, *rooms)


@pytest.mark.parametrize("waveform", [sweeps, hopping])
@pytest.mark.parametrize("seed", seeds(3))
def test_a_leap_into_a_new_room_leaks_next_to_nothing(waveform, seed):
    rng = np.random.default_rng([33, seed])
    x = waveform(rng, 120_000)
    y = through_two_rooms(rng, x, 60_000)
    kernel = make_kernel("ls", (0,), iq_imbalance=True)
    out = clean(kernel, np.array([with_noise(rng, y + 0.005 * y.conj()), x], np.complex64))
    assert dbm(out[61_000:]) < -78


def test_a_constant_envelope_gets_no_model_until_it_ends():
    rng = np.random.default_rng(0)
    x = np.r_[sweeps(rng, 300_000), band_limited(few_levels(rng, 100_000))]
    y = 0.02 * x * (1 - 0.02 * abs(x) ** 2)
    rows = np.array([with_noise(rng, y), x], np.complex64)
    kernel = make_kernel("ls", (0,), nonlinear=True)
    assert dbm(clean(kernel, rows[:, :299_000])[100_000:]) < -89
    assert kernel.save_state()["amplifier0"][0] == 0
    assert dbm(clean(kernel, rows[:, 299_000:])[-30_000:]) < -88


@pytest.mark.parametrize("seed", seeds(6))
def test_a_slip_between_two_pulses_adds_no_delay(seed):
    rng = np.random.default_rng([34, seed])
    t = np.arange(100_000) % rng.integers(4500, 6000)
    x = band_limited(np.exp(0.5j * np.pi * (t - 150) ** 2 / 300) * (t < 300))
    y = 0.02 * np.where(np.arange(len(x)) < rng.integers(30_000, 40_000), x, np.roll(x, 42))
    kernel = make_kernel("ls", (0,))
    out = clean(kernel, np.array([with_noise(rng, y), x], np.complex64))
    assert kernel.status()["delay"] == 12
    assert dbm(out[-20_000:]) < -88


def test_a_new_room_that_resembles_the_old_one_a_sample_earlier_adds_no_delay():
    rng = np.random.default_rng(0)
    x = steady(rng, 100_000)
    old, new = (
        np.convolve(x, taps)[: len(x)] for taps in ([0.004, 0.02, 0.006], [0.02, 0.006, 0.004j])
    )
    y = np.where(np.arange(len(x)) < 50_000, old, new)
    kernel = make_kernel("ls", (0,), train_samples=16_384, retrain=True)
    out = clean(kernel, np.array([with_noise(rng, y), x], np.complex64))
    assert kernel.status()["delay"] == 12
    assert dbm(out[-15_000:]) < -89
