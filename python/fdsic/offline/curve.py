# SPDX-License-Identifier: GPL-3.0-or-later
"""Power along a stream of any length, in a fixed number of bins."""

import numpy as np

from .._measure import finite
from .._types import Array, Reals, Samples

_ONES = np.ones(1 << 16, np.complex64)


def bin_edges(length: int, marks: list[int]) -> Array:
    """Fine at the start, where learning is quick, and even after that."""
    early = np.round(np.geomspace(64, max(length, 64), 120) / 64) * 64
    even = np.linspace(0, length, min(length // 256, 256) + 2)
    return np.unique(np.clip([*early, *even, *marks], 0, length).astype(np.int64))


class Curve:
    def __init__(self, edges: Array) -> None:
        self.edges = edges
        self._energies, self._sums = np.zeros(len(edges) - 1), np.zeros(len(edges) - 1, complex)
        self._position = self._bin = 0

    def add(self, samples: Samples) -> None:
        """The stream's next samples; those past the last edge are ignored."""
        while len(samples) and self._bin < len(self._energies):
            room = self.edges[self._bin + 1] - self._position
            part = samples[: min(room, len(_ONES))]
            energy = np.vdot(part, part).real
            if not energy < 1e30:
                part = finite(part)
                energy = np.sum(abs(part.astype(complex)) ** 2)
            self._energies[self._bin] += energy
            self._sums[self._bin] += np.vdot(_ONES[: len(part)], part)
            self._position += len(part)
            self._bin += int(len(part) == room)
            samples = samples[len(part) :]

    def powers(self) -> Reals:
        return np.asarray(self._energies / np.diff(self.edges))

    def power(self, start: int, end: int, with_dc: bool = True) -> float:
        """Between two edges."""
        bins = slice(*np.searchsorted(self.edges, [start, end]))
        dc = 0 if with_dc else abs(self._sums[bins].sum() / (end - start)) ** 2
        return max(float(self._energies[bins].sum() / (end - start) - dc), 0.0)


def first_convergence(antenna: Curve, output: Curve, end: int) -> int:
    """Where cancellation first comes within 3 dB of what is usual in the second half."""
    bins = int(np.searchsorted(antenna.edges, end))
    before, after = antenna.powers()[:bins], output.powers()[:bins]
    ratios = before / np.maximum(after, 1e-15 * before + 1e-300)
    late = (antenna.edges[1 : bins + 1] > end / 2) & (before >= 0.1 * np.percentile(before, 75))
    usual = np.median(ratios[late]) if late.any() else ratios.max()
    return int(antenna.edges[np.argmax(ratios >= usual / 2)])
