# SPDX-License-Identifier: GPL-3.0-or-later
"""Samples from a flowgraph into NumPy."""

import numpy as np
from gnuradio import gr

from ._types import Samples


class capture(gr.sync_block):
    """Keeps `count` samples of each input, after the first `skip`, then ends the flowgraph."""

    def __init__(self, streams: int, count: int, skip: int = 0) -> None:
        super().__init__("capture", [np.complex64] * streams, None)
        self._kept: Samples = np.zeros((streams, count), np.complex64)
        self._at = -skip

    @property
    def samples(self) -> Samples:
        """One row a stream, as far as they have come."""
        return self._kept[:, : max(self._at, 0)]

    def work(self, input_items: list[Samples], output_items: list[Samples]) -> int:
        count = min(len(input_items[0]), self._kept.shape[1] - self._at)
        if count == 0:
            return int(gr.WORK_DONE)
        first = max(self._at, 0)
        if self._at + count > 0:
            for row, samples in zip(self._kept, input_items, strict=True):
                row[first : self._at + count] = samples[first - self._at : count]
        self._at += count
        return count
