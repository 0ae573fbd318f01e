# SPDX-License-Identifier: GPL-3.0-or-later
"""Getting samples out of a flowgraph, and running one so that errors come back."""

import threading
from collections.abc import Callable, Iterable

import numpy as np
from gnuradio import gr

from ._types import Samples


class python_block(gr.sync_block):
    """A block whose exception ends the flowgraph, for `run` to raise again."""

    error: Exception | None = None

    def step(self, inputs: list[Samples], outputs: list[Samples]) -> int:
        raise NotImplementedError

    def work(self, input_items: list[Samples], output_items: list[Samples]) -> int:
        try:
            return self.step(input_items, output_items)
        except Exception as error:
            self.error = error
            return int(gr.WORK_DONE)


class callback_sink(python_block):
    """Hands on `count` items after the first `skip`, and drops the others."""

    def __init__(
        self, consume: Callable[[Samples], object], count: int | None, skip: int = 0, width: int = 1
    ) -> None:
        item = np.complex64 if width == 1 else (np.complex64, width)
        super().__init__("callback_sink", [item], None)
        self._consume, self._count, self._skip = consume, count, skip
        self.passed = 0

    def step(self, inputs: list[Samples], outputs: list[Samples]) -> int:
        wanted = inputs[0][self._skip :]
        self._skip -= len(inputs[0]) - len(wanted)
        if self._count is not None:
            wanted = wanted[: self._count - self.passed]
        if len(wanted):
            self._consume(wanted)
            self.passed += len(wanted)
        return len(inputs[0])


class capture(python_block):
    """Keeps `count` samples of each input after the first `skip`, and ends the flowgraph."""

    def __init__(self, streams: int, count: int, skip: int = 0) -> None:
        super().__init__("capture", [np.complex64] * streams, None)
        self._kept: Samples = np.zeros((streams, count), np.complex64)
        self._at = -skip

    @property
    def samples(self) -> Samples:
        """One row per stream, as far as they have come."""
        return self._kept[:, : max(self._at, 0)]

    def step(self, inputs: list[Samples], outputs: list[Samples]) -> int:
        count = min(len(inputs[0]), self._kept.shape[1] - self._at)
        if count == 0:
            return int(gr.WORK_DONE)
        first = max(self._at, 0)
        if self._at + count > 0:
            for row, samples in zip(self._kept, inputs, strict=True):
                row[first : self._at + count] = samples[first - self._at : count]
        self._at += count
        return count


def run(
    graph: gr.top_block,
    watched: Iterable[python_block] = (),
    tick: Callable[[], object] = lambda: None,
) -> None:
    """Run to the end, calling `tick` ten times per second.

    Unlike top_block.run(), this lets Ctrl-C through, and stops the flowgraph on any error.
    """
    watched, ended = list(watched), threading.Event()

    def wait() -> None:
        graph.wait()
        ended.set()

    waiter = threading.Thread(target=wait)
    graph.start()
    try:
        waiter.start()
        while not ended.wait(0.1) and not any(block.error for block in watched):
            tick()
    finally:
        graph.stop()
        if waiter.ident:
            ended.wait()
    for block in watched:
        if block.error:
            raise block.error
