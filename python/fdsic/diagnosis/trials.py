# SPDX-License-Identifier: GPL-3.0-or-later
"""The canceller with each choice of options, on a few stretches of a recording.

A canceller that runs is always scored on samples that it has yet to learn from.
"""

import copy
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._design import Design
from .._masks import LENGTH
from .._measure import compare_references, delay_and_gain, finite
from .._types import Array, Samples
from .._units import to_db
from ..calibration import Calibration
from ..fdsic_python import kernel
from ..offline import Job, Options, Recording
from ..offline.survey import align

#: Samples of all references in each stretch, and the most stretches.
_STRETCH, _MOST_SAMPLES, _STRETCHES = 1 << 18, 1 << 20, 3
#: Samples at a stretch's start that are learnt from and not scored, if there are enough.
_TRAINING = 1 << 15
_FEWEST = 4096
#: What an option must gain on top of the others to be advised: 1 dB.
_WORTH = 10**0.1

#: Names of the options that are on, which are those of `canceller`.
Choice = frozenset[str]


@dataclass(frozen=True)
class Trial:
    #: What is left of the scored samples, and what was taken from them.
    output: Samples
    regenerated: Samples
    calibration: Calibration
    doppler: float

    def power(self, where: Array | slice = slice(None)) -> float:
        return float(np.mean(abs(self.output[where]) ** 2, dtype=float)) + 1e-60


