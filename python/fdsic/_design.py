# SPDX-License-Identifier: GPL-3.0-or-later
"""From what users know of their rig to a canceller's settings, for blocks and kernels alike."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ._files import PathLike
from ._masks import DIGITAL_DELAY, LONGEST, reaching, usual_mask
from ._measure import compare_references
from ._types import Mask, Samples
from .calibration import Calibration
from .fdsic_python import canceller_block, kernel, ls_canceller, nlms_canceller, nonlinear_expander

#: Frozen NLMS taps do this much worse than the figure they were saved with may suggest.
_CALIBRATION_MARGIN_DB = 6


@dataclass
class Design:
    sample_rate: float | None
    ref_delays_ns: tuple[float, ...] | None
    references: int
    method: str
    mask: Mask
    digital_delay: int
    iq_imbalance: bool
    #: None without amplifier terms; 0 to measure it.
    amplifier_level: float | None
    track_phase: bool
    undo_phase_noise: bool
    #: The taps to start from, frozen.
    start: Calibration | None

    @classmethod
    def of(
        cls,
        sample_rate: float | None,
        ref_delays_ns: Sequence[float | None],
        method: str = "ls",
        *,
        iq_imbalance: bool = False,
        nonlinear: bool = False,
        nonlinear_level: float = 0.0,
        calibration: Calibration | PathLike | None = None,
        max_delay_ns: float = 0.0,
        track_phase: bool = False,
        undo_phase_noise: bool = False,
    ) -> "Design":
        """The arguments are `canceller`'s."""
        if method not in ("ls", "nlms"):
            raise ValueError(f"method must be ls or nlms, not {method!r}")
        references = max(len(ref_delays_ns), 1)
        known = tuple(float(delay) for delay in ref_delays_ns if delay is not None)
        delays = known if len(known) == references else None
        if isinstance(calibration, str | os.PathLike):
            calibration = Calibration.load(calibration) if calibration else None

        mask, digital_delay = usual_mask(method, references, sample_rate, delays), DIGITAL_DELAY
        level = nonlinear_level if nonlinear else None
        if nonlinear:
            if references != 1:
                raise ValueError(
                    f"nonlinear takes one reference, the transmit signal, not {references}"
                )
            # Only least squares can choose among the terms.
            mask = nonlinear_expander.candidates() if method == "ls" else nonlinear_expander.mask()
            digital_delay = nonlinear_expander.DIGITAL_DELAY
        if calibration:
            calibration.require_fit(references, sample_rate, delays)
            sample_rate = sample_rate or calibration.sample_rate
            delays = delays or calibration.ref_delays_ns
        mask = reaching(mask, digital_delay, max_delay_ns, sample_rate, delays)
        if calibration:
            level = calibration.nonlinear_level
            lacking = {
                "for a shorter max_delay_ns": max_delay_ns
                and mask.shape[1] > calibration.mask.shape[1],
                "without nonlinear terms": nonlinear and level is None,
                "without iq_imbalance": iq_imbalance and not (calibration.iq_imbalance or level),
                "without undo_phase_noise": undo_phase_noise and not calibration.undo_phase_noise,
            }
            for what in filter(lacking.get, lacking):
                raise ValueError(f"the calibration was made {what}")
            mask, digital_delay = calibration.mask, calibration.digital_delay
            iq_imbalance, undo_phase_noise = calibration.iq_imbalance, calibration.undo_phase_noise
            track_phase |= calibration.track_phase
        return cls(
            None if sample_rate is None else float(sample_rate),
            delays,
            references,
            method,
            mask,
            digital_delay,
            bool(iq_imbalance) and level is None,  # the terms hold the conjugate already
            level,
            bool(track_phase),
            bool(undo_phase_noise),
            calibration,
        )

    def reversed(self, core: Any) -> "Design":
        """For the same streams as `core` has had, played backwards."""
        if self.amplifier_level is not None:  # the terms' lags do not mirror
            return replace(self, amplifier_level=core.status()["amplifier_level"])
        last = self.mask.shape[1] - 1
        return replace(self, mask=self.mask[:, ::-1], digital_delay=last - self.digital_delay)

    def _make(self, kind: Any, options: dict[str, Any]) -> Any:
        core = kind(
            self.mask,
            self.digital_delay,
            iq_imbalance=self.iq_imbalance,
            longest_mask=LONGEST,
            amplifier_level=self.amplifier_level,
            track_phase=self.track_phase,
            undo_phase_noise=self.undo_phase_noise,
            **options,
        )
        if self.start:
            core.freeze()
            expected_db = self.start.cancellation_db - _CALIBRATION_MARGIN_DB
            core.set_taps(self.start.taps, self.start.dc, expected_db)
        return core

    def block(self, **options: Any) -> canceller_block:
        made: canceller_block = self._make(
            ls_canceller if self.method == "ls" else nlms_canceller, options
        )
        return made

    def kernel(self, **options: Any) -> "kernel.canceller":
        made: kernel.canceller = self._make(
            kernel.least_squares if self.method == "ls" else kernel.nlms, options
        )
        return made

    def calibration(self, core: Any, references: Samples | None = None) -> Calibration:
        """The present taps of a block or a kernel of this design."""
        status, gains, delays = core.status(), None, self.ref_delays_ns
        power = status["reference_power"]
        if references is not None:
            power = float(np.mean(np.var(references, axis=1)))
            if len(references) > 1 and power > 0:
                lags, gains = compare_references(references)
                if self.sample_rate and not delays:
                    delays = tuple((lags - lags.min()) / self.sample_rate * 1e9)
        return Calibration(
            sample_rate=self.sample_rate,
            ref_delays_ns=delays,
            mask=core.mask(),
            digital_delay=core.digital_delay(),
            taps=core.taps(),
            dc=core.dc(),
            method=self.method,
            iq_imbalance=self.iq_imbalance,
            nonlinear_level=None
            if self.amplifier_level is None
            else status["amplifier_level"] or 1.0,
            offset=status["offset"],
            cancellation_db=status["cancellation_db"],
            reference_power=power,
            reference_gains=None if gains is None else tuple(map(complex, gains)),
            track_phase=self.track_phase,
            undo_phase_noise=self.undo_phase_noise,
        )
