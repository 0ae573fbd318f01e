# SPDX-License-Identifier: GPL-3.0-or-later
"""The canceller that asks only for the sample rate and the reference delays."""

from collections.abc import Sequence
from typing import Any

from gnuradio import gr

from ._design import Design
from ._files import PathLike
from ._interference import is_mostly_bound
from ._types import MOST_ANTENNAS, Samples, as_delays, complex_ports, require_count, whole_number
from ._units import to_db
from .calibration import Calibration, joined, per_antenna
from .fdsic_python import canceller_block, delay_equaliser, forward_messages

_POWERS = ("antenna_power", "residual_power", "interference_left")
_COUNTS = (
    "realignments",
    "stale_events",
    "retrainings",
    "acquisitions",
    "nonfinite_samples",
    "clipped_samples",
)


def _summary(statuses: list[dict[str, Any]]) -> dict[str, Any]:
    """Mean powers and total counts. The rest is of the antenna that does worst."""
    delay = max(status["delay"] for status in statuses)
    powers = {key: sum(status[key] for status in statuses) / len(statuses) for key in _POWERS}
    return {
        **min(statuses, key=lambda s: (s["condition"] == "cancelling", s["cancellation_db"])),
        **powers,
        **{key: sum(status[key] for status in statuses) for key in _COUNTS},
        "cancellation_db": to_db(powers["antenna_power"]) - to_db(powers["residual_power"]),
        "interference_left_is_bound": is_mostly_bound(statuses),
        "sample": min(status["sample"] for status in statuses),
        "delay": delay,
        "antennas": [status | {"delay": delay} for status in statuses],
    }


def _calibration(
    designs: list[Design], cores: Sequence[canceller_block], references: Samples | None
) -> Calibration:
    pairs = zip(designs, cores, strict=True)
    return joined([design.calibration(core, references) for design, core in pairs])


class canceller(gr.hier_block2):
    """Cancels self-interference with good defaults.

    Input 0 is the antenna receiver and the rest are the references. Output 0 is the
    cleaned signal and the optional output 1 the regenerated interference. The `command`,
    `status` and `taps` ports are those of the block inside, which is `core`.

    With `antennas=R`, the first R inputs are antennas. The outputs are the R cleaned
    signals, and then the R optional ones. All have one delay. `cores` has a block per antenna.

    sample_rate: in Hz, or None if unknown.
    ref_delays_ns: one RF delay per reference, in any order; None in place of unknown ones.
        Give 0 for each digital transmit signal. An empty list means the same as [0].
    method: "ls" tracks a moving channel, through double-talk; "nlms" is the paper's.
    auto: use iq_imbalance, nonlinear, track_phase and a longer max_delay_ns as far as they help.
        The status says which are in use. The delay is 64 samples.
    train_samples: learn from this many samples, and then freeze. With 0, learning never stops.
    iq_imbalance: cancel the receivers' images too.
    nonlinear: model the compression of the power amplifier and of the receivers.
    nonlinear_level: for nlms, the digital transmit signal's root mean square; 0 measures it.
    calibration: a Calibration or its file. The canceller starts frozen, with its taps,
        its mask and its options.
    retrain: mend frozen taps that go stale, by one gain or else by a new training. The default
        is to do so for a calibration, unless keep_doppler_hz is given.
    max_offset: largest bulk offset to search for; 0 for no search.
    full_scale: size of I or Q at which a receiver clips; 0 if unknown.
    max_delay_ns: the latest echo to cancel, up to 1,000 samples. 0 reaches about 15.
    track_phase: follow the phase between two oscillators. Use it if the reference is digital,
        or on another oscillator than the antenna's receiver. It adds 32 samples of delay.
    undo_phase_noise: compute further delay lines from two or more references that share the
        antenna's oscillator. It adds 608 samples of delay.
    fixed_delay: add max_offset samples to the delay. The delay then never changes, which
        helps when the output goes to a file.
    antennas: the count of antennas, up to 8.
    real_time: never wait for a search or a fit. Use it with a radio. The output then depends
        on the clock.
    keep_doppler_hz: for a radar. What changes more slowly than this is cancelled, and what
        changes faster stays in the output.
    taps_interval: send the taps to the `taps` port every so many samples; 0 sends none.
    """

    def __init__(
        self,
        sample_rate: float | None,
        ref_delays_ns: Sequence[float | None] | float,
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
        antennas: int = 1,
        real_time: bool = False,
        auto: bool = False,
        keep_doppler_hz: float | None = None,
        taps_interval: int = 0,
    ) -> None:
        antennas, max_offset = (
            whole_number("antennas", antennas),
            whole_number("max_offset", max_offset),
        )
        require_count("antennas", antennas, MOST_ANTENNAS)
        designs = [
            Design.of(
                sample_rate,
                as_delays(ref_delays_ns),
                method,
                iq_imbalance=iq_imbalance,
                nonlinear=nonlinear,
                nonlinear_level=nonlinear_level,
                calibration=start,
                max_delay_ns=max_delay_ns,
                track_phase=track_phase,
                undo_phase_noise=undo_phase_noise,
                auto=auto,
                keep_doppler_hz=keep_doppler_hz,
            )
            for start in per_antenna(calibration, antennas)
        ]
        cores = [
            design.block(
                train_samples=whole_number("train_samples", train_samples),
                max_offset=max_offset,
                retrain=design.retrains(retrain),
                full_scale=full_scale,
                real_time=bool(real_time),
            )
            for design in designs
        ]
        references = designs[0].references
        super().__init__(
            "canceller", complex_ports(antennas + references), complex_ports(2 * antennas)
        )
        self.cores: tuple[canceller_block, ...] = tuple(cores)
        self.core: canceller_block = cores[0]
        self._designs, others = designs, cores[1:]
        self.core._save_calibration_with(
            lambda first, path: _calibration(designs, [first, *others], None).save(path)
        )
        last = delay_equaliser(cores, max_offset) if others else self
        for number, core in enumerate(cores):
            core.set_taps_interval(whole_number("taps_interval", taps_interval))
            if fixed_delay:
                core.set_offset(0, max_offset)
            for port, source in enumerate([number, *range(antennas, antennas + references)]):
                self.connect((self, source), (core, port))
            for port in (0, 1):
                self.connect((core, port), (last, number + port * antennas))
        for port in range(2 * antennas if others else 0):
            self.connect((last, port), (self, port))
        inside = [core.to_basic_block() for core in cores]
        forward_messages(self.to_basic_block(), inside, "command", ["status", "taps"])

    def train(self, samples: int | None = None) -> None:
        """Learn afresh for so many samples (0: for ever; default: train_samples)."""
        for core in self.cores:
            core.train(samples)

    def freeze(self) -> None:
        """Stop learning and keep the taps."""
        for core in self.cores:
            core.freeze()

    def reset(self) -> None:
        """Forget all that was learnt or found, and start again. The delay and the counts stay."""
        for core in self.cores:
            core.reset()

    def status(self) -> dict[str, Any]:
        """With several antennas it is a summary, and "antennas" lists each one's status."""
        statuses = [core.status() for core in self.cores]
        return statuses[0] if len(statuses) == 1 else _summary(statuses)

    def cancellation_db(self) -> float:
        """Antenna power over output power, during the last few thousand samples."""
        return float(self.status()["cancellation_db"])

    def calibration(self, references: Samples | None = None) -> Calibration:
        """The present taps of all antennas, ready to be saved.

        references: some thousand samples of each reference, one per row. Their gains are
            measured from them, which the delay profile needs on a real rig.
        """
        return _calibration(self._designs, self.cores, references)