class Trials:
    def __init__(self, recording: Recording, options: Options) -> None:
        self.recording, self._options = recording, options
        job = Job(recording, options)
        alignment = job.prepare()
        self.offset, self._plain = alignment.offset, job.design
        self.lags = compare_references(recording.excerpt)[0]
        self.lags -= self.lags.min()
        #: Lags that the echoes need beyond the usual ones.
        self.further_lags = job.design.mask.shape[1] - LENGTH
        self._stretches = self._choose_stretches(alignment.reach)
        self.training = min(_TRAINING, self._stretches[0].shape[1] // 2)
        #: The scored samples of the antenna and the references.
        self.rows = np.hstack([rows[:, self.training : -LENGTH] for rows in self._stretches])
        self._done: dict[tuple[Choice, bool, bool, bool], Trial] = {}

    def _choose_stretches(self, reach: int) -> list[Samples]:
        recording, offset = self.recording, self.offset or 0
        first, end = recording.covered(offset)
        if end - first < _FEWEST:
            raise ValueError(
                f"a diagnosis needs {_FEWEST:,} samples with references, not {end - first:,}"
            )
        count = min(_STRETCH, _MOST_SAMPLES // len(recording.references))
        if end - first <= 2 * count:
            starts, count = [first], end - first
        else:
            number = min(_STRETCHES, (end - first) // count)
            starts = [int(start) for start in np.linspace(first, end - count, number)]
        stretches = []
        for start in starts:
            # Samples may have been lost on the way there.
            moved = (
                start > first
                and reach
                and align(
                    recording.part(start, count, offset), self._plain, min(reach, count // 4)
                ).offset
            )
            moved = moved if moved and abs(moved) > 4 else 0
            stretches.append(
                finite(recording.rows(start + max(moved, 0), count - abs(moved), offset + moved))
            )
        powers = [np.var(rows[1]) for rows in stretches]
        if max(powers) < 0.01 * np.var(recording.excerpt[0]):  # all fell into pauses
            start = np.clip(recording.excerpt_start + offset, first, end - count)
            return [finite(recording.rows(int(start), count, offset))]
        return [
            rows
            for rows, power in zip(stretches, powers, strict=True)
            if power >= 0.01 * max(powers)
        ]

    def _design(self, choice: Choice, long: bool) -> Design:
        design = Design.of(
            self._plain.sample_rate,
            self._plain.ref_delays_ns or [None] * self._plain.references,
            nonlinear_level=float(np.std(self.recording.excerpt[0])),
            iq_imbalance="iq_imbalance" in choice,
            nonlinear="nonlinear" in choice,
            track_phase="track_phase" in choice,
            undo_phase_noise="undo_phase_noise" in choice,
        )
        design.state = self._plain.state
        if not long or not self.further_lags:
            return design
        return design.lengthened(
            int(np.argmax(self.lags)), design.mask.shape[1] + self.further_lags
        )

    def run(
        self, choice: Choice, long: bool = True, frozen: bool = False, tracked: bool = False
    ) -> Trial:
        """long: reach all echoes. frozen: learn only from what is not scored.

        tracked: freeze the channel as it then is, and not its mean over the training.
        """
        key = choice, long or not self.further_lags, frozen, tracked
        if key not in self._done:
            design = self._design(choice, long)
            cores = [
                design.kernel(
                    max_offset=0,
                    train_samples=self.training * (frozen and not tracked),
                    full_scale=self._options.full_scale,
                )
                for _ in self._stretches
            ]
            # An amplifier's terms need the strongest echo in their middle.
            lag = self._strongest_lag() if "nonlinear" in choice else 0
            with ThreadPoolExecutor() as pool:
                output = np.hstack(
                    list(
                        pool.map(
                            self._cancel,
                            cores,
                            self._stretches,
                            [lag] * len(cores),
                            [tracked] * len(cores),
                        )
                    )
                )
            core = cores[-1]
            calibration = design.calibration(core, self.recording.excerpt)
            self._done[key] = Trial(
                output, self.rows[0] - output, calibration, core.status()["doppler"]
            )
        return self._done[key]

    def _cancel(self, core: "kernel.canceller", rows: Samples, lag: int, freezes: bool) -> Samples:
        delay = core.status()["delay"]
        antenna, *references = np.pad(rows, ((0, 0), (0, max(delay - LENGTH, 0))))
        cleaned = np.empty_like(antenna)
        streams = [antenna, *(np.roll(row, lag) for row in references)]
        cut = self.training * freezes
        if cut:
            core.process_into([row[:cut] for row in streams], cleaned[:cut])
            core.freeze()
        core.process_into([row[cut:] for row in streams], cleaned[cut:])
        return np.asarray(cleaned[delay:][self.training : rows.shape[1] - LENGTH])

    def without(self, spoilt: Callable[[int, Samples], Array]) -> "Trials":
        """The same with nothing learnt from the samples that spoilt(number, row) marks."""
        twin = copy.copy(self)
        twin._done, twin._stretches = {}, [rows.copy() for rows in self._stretches]
        for rows in twin._stretches:
            for number, row in enumerate(rows):
                row[spoilt(number, row)] = np.nan
        return twin

    def _strongest_lag(self) -> int:
        return round(delay_and_gain(*finite(self._stretches[0][:2, : 1 << 12]))[0])

    def forecast_db(self, choice: Choice) -> float:
        """What `fdsic cancel` will report. In a short recording the start counts for much."""
        if self.recording.antenna.length > _STRETCH:
            antenna, output = np.mean(abs(self.rows[0]) ** 2, dtype=float), self.run(choice).power()
        else:
            flags: dict[str, Any] = dict.fromkeys(choice, True)
            outcome = Job(self.recording, replace(self._options, **flags)).run(len, abs)
            antenna, output = (c.power(*outcome.scored) for c in (outcome.antenna, outcome.output))
        return to_db(antenna) - to_db(output)

    def fullest(self) -> Choice:
        """All the options that could apply."""
        references = self._plain.references
        if references == 1:
            return frozenset({"nonlinear", "track_phase"})
        return frozenset({"iq_imbalance", "track_phase", *["undo_phase_noise"] * (references < 16)})

    def advised(self) -> Choice:
        """The best choice of which every option gains 1 dB on top of the others."""
        choice = self.fullest()
        while True:
            lesser = [choice - {option} for option in sorted(choice)]
            if "nonlinear" in choice:  # which holds the images too
                lesser.append(choice - {"nonlinear"} | {"iq_imbalance"})
            best = min(lesser, key=lambda less: self.run(less).power(), default=None)
            if best is None or self.run(best).power() >= _WORTH * self.run(choice).power():
                return choice
            choice = best
