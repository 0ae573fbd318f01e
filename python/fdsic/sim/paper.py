# SPDX-License-Identifier: GPL-3.0-or-later
"""The curves of the paper's four result figures, and of ours on training time and Doppler."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from ..planning import single_reference_residual
from .experiment import SPREAD, Trial, residuals, two_paths
from .front_end import PAPER_DELAYS_NS, STILL_ROOM
from .motion import tracked_residuals

NOISE_DBM = -90.0
_METHODS = ("nlms", "ls")

#: Residuals in dBm by the name of their curve.
Row = dict[str, float]


@dataclass(frozen=True)
class Effort:
    delays_ns: tuple[float, ...]
    nlms_train: int
    dopplers_hz: tuple[float, ...]
    ls_train: int = 16384

    def trial(self, method: str, references: tuple[int, ...]) -> Trial:
        return Trial(method, references, self.nlms_train if method == "nlms" else self.ls_train)


FULL = Effort(
    tuple(sorted({*range(0, 151, 5), *PAPER_DELAYS_NS})),
    2_000_000,
    (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000),
)
QUICK = Effort(tuple(50 * k / 3 for k in range(10)), 400_000, (2, 20, 200, 2000))


def _run(
    paths: list[tuple[float, float]],
    delays: list[float],
    trials: dict[str, Trial],
    **options: float,
) -> Row:
    return dict(
        zip(trials, residuals(paths, delays, list(trials.values()), **options), strict=True)
    )


def one_path(delay_ns: float, effort: Effort) -> Row:
    row: Row = {}
    for power in (30, 40):
        trials = {
            f"{method}_n{count}_minus{power}": effort.trial(method, references)
            for method in _METHODS
            for count, references in SPREAD.items()
        }
        trials[f"undone_n2_minus{power}"] = Trial("ls", SPREAD[2], effort.ls_train, True)
        row |= _run([(delay_ns, -power)], [*PAPER_DELAYS_NS], trials)
        row[f"equation8_minus{power}"] = single_reference_residual(-power, delay_ns)
    return row


def second_path(delay_ns: float, effort: Effort) -> Row:
    paths = [(float(delay), float(power)) for delay, power in two_paths(delay_ns)]
    trials = {
        f"{method}_n{count}": effort.trial(method, references)
        for method in _METHODS
        for count, references in SPREAD.items()
    }
    for name, reference in (("at_0", 0), ("at_half", 4), ("at_second_path", 5)):
        trials[f"nlms_reference_{name}"] = effort.trial("nlms", (reference,))
    trials["undone_n2"] = Trial("ls", SPREAD[2], effort.ls_train, True)
    clean = {f"{method}_no_phase_noise": effort.trial(method, (0,)) for method in _METHODS}
    row = _run(paths, [*PAPER_DELAYS_NS, delay_ns / 2, delay_ns], trials)
    return row | _run(paths, [0], clean, tx_phase_noise=0, rx_phase_noise=0)


def training_time(effort: Effort) -> dict[float, Row]:
    """Four references, with the second path at 83 ns."""
    lengths = [274 << k for k in range(14) if 274 << k < effort.nlms_train] + [effort.nlms_train]
    trials = [Trial(method, SPREAD[4], length) for length in lengths for method in _METHODS]
    levels = iter(residuals(two_paths(83), PAPER_DELAYS_NS, trials))
    return {length: {method: next(levels) for method in _METHODS} for length in lengths}


def moving_echo(doppler_hz: float, effort: Effort) -> Row:
    return tracked_residuals(
        [*STILL_ROOM, (80, -55, 0, doppler_hz)], min(effort.nlms_train, 1 << 20)
    )


def count_steps(effort: Effort) -> int:
    return 2 * len(effort.delays_ns) + len(effort.dopplers_hz) + 1


def simulate(effort: Effort, step_done: Callable[[], object]) -> dict[str, dict[float, Row]]:
    """The rows of "one_path", "two_paths", "training" and "doppler", by what each varies."""
    pool = ThreadPoolExecutor(min(os.cpu_count() or 1, 4))  # flowgraphs run outside the GIL
    try:
        training = pool.submit(training_time, effort)
        sweeps = {
            name: {x: pool.submit(sweep, x, effort) for x in points}
            for name, sweep, points in (
                ("one_path", one_path, effort.delays_ns),
                ("two_paths", second_path, effort.delays_ns),
                ("doppler", moving_echo, effort.dopplers_hz),
            )
        }
        results = {"training": training.result()}
        step_done()
        for name, points in sweeps.items():
            results[name] = {}
            for x, point in points.items():
                results[name][x] = point.result()
                step_done()
        return results
    finally:
        pool.shutdown(cancel_futures=True)
