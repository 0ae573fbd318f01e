# SPDX-License-Identifier: GPL-3.0-or-later
"""What is noted of a kernel along a recording."""

from typing import Any

import numpy as np

from .._interference import KEYS
from .._types import Array

#: Samples between two readings of the interference.
_READING_INTERVAL = 1 << 15


class Logbook:
    def __init__(self, taps_interval: int) -> None:
        self._interval = taps_interval
        self._readings: dict[int, dict[str, Any]] = {}
        self._taps: list[dict[str, Any]] = []

    def next_due(self, sample: int) -> float:
        """The first sample after this one at which the taps are wanted."""
        return (max(sample, 0) // self._interval + 1) * self._interval if self._interval else np.inf

    def add(self, sample: int, core: Any, status: dict[str, Any], offset: int) -> None:
        """sample: the antenna's samples that have gone out."""
        self._readings[sample // _READING_INTERVAL] = {key: status[key] for key in KEYS}
        if self._interval and sample > 0 and sample % self._interval == 0:
            self._taps.append(
                {
                    "sample": sample,
                    "offset": offset,
                    "digital_delay": core.digital_delay(),
                    "dc": core.dc(),
                    "taps": core.taps(),
                }
            )

    def readings(self, first: int) -> list[dict[str, Any]]:
        """Those from a sample on, or else the last."""
        start = min(first // _READING_INTERVAL, max(self._readings, default=0))
        later = [reading for place, reading in self._readings.items() if place >= start]
        return later or [dict(zip(KEYS, (np.inf, True), strict=True))]

    def tap_series(self) -> dict[str, Array] | None:
        if not self._interval:
            return None
        lags = max((note["taps"].shape[1] for note in self._taps), default=0)
        for note in self._taps:  # auto may have lengthened the mask
            note["taps"] = np.pad(note["taps"], ((0, 0), (0, lags - note["taps"].shape[1])))
        keys = ("sample", "offset", "digital_delay", "dc", "taps")
        return {key: np.array([note[key] for note in self._taps]) for key in keys}
