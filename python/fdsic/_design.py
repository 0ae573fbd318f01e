# SPDX-License-Identifier: GPL-3.0-or-later
"""From what users know of their rig to a canceller's settings, for blocks and kernels alike."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ._masks import (
    DIGITAL_DELAY,
    LONGEST,
    MOST_WEIGHTS,
    VIRTUAL_LINE_LAGS,
    reaching,
    usual_mask,
    widened,
)
from ._measure import compare_references
from ._types import Mask, Samples
from .calibration import Calibration
from .fdsic_python import (
    canceller_block,
    count_virtual_lines,
    kernel,
    ls_canceller,
    nlms_canceller,
    nonlinear_expander,
)

#: Frozen NLMS taps do this much worse than the figure they were saved with may suggest.
_CALIBRATION_MARGIN_DB = 6
#: With the amplifier model's own 12 samples, the delay is that of the expander's terms.
_DELAY_BEHIND_AMPLIFIER = 8
#: The best few frames that taps have had are about this much above their usual ones.
_PROVEN_MARGIN_DB = 2
#: As the kernel's limit: the sample rate over the widest fixed bandwidth.
_LEAST_RATE_RATIO = 2000


def _bandwidth(keep_doppler_hz: float | None, rate: float | None, method: str) -> float:
    if keep_doppler_hz is None:
        return 0.0
    if not rate:
        raise ValueError("keep_doppler_hz needs the sample rate")
    if method != "ls":
        raise ValueError("keep_doppler_hz needs the method ls")
    if not 0 < keep_doppler_hz <= rate / _LEAST_RATE_RATIO:
        raise ValueError(
            f"keep_doppler_hz must be above 0 and at most {rate / _LEAST_RATE_RATIO:g} "
            f"at this sample rate, not {keep_doppler_hz}"
        )
    return min(keep_doppler_hz / rate, 1 / _LEAST_RATE_RATIO)


@dataclass
class Design:
    sample_rate: float | None
    ref_delays_ns: tuple[float, ...] | None
    references: int
    method: str
    mask: Mask
    digital_delay: int
    iq_imbalance: bool
    #: Only where each of an amplifier's terms has a filter of its own; 0 to measure it.
    amplifier_level: float | None
    track_phase: bool
    undo_phase_noise: bool
    #: The taps to start from, frozen.
    start: Calibration | None
    #: Whether a model of each transmitter goes before the filter.
    nonlinear: bool = False
    #: What is known already of the carrier offset and the like, as `save_state` gives it.
    state: dict[str, list[float]] = field(default_factory=dict)
    #: Whether the kernel chooses among the options that it implies.
    auto: bool = False
    #: The tracker's fixed bandwidth in cycles per sample; 0 lets it choose.
    keep_doppler: float = 0.0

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
        calibration: Calibration | None = None,
        max_delay_ns: float = 0.0,
        track_phase: bool = False,
        undo_phase_noise: bool = False,
        auto: bool = False,
        keep_doppler_hz: float | None = None,
    ) -> "Design":
        """The arguments are `canceller`'s, for one antenna."""
        if method not in ("ls", "nlms"):
            raise ValueError(f"method must be ls or nlms, not {method!r}")
        references = max(len(ref_delays_ns), 1)
        known = tuple(float(delay) for delay in ref_delays_ns if delay is not None)
        delays = known if len(known) == references else None

        mask, digital_delay = usual_mask(method, references, sample_rate, delays), DIGITAL_DELAY
        level = None
        if not 0 <= nonlinear_level < math.inf:
            raise ValueError(f"nonlinear_level must be 0 or more, not {nonlinear_level}")
        if auto and method != "ls":
            raise ValueError("auto needs the method ls")
        if calibration and method == "ls":
            if auto and "auto" not in calibration.state:
                raise ValueError("the calibration was made without auto")
            auto = "auto" in calibration.state
        if auto:
            iq_imbalance = True
            track_phase |= keep_doppler_hz is None
            undo_phase_noise |= bool(calibration and calibration.undo_phase_noise)
            nonlinear |= not undo_phase_noise
        elif nonlinear and method == "ls":
            digital_delay = _DELAY_BEHIND_AMPLIFIER
        elif nonlinear:
            if references != 1:
                raise ValueError(f"with nlms, nonlinear takes one reference, not {references}")
            mask, digital_delay = nonlinear_expander.mask(), nonlinear_expander.DIGITAL_DELAY
            level = nonlinear_level
        if calibration:
            calibration.require_fit(references, sample_rate, delays)
            sample_rate = sample_rate or calibration.sample_rate
            delays = delays or calibration.ref_delays_ns
        mask = reaching(mask, digital_delay, max_delay_ns, sample_rate, delays)
        if calibration:
            level = None if calibration._has_amplifier_models else calibration.nonlinear_level
            lacking = {
                "for a shorter max_delay_ns": max_delay_ns
                and mask.shape[1] > calibration.mask.shape[1],
                "without nonlinear terms": nonlinear and calibration.nonlinear_level is None,
                "without iq_imbalance": iq_imbalance and not (calibration.iq_imbalance or level),
                "without undo_phase_noise": undo_phase_noise and not calibration.undo_phase_noise,
            }
            for what in filter(lacking.get, lacking):
                raise ValueError(f"the calibration was made {what}")
            nonlinear = calibration._has_amplifier_models
            mask, digital_delay = calibration.mask, calibration.digital_delay
            iq_imbalance, undo_phase_noise = calibration.iq_imbalance, calibration.undo_phase_noise
            track_phase |= calibration.track_phase and not auto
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
            bool(nonlinear) and level is None,
            auto=bool(auto),
            keep_doppler=_bandwidth(keep_doppler_hz, sample_rate, method),
        )

    def retrains(self, asked: bool | None) -> bool:
        """By default a calibration does, unless a target could set that off."""
        return bool(self.start and not self.keep_doppler) if asked is None else bool(asked)

    def reversed(self, core: Any) -> "Design":
        """For the same streams as `core` has had, played backwards."""
        status, last = core.status(), self.mask.shape[1] - 1
        state = {
            "carrier_offset": [-status["carrier_offset"]],
            "iq_swapped": [float(status["iq_swapped"])],
        }
        if self.amplifier_level is not None:  # the terms' lags do not mirror
            return replace(self, amplifier_level=status["amplifier_level"], state=state)
        mask, digital_delay = self.mask[:, ::-1], last - self.digital_delay
        return replace(self, mask=mask, digital_delay=digital_delay, state=state)

    def lengthened(self, row: int, length: int) -> "Design":
        """With one reference that long, or as long as least squares allows."""
        lines = count_virtual_lines(self.references) if self.undo_phase_noise else 0
        used = np.count_nonzero(self.mask) + lines * VIRTUAL_LINE_LAGS
        spare = MOST_WEIGHTS // (1 + self.iq_imbalance) - used
        end = int(np.flatnonzero(self.mask[row]).max(initial=0)) + 1
        return replace(self, mask=widened(self.mask, row, min(length, end + spare, LONGEST)))

    def _make(self, kind: Any, options: dict[str, Any]) -> Any:
        core = kind(
            self.mask,
            self.digital_delay,
            iq_imbalance=self.iq_imbalance,
            longest_mask=LONGEST,
            amplifier_level=self.amplifier_level,
            track_phase=self.track_phase,
            undo_phase_noise=self.undo_phase_noise,
            nonlinear=self.nonlinear,
            auto=self.auto,
            keep_doppler=self.keep_doppler,
            **options,
        )
        if self.start:
            core.freeze()
            # A file that was saved in a pause may claim no cancellation at all.
            depth = self.start.cancellation_db
            expected = (depth - _CALIBRATION_MARGIN_DB,) if depth > _CALIBRATION_MARGIN_DB else ()
            core.set_taps(self.start.taps, self.start.dc, *expected)
        if state := (self.start.state if self.start else {}) | self.state:
            core.load_state(state)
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
        now = core._snapshot()
        status, gains, delays = now["status"], None, self.ref_delays_ns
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
            mask=now["mask"],
            digital_delay=now["digital_delay"],
            taps=now["taps"],
            dc=now["dc"],
            method=self.method,
            iq_imbalance=self.iq_imbalance,
            nonlinear_level=None
            if self.amplifier_level is None and not self.nonlinear
            else status["amplifier_level"] or 1.0,
            offset=status["offset"],
            cancellation_db=max(status["cancellation_db"], status["proven_db"] - _PROVEN_MARGIN_DB),
            reference_power=power,
            reference_gains=None if gains is None else tuple(map(complex, gains)),
            track_phase=self.track_phase,
            undo_phase_noise=self.undo_phase_noise,
            # The skews depend on when the streams were started.
            state={name: values for name, values in now["state"].items() if name != "skews"},
        )
