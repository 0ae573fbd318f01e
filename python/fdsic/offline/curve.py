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
    fixed = np.unique(np.clip([0, *marks, length], 0, length))
    edges = np.unique(np.clip([*early, *np.round(even / 64) * 64], 0, length))
    # A bin of a few samples would show a power that is only chance.
    apart = abs(edges[:, None] - fixed).min(axis=1) >= 64
    return np.union1d(edges[apart], fixed).astype(np.int64)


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

    def edge_before(self, sample: int) -> int:
        return int(self.edges[self.edges <= max(sample, 0)][-1])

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


def cancelled_share(antenna: Curve, output: Curve, first: int, end: int) -> float:
    """Of all samples, those from `first` to `end` in which little of the interference is left.

    A pause counts, for there is nothing to cancel; double-talk does if the interference is gone.
    """
    sizes = np.diff(np.clip(antenna.edges, first, max(end, first)))
    before, after = antenna.powers(), output.powers()
    removed = np.maximum(before - after, 0)
    if removed @ sizes <= 1e-3 * (before @ sizes):
        return 0.0
    usual = removed**2 @ sizes / (removed @ sizes)
    cancelled = (removed > usual / 2) | (after < usual / 4)
    return float(cancelled @ sizes / antenna.edges[-1])
