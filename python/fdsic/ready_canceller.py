# SPDX-License-Identifier: GPL-3.0-or-later
"""The canceller that asks only for the sample rate and the reference delays."""

from collections.abc import Sequence
from typing import Any

from gnuradio import gr

from ._design import Design
from ._files import PathLike
from ._types import Samples, complex_ports
from .calibration import Calibration
from .fdsic_python import canceller_block, forward_messages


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
    nonlinear: each reference is a digital transmit signal; model its amplifier.
    nonlinear_level: for nlms, that signal's root mean square, roughly; 0 measures it.
    calibration: a Calibration or its file. The canceller starts frozen, with its taps,
        its mask and its options.
    retrain: train again when frozen taps go stale. The default is to do so for a
        calibration, and not otherwise.
    max_offset: largest bulk offset to search for; 0 for no search.
    full_scale: size of I or Q at which a receiver clips; 0 if unknown.
    max_delay_ns: the latest echo to cancel, up to 1,000 samples. 0 reaches about 15.
    track_phase: the references are on another oscillator than the antenna's receiver, as
        the digital transmit signal is; follow the phase between them. 32 samples more delay.
    undo_phase_noise: two or more references share the antenna's oscillator; make the
        references of further delay lines from them. 608 samples more delay.
    fixed_delay: add max_offset samples to the delay, which then never changes, as files need.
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
        track_phase: bool = False,
        undo_phase_noise: bool = False,
        fixed_delay: bool = False,
    ) -> None:
        design = Design.of(
            sample_rate,
            ref_delays_ns,
            method,
            iq_imbalance=iq_imbalance,
            nonlinear=nonlinear,
            nonlinear_level=nonlinear_level,
            calibration=calibration,
            max_delay_ns=max_delay_ns,
            track_phase=track_phase,
            undo_phase_noise=undo_phase_noise,
        )
        core = design.block(
            train_samples=train_samples,
            max_offset=max_offset,
            retrain=bool(design.start) if retrain is None else retrain,
            full_scale=full_scale,
        )
        super().__init__("canceller", complex_ports(design.references + 1), complex_ports(2))
        self.core: canceller_block = core
        self._design = design
        if fixed_delay:
            core.set_offset(0, max_offset)
        core._save_calibration_with(lambda block, path: design.calibration(block).save(path))
        for port in range(design.references + 1):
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
        return self._design.calibration(self.core, references)
