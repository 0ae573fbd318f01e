# SPDX-License-Identifier: GPL-3.0-or-later
"""The canceller that asks only for the sample rate and the reference delays."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
from gnuradio import gr

from ._files import PathLike
from ._masks import DIGITAL_DELAY, LONGEST, reaching, usual_mask
from ._measure import compare_references
from ._types import Samples, complex_ports
from .calibration import Calibration
from .fdsic_python import (
    canceller_block,
    forward_messages,
    ls_canceller,
    nlms_canceller,
    nonlinear_expander,
)

METHODS = {"ls": ls_canceller, "nlms": nlms_canceller}

#: Frozen NLMS taps do this much worse than the figure they were saved with may suggest.
_CALIBRATION_MARGIN_DB = 6


class canceller(gr.hier_block2):
    """Cancels self-interference with good defaults.

    Input 0 is the antenna receiver and the rest are the references. Output 0 is the
    cleaned signal and the optional output 1 the regenerated interference. The `command`
    and `status` ports are those of the block inside, which is `core`.

    sample_rate: in Hz, or None if unknown.
    ref_delays_ns: one RF delay a reference, in any order; None in place of unknown ones.
        An empty list stands for one reference, the digital transmit signal.
    method: "ls" tracks a moving channel, through double-talk; "nlms" is the paper's.
    train_samples: learn from so many samples and then freeze; 0 goes on learning.
    iq_imbalance: cancel the receivers' images too.
    nonlinear: the one reference is the digital transmit signal; model the amplifier.
    nonlinear_level: that signal's root mean square, roughly; 0 measures it.
    calibration: a Calibration or its file. The canceller starts frozen, with its taps,
        its mask and its choice of iq_imbalance and nonlinear.
    retrain: train again when frozen taps go stale. The default is to do so for a
        calibration, and not otherwise.
    max_offset: largest bulk offset to search for; 0 for no search.
    full_scale: size of I or Q at which a receiver clips; 0 if unknown.
    max_delay_ns: the latest echo to cancel, up to 1,000 samples. 0 reaches about 15.
    """

    def __init__(
        self,
        sample_rate: float | None,
        ref_delays_ns: Sequence[float | None],
        method: str = "ls",
        *,
        train_samples: int = 0,
        iq_imbalance: bool = False,
        nonlinear: bool = False,
        nonlinear_level: float = 0.0,
        calibration: Calibration | PathLike | None = None,
        retrain: bool | None = None,
        max_offset: int = 65536,
        full_scale: float = 0.0,
        max_delay_ns: float = 0.0,
    ) -> None:
        if method not in METHODS:
            raise ValueError(f"method must be ls or nlms, not {method!r}")
        references = max(len(ref_delays_ns), 1)
        known = tuple(float(delay) for delay in ref_delays_ns if delay is not None)
        delays = known if len(known) == references else None
        if isinstance(calibration, str | os.PathLike):
            calibration = Calibration.load(calibration) if calibration else None

        mask, digital_delay = usual_mask(method, references, sample_rate, delays), DIGITAL_DELAY
        if nonlinear:
            if references != 1:
                raise ValueError(
                    f"nonlinear takes one reference, the transmit signal, not {references}"
                )
            mask, digital_delay = nonlinear_expander.mask(), nonlinear_expander.DIGITAL_DELAY
        if calibration:
            calibration.require_fit(references, sample_rate, delays)
            sample_rate = sample_rate or calibration.sample_rate
            delays = delays or calibration.ref_delays_ns
        mask = reaching(mask, digital_delay, max_delay_ns, sample_rate, delays)
        if calibration:
            if max_delay_ns and mask.shape[1] > calibration.mask.shape[1]:
                raise ValueError("the calibration was made for a shorter max_delay_ns")
            if nonlinear and calibration.nonlinear_level is None:
                raise ValueError("the calibration was made without nonlinear terms")
            if iq_imbalance and not (calibration.iq_imbalance or calibration.nonlinear_level):
                raise ValueError("the calibration was made without iq_imbalance")
            mask, digital_delay = calibration.mask, calibration.digital_delay
            iq_imbalance = calibration.iq_imbalance
            nonlinear = calibration.nonlinear_level is not None
            nonlinear_level = calibration.nonlinear_level or 0.0
        iq_imbalance &= not nonlinear  # the expansion holds the conjugate already

        core = METHODS[method](
            mask,
            digital_delay,
            train_samples=train_samples,
            iq_imbalance=iq_imbalance,
            max_offset=max_offset,
            retrain=bool(calibration) if retrain is None else retrain,
            full_scale=full_scale,
            longest_mask=LONGEST,
        )
        if calibration:
            core.freeze()
            expected_db = calibration.cancellation_db - _CALIBRATION_MARGIN_DB
            core.set_taps(calibration.taps, calibration.dc, expected_db)
        expander = nonlinear_expander(nonlinear_level) if nonlinear else None

        super().__init__("canceller", complex_ports(references + 1), complex_ports(2))
        self.core: canceller_block = core
        self._expander = expander
        self._facts = (sample_rate, delays, method, iq_imbalance)
        self._connect_inside(references)

    def _connect_inside(self, references: int) -> None:
        self.connect((self, 0), (self.core, 0))
        if self._expander:
            self.connect((self, 1), self._expander)
            for term in range(len(self.core.mask())):
                self.connect((self._expander, term), (self.core, term + 1))
        else:
            for port in range(1, references + 1):
                self.connect((self, port), (self.core, port))
        for port in (0, 1):
            self.connect((self.core, port), (self, port))
        forward_messages(self.to_basic_block(), self.core.to_basic_block(), "command", "status")

    def train(self, samples: int | None = None) -> None:
        """Learn afresh for so many samples (0: for ever; default: train_samples)."""
        self.core.train(samples)

    def freeze(self) -> None:
        self.core.freeze()

    def reset(self) -> None:
        self.core.reset()

    def status(self) -> dict[str, Any]:
        return self.core.status()

    def cancellation_db(self) -> float:
        """Antenna power over output power, during the last few thousand samples."""
        return float(self.status()["cancellation_db"])

    def calibration(self, references: Samples | None = None) -> Calibration:
        """The present taps, ready to be saved.

        references: some thousand samples of each reference, one a row. From them their
            gains are measured, which the delay profile needs on a real rig.
        """
        sample_rate, delays, method, iq_imbalance = self._facts
        status, gains = self.status(), None
        power = status["reference_power"]
        if self._expander:  # the status has the mean over all terms, but x is nearly all
            power *= len(self.core.mask())
        if references is not None:
            power = float(np.mean(np.var(references, axis=1)))
            if len(references) > 1 and power > 0:
                lags, gains = compare_references(references)
                if sample_rate and not delays:
                    delays = tuple((lags - lags.min()) / sample_rate * 1e9)
        return Calibration(
            sample_rate=None if sample_rate is None else float(sample_rate),
            ref_delays_ns=delays,
            mask=self.core.mask(),
            digital_delay=self.core.digital_delay(),
            taps=self.core.taps(),
            dc=self.core.dc(),
            method=method,
            iq_imbalance=bool(iq_imbalance),
            nonlinear_level=(self._expander.level() or 1.0) if self._expander else None,
            offset=status["offset"],
            cancellation_db=status["cancellation_db"],
            reference_power=power,
            reference_gains=None if gains is None else tuple(map(complex, gains)),
        )
