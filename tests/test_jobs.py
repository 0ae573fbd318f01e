# SPDX-License-Identifier: GPL-3.0-or-later
"""Searches and fits on the worker thread. How long they take is a matter for the benchmarks."""

import os
import threading

import numpy as np
import pytest
from gnuradio import fdsic
from scenes import band_noise, clean, dbm, noise, run, seeds, wait_for
from waveforms import hopping, sweeps

pytestmark = pytest.mark.kernels

LAP = 1 << 16
NEAR = {2: 0.03, 3: 0.006j}
LATE = {40: 0.004, 333: -0.002j, 334: 0.001, 980: 0.0005}


def loop(echoes, top=np.inf, x=None, seed=0):
    x = band_noise(seed, LAP, 0.55) if x is None else x
    sent = x / (1 + (abs(x) / top) ** 4) ** 0.25
    y = sum(gain * np.roll(sent, lag) for lag, gain in echoes.items())
    return np.array([y + noise(1, len(x), level=-90), x], np.complex64)


def kernel_with(length=32, **options):
    return fdsic.kernel.least_squares(np.ones((1, length)), longest_mask=1024, **options)


def threads():
    return set(map(int, os.listdir("/proc/self/task")))


def settles(kernel, rows, level=-88.5):
    """Plays a loop until a whole lap is that deep."""
    wait_for(lambda: dbm(run(kernel, rows)) < level)


CASES = {
    "an offset": (loop({5000: 0.03}), {}),
    "an amplifier": (loop(NEAR, 3), {"nonlinear": True}),
    "a frozen amplifier": (loop(NEAR, 3), {"nonlinear": True, "train_samples": 20_000}),
    "a long span": (loop(NEAR | LATE), {"length": 1024}),
    "a frozen long span": (loop(NEAR | LATE), {"length": 1024, "train_samples": 20_000}),
    "all of them": (loop(NEAR | LATE, 3), {"length": 1024, "nonlinear": True}),
}


@pytest.mark.parametrize(
    "case", [pytest.param(c, marks=[pytest.mark.lengthy] * (c == "all of them")) for c in CASES]
)
def test_in_real_time_each_job_is_taken_up_when_it_is_ready(case):
    rows, options = CASES[case]
    settles(kernel_with(real_time=True, **options), rows)


@pytest.mark.parametrize("train_samples", [0, 20_000])
def test_in_real_time_it_follows_a_slip_and_a_carrier_offset(train_samples):
    kernel = kernel_with(real_time=True, train_samples=train_samples, retrain=True)
    settles(kernel, loop(NEAR))
    rows = loop({700: 0.02j, 702: 0.004})
    rows[0] *= np.exp(2j * np.pi * 300 * np.arange(LAP) / LAP)
    settles(kernel, rows)
    assert kernel.status()["offset"] == pytest.approx(700, abs=8)


@pytest.mark.lengthy
@pytest.mark.parametrize("case", ["an amplifier", "a long span"])
def test_by_default_neither_the_cuts_nor_the_clock_change_the_output(case):
    rows, options = CASES[case]
    rows = np.tile(rows * np.linspace(1, 1.01, LAP, dtype=np.float32), 6)
    whole, kernel = run(kernel_with(**options), rows), kernel_with(**options)
    pieces = []
    for part in np.array_split(rows, 311, axis=1):
        pieces.append(run(kernel, part))
        threading.Event().wait(0.002)
    np.testing.assert_array_equal(np.concatenate(pieces), whole)


def test_a_restart_discards_the_jobs_that_are_under_way():
    kernel = kernel_with(real_time=True, nonlinear=True)
    for count in range(1000, 30_000, 1500):
        run(kernel, loop(NEAR, 2)[:, :count])
        kernel.reset()
    threading.Event().wait(0.3)
    run(kernel, np.zeros((2, 5000), np.complex64))
    assert not kernel.taps().any()
    assert kernel.save_state()["amplifier0"][0] == 0


def test_the_worker_goes_with_its_kernel():
    before = len(threads())
    for count in range(1000, 30_000, 3000):
        kernel = kernel_with(1024, real_time=True, nonlinear=True)
        run(kernel, CASES["all of them"][0][:, :count])
    assert len(threads()) > before
    del kernel
    wait_for(lambda: len(threads()) <= before)


def test_a_long_span_has_only_the_taps_that_it_needs_from_the_start():
    kernel, counts = kernel_with(1024), []
    for part in np.array_split(np.tile(loop(NEAR | LATE), 2), 64, axis=1):
        out = run(kernel, part)
        counts.append(np.count_nonzero(kernel.taps()))
    assert max(counts) < 120
    assert dbm(out) < -89


@pytest.mark.parametrize("length", [128, 1024])
def test_an_echo_that_comes_later_gets_its_taps(length):
    kernel = kernel_with(length)
    run(kernel, np.tile(loop(NEAR), 4))
    assert dbm(run(kernel, loop(NEAR | {100: 0.001}))[-20_000:]) < -89.5


@pytest.mark.lengthy
@pytest.mark.parametrize("waveform", [hopping, sweeps])
@pytest.mark.parametrize("seed", seeds(2))
def test_a_long_span_and_a_signal_that_is_narrow_at_each_instant(waveform, seed):
    rng = np.random.default_rng([36, seed])
    rows = loop(NEAR | {150: 0.003, 400: 0.001j}, x=waveform(rng, 1 << 19))
    parts = abs(clean(kernel_with(512), rows)[1 << 18 : -4096 + 12].reshape(-1, 4096)) ** 2
    assert 10 * np.log10(np.median(parts.mean(axis=1))) < -88


@pytest.mark.parametrize("real_time", [False, True])
def test_the_worker_gives_way_only_to_a_stream_that_does_not_wait_for_it(real_time):
    before, own = threads(), os.getpriority(os.PRIO_PROCESS, 0)
    kernel = kernel_with(nonlinear=True, real_time=real_time)
    settles(kernel, loop(NEAR, 3))
    (worker,) = threads() - before
    assert os.getpriority(os.PRIO_PROCESS, worker) == min(own + 5 * real_time, 19)
    assert os.getpriority(os.PRIO_PROCESS, 0) == own
