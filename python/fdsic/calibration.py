# SPDX-License-Identifier: GPL-3.0-or-later
"""Trained taps, with all that is needed to tell whether they fit a set-up."""

import itertools
import json
import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ._files import PathLike, read_text, written_whole
from ._types import Array, Mask, Reals, Samples
from .fdsic_python import count_virtual_lines

FORMAT = "fdsic-calibration"
#: Version 2 has `state` and `further_antennas`, and version 3 has more terms for an amplifier.
#: A calibration is written as the first version that can hold it.
VERSIONS = (1, 2, 3)
_MOST_BYTES = 1 << 25


@dataclass(frozen=True, eq=False)
class Calibration:
    """What `canceller.calibration()` returns and its `calibration` argument takes."""

    sample_rate: float | None
    ref_delays_ns: tuple[float, ...] | None
    mask: Mask
    digital_delay: int
    taps: Samples
    dc: complex
    method: str
    iq_imbalance: bool
    #: The expander's level if the references were nonlinear terms, or else None.
    nonlinear_level: float | None
    offset: int
    cancellation_db: float
    #: Mean power of a reference, in the squared unit of the samples.
    reference_power: float
    #: Each reference's gain and phase against the first, if they were measured.
    reference_gains: tuple[complex, ...] | None = None
    track_phase: bool = False
    #: If so, the taps have rows for the virtual delay lines too.
    undo_phase_noise: bool = False
    #: What the taps rest on besides the filter: see docs/formats.md.
    state: dict[str, list[float]] = field(default_factory=dict)
    #: For an array, the calibrations of the antennas after the first.
    further_antennas: tuple["Calibration", ...] = ()

    @property
    def _has_amplifier_models(self) -> bool:
        return "amplifier0" in self.state

    @property
    def _references(self) -> int:
        return len(self.mask) if self.nonlinear_level is None or self._has_amplifier_models else 1

    @property
    def antennas(self) -> tuple["Calibration", ...]:
        """Each antenna's own calibration."""
        return (replace(self, further_antennas=()), *self.further_antennas)

    def _as_json(self, heading: dict[str, Any]) -> str:
        """With each row of the mask and of the taps on a line of its own."""
        fields = heading | vars(self)
        if not self.state:
            del fields["state"]
        fields["dc"] = [self.dc.real, self.dc.imag]
        if self.reference_gains:
            fields["reference_gains"] = [[gain.real, gain.imag] for gain in self.reference_gains]
        taps, further = fields.pop("taps"), fields.pop("further_antennas")
        tables = {"mask": fields.pop("mask"), "taps_real": taps.real, "taps_imag": taps.imag}
        lines = [f' "{key}": {json.dumps(value)}' for key, value in fields.items()]
        for key, table in tables.items():
            rows = (", ".join(f"{value + 0.0:.9g}" for value in row) for row in table)
            lines.append(f' "{key}": [\n' + ",\n".join(f"  [{row}]" for row in rows) + "\n ]")
        if further:
            others = textwrap.indent(",\n".join(each._as_json({}) for each in further), "  ")
            lines.append(f' "further_antennas": [\n{others}\n ]')
        return "{\n" + ",\n".join(lines) + "\n}"

    def save(self, path: PathLike) -> None:
        """Write it as JSON."""
        version = (
            3 if self._has_amplifier_models else 2 if self.state or self.further_antennas else 1
        )
        with written_whole(path) as partial:
            text = self._as_json({"format": FORMAT, "version": version})
            partial.write_text(text + "\n", encoding="utf-8")

    @classmethod
    def load(cls, path: PathLike) -> "Calibration":
        text = read_text(path, _MOST_BYTES)
        try:
            fields = json.loads(text)
        except (json.JSONDecodeError, RecursionError) as error:
            raise ValueError(f"{path} is not a calibration: {error}") from None
        if not isinstance(fields, dict) or fields.get("format") != FORMAT:
            raise ValueError(f"{path} is not a calibration: its format is not {FORMAT}")
        if str(fields.get("version")) not in [f"{v}{end}" for v in VERSIONS for end in ("", ".0")]:
            raise ValueError(
                f"{path} is of version {fields.get('version')}; this release reads 1 to 3"
            )
        try:
            return cls._from_fields(fields)
        except KeyError as error:
            raise ValueError(f"the calibration {path} lacks {error}") from None
        except (TypeError, ValueError, OverflowError) as error:
            raise ValueError(f"the calibration {path} is damaged: {error}") from None

    @classmethod
    def _from_fields(cls, fields: dict[str, Any]) -> "Calibration":
        mask, real, imag = (
            np.array(fields[key], np.float32) for key in ("mask", "taps_real", "taps_imag")
        )
        rate, delays, level = (
            fields[key] for key in ("sample_rate", "ref_delays_ns", "nonlinear_level")
        )
        iq_imbalance = bool(fields["iq_imbalance"])
        undone = bool(fields.get("undo_phase_noise"))
        rows = len(mask) + (count_virtual_lines(len(mask)) if undone else 0)
        if mask.ndim != 2 or not real.shape == imag.shape == (
            rows * (1 + iq_imbalance),
            mask.shape[1],
        ):
            raise ValueError("the taps do not have the shape of the mask")
        if not all(np.isfinite(table).all() for table in (mask, real, imag)):
            raise ValueError("the mask and the taps must be finite")
        if delays is not None and level is None and len(delays) != len(mask):
            raise ValueError("ref_delays_ns must have one delay for each row of the mask")
        if not all(0 < float(value) < math.inf for value in (rate, level) if value is not None):
            raise ValueError("sample_rate and nonlinear_level must be above 0")
        if not 0 <= float(fields["reference_power"]) < math.inf:
            raise ValueError("reference_power must be 0 or more")
        gains = fields["reference_gains"]
        if gains is not None and len(gains) != len(mask):
            raise ValueError("reference_gains must have one gain for each row of the mask")
        state = {
            str(name): [float(value) for value in values]
            for name, values in dict(fields.get("state", {})).items()
        }
        if not all(map(math.isfinite, itertools.chain(*state.values()))):
            raise ValueError("state must be finite")
        return cls(
            sample_rate=None if rate is None else float(rate),
            ref_delays_ns=None if delays is None else tuple(map(float, delays)),
            mask=mask,
            digital_delay=int(fields["digital_delay"]),
            taps=(real + 1j * imag).astype(np.complex64),
            dc=complex(*fields["dc"]),
            method=str(fields["method"]),
            iq_imbalance=iq_imbalance,
            nonlinear_level=None if level is None else float(level),
            offset=int(fields["offset"]),
            cancellation_db=float(fields["cancellation_db"]),
            reference_power=float(fields["reference_power"]),
            reference_gains=None if gains is None else tuple(complex(*gain) for gain in gains),
            track_phase=bool(fields.get("track_phase")),
            undo_phase_noise=undone,
            state=state,
            further_antennas=tuple(map(cls._from_fields, fields.get("further_antennas", ()))),
        )

    def require_fit(
        self, references: int, sample_rate: float | None, ref_delays_ns: tuple[float, ...] | None
    ) -> None:
        """Raise ValueError with the reason if this was made for another set-up."""
        own = self._references
        if own != references:
            raise ValueError(f"the calibration is for {own} references, not {references}")
        if (
            self.sample_rate
            and sample_rate
            and not math.isclose(self.sample_rate, sample_rate, rel_tol=1e-6)
        ):
            raise ValueError(
                f"the calibration is for a sample rate of {self.sample_rate:.9g} Hz, "
                f"not {sample_rate:.9g}"
            )
        if (
            self.ref_delays_ns
            and ref_delays_ns
            and np.ptp(np.subtract(self.ref_delays_ns, ref_delays_ns))
            > 0.2  # only differences count
        ):
            raise ValueError(
                f"the calibration is for reference delays of {list(self.ref_delays_ns)} ns, "
                f"not {list(ref_delays_ns)}"
            )

    def response(self, frequencies: Reals) -> Array:
        """The echoes' amplitude at the antenna, at frequencies in cycles per sample.

        Without reference_gains, the references are taken to be alike but for their delays.
        """
        if self.undo_phase_noise:
            raise ValueError("a calibration made with undo_phase_noise does not show the echoes")
        rows = self._references
        shifts = np.zeros(1)
        if self.ref_delays_ns and self.sample_rate:
            shifts = np.array(self.ref_delays_ns) * 1e-9 * self.sample_rate
        elif rows > 1:
            raise ValueError("the calibration records no sample rate or no reference delays")
        gains = np.array(self.reference_gains or [1.0] * rows)
        gains = gains * math.sqrt(self.reference_power / np.mean(abs(gains) ** 2))
        delays = shifts[:, None] + np.arange(self.taps.shape[1]) - self.digital_delay
        turns = np.exp(-2j * np.pi * np.outer(frequencies, delays.ravel()))
        return np.asarray(turns @ (gains[:, None] * self.taps[:rows]).ravel())

    def delay_profile(self, occupancy: float) -> tuple[Reals, Reals]:
        """Delays in samples, and the echoes' power there as seen through a band.

        occupancy: the share of the sample rate, around zero, that the signal fills.
        """
        frequencies = np.linspace(-occupancy / 2, occupancy / 2, 257)
        window = np.kaiser(len(frequencies), 5)
        delays = np.arange(0, self.taps.shape[1], 1 / 16) - self.digital_delay
        turns = np.exp(2j * np.pi * np.outer(delays, frequencies))
        return delays, abs(turns @ (window * self.response(frequencies)) / window.sum()) ** 2


def joined(calibrations: Sequence[Calibration]) -> Calibration:
    """One calibration from those of an array's antennas."""
    return replace(calibrations[0], further_antennas=tuple(calibrations[1:]))


def per_antenna(given: Calibration | PathLike | None, antennas: int) -> list[Calibration | None]:
    """A calibration or its file, taken apart. An empty name stands for none."""
    if not given:
        return [None] * antennas
    parts = (given if isinstance(given, Calibration) else Calibration.load(given)).antennas
    if len(parts) != antennas:
        raise ValueError(f"the calibration is for {len(parts)} antennas, not {antennas}")
    return list(parts)
