# SPDX-License-Identifier: GPL-3.0-or-later
"""Random waveforms and rooms, against a plain Kalman filter that is told the noise.

FDSIC_DRAWS sets the number of draws. docs/architecture.md has the long run.
"""

import os

import numpy as np
import oracles
import pytest
from gnuradio.fdsic.offline import Job, Options, Recording
from scenes import clean, dbm, make_kernel
from threadpoolctl import threadpool_limits
from waveforms import NOISE, WAVEFORMS, draw_room, narrow, received, with_noise

pytestmark = pytest.mark.timeout(0 if "FDSIC_DRAWS" in os.environ else 600)

COUNT = 1 << 18
SCORED = slice(COUNT // 2, COUNT - 1000)
SEEDS = range(int(os.environ.get("FDSIC_DRAWS", "16")))


def draw(seed):
    rng = np.random.default_rng([20, seed])
    x, echoes = WAVEFORMS[seed % len(WAVEFORMS)](rng, COUNT), draw_room(rng, seed % 3 > 0)
    wanted = narrow(rng, COUNT, 0.55) * rng.choice([0, 10**-3.5])
    rows = np.array([with_noise(rng, received(rng, x, echoes) + wanted), x], np.complex64)
    return rows, wanted, echoes


def oracle_dbm(rows, wanted, echoes):
    """At the better of two loop bandwidths."""
    noise = 1.2 * NOISE + abs(wanted) ** 2
    bend = sum(power * (2 * np.pi * doppler * 256) ** 4 for power, _, doppler in echoes)
    motion = bend**0.8 * (noise.mean() / 256) ** 0.2
    with threadpool_limits(1):
        return min(
            dbm((oracles.kalman(*rows, noise, motion * factor) - wanted)[SCORED])
            for factor in ((1, 100) if bend else (0,))
        )


def test_the_block_keeps_up_with_the_oracle_and_cancel_with_the_block():
    shortfalls, whole_files = {}, {}
    for seed in SEEDS:
        rows, wanted, echoes = draw(seed)
        kernel, pieces = make_kernel("ls", (0,)), []
        ours = dbm(clean(kernel, rows)[SCORED] - wanted[SCORED])
        shortfalls[seed] = round(ours - oracle_dbm(rows, wanted, echoes), 1)
        status = kernel.status()
        assert (status["clipped_samples"], status["delay"]) == (0, 12), seed
        Job(Recording.of(rows, 1e6), Options()).run(pieces.append, lambda _: None)
        whole_files[seed] = round(dbm((np.hstack(pieces) - wanted)[64:-64]) - ours, 1)
    for name, figures in (("block less oracle", shortfalls), ("file less block", whole_files)):
        print(name, "at 50, 90 and 100 %:", np.percentile(list(figures.values()), [50, 90, 100]))
    assert np.percentile(list(shortfalls.values()), 90) <= 3, shortfalls
    assert max(shortfalls.values()) <= 10, shortfalls
    assert np.percentile(list(whole_files.values()), 90) <= 1, whole_files
