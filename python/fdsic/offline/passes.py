# SPDX-License-Identifier: GPL-3.0-or-later
"""The passes over a recording.

The first is what the block would do. Wherever it had to learn the channel anew, a second
goes over the stretch again with the taps that it came to. Where the output is still uneven,
a tracker also runs backwards in time: it is at its best just where the first was surprised.
"""

import itertools
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from .._design import Design
from .._measure import finite
from .._types import Array, Samples
from ..fdsic_python import OPEN_BLOCKS
from .curve import Curve, bin_edges
from .logbook import Logbook
from .recording import Recording
from .splice import block_energies, is_uneven, splice
from .survey import Alignment

#: Samples that are read at a time.
_BLOCK = 1 << 16
#: Blocks that are read before they are needed.
_BLOCKS_AHEAD = OPEN_BLOCKS - 1
#: Samples after a new start at which its taps go over the past: soon, for the room may
#: move, and later, for NLMS and long filters.
_AGAIN_AFTER = (1 << 10, 1 << 12, 1 << 14, 1 << 16)
#: Output samples that are held back for that.
_HELD = 1 << 18
#: Samples that fill a filter's and the stages' memories.
_RUN_IN = 1 << 12
#: Samples that the backward pass takes at a time, and those that it first learns from.
_CHUNK, _BACKWARD_RUN_IN = 1 << 17, 1 << 15
#: References with less than this share of their usual power are in a pause.
_PAUSE_SHARE = 1e-3


class Passes:
    """Iterating gives the output, piece by piece."""

    def __init__(
        self,
        recording: Recording,
        design: Design,
        alignment: Alignment,
        train: int | None,
        full_scale: float,
        retrain: bool | None = None,
        taps_interval: int = 0,
    ) -> None:
        self._recording, self._design, self._shift = recording, design, alignment.shift
        self._train = recording.time_of(train) if train else None
        self.core = design.kernel(
            train_samples=train or 0,
            max_offset=alignment.reach,
            retrain=design.retrains(retrain),
            full_scale=full_scale,
        )
        # With the whole reserve held back, the delay stays put wherever the offset goes.
        self.core.set_offset(
            0 if alignment.offset is None else alignment.offset - self._shift, alignment.reach
        )
        self._status = self.core.status()
        #: The antenna's samples that have had references.
        self.covered = recording.covered(self.offset)
        #: How fast the channel moved while the taps followed it.
        self.doppler = 0.0
        self.first_pass = Curve(bin_edges(recording.antenna.length, []))
        #: It reads and measures, so that the kernel's thread does little else.
        self._helper = ThreadPoolExecutor(1)
        #: The output that is held back, in pieces, each with its energies.
        self._held: deque[tuple[Samples, Future[Array]]] = deque()
        self._held_from = self._made = 0
        self._again_at = list(_AGAIN_AFTER)
        #: The smaller of two outputs is the one that has lost more of a target. So with a fixed
        #: bandwidth, the start is replaced whole, once the taps have had time to settle.
        self._replaces = bool(design.keep_doppler)
        if self._replaces:
            self._again_at = [min(train or round(1 / (np.pi * design.keep_doppler)), _HELD)]
        self.log = Logbook(taps_interval)
        self._reach, self._full_scale = alignment.reach, full_scale
        #: For the samples that are held back: output samples, and the status there.
        self._marks = deque([(0, self._status)])

    @property
    def offset(self) -> int:
        return int(self._status["offset"]) + self._shift

    def _with_present_taps(self, start: int, count: int) -> Samples:
        taps = self._design.calibration(self.core)
        level = None if self._design.nonlinear else taps.nonlinear_level
        frozen = replace(self._design, mask=taps.mask, start=taps, amplifier_level=level, state={})
        core = frozen.kernel(max_offset=0, guard=False)
        skipped = _RUN_IN + core.status()["delay"]
        rows = self._recording.rows(start - _RUN_IN, skipped + count, self.offset)
        rows[0, : max(self.covered[0] - start + _RUN_IN, 0)] = np.nan  # nothing to learn from
        return core.process(rows[0], rows[1:])[skipped:]

    def _go_over_again(self) -> None:
        first = np.concatenate([piece for piece, _ in self._held])
        second = self._with_present_taps(self._held_from, len(first))
        if self._replaces:
            first = second
        else:
            splice(first, second)
        self._held = deque([(first, self._helper.submit(block_energies, first))])

    def _measure(self, piece: Samples) -> Array:
        self.first_pass.add(piece)
        return block_energies(piece)

    def _silence_pauses(self, references: Samples) -> None:
        """A tracker that starts in a pause would take a faint far station for our signal."""
        size = 1 << 8
        powers = sum(block_energies(np.ascontiguousarray(row)) for row in references) / size
        usual = np.sum(np.mean(abs(self._recording.excerpt) ** 2, axis=1))
        if np.size(powers) > 2:
            is_off = np.convolve(~(powers < _PAUSE_SHARE * usual), np.ones(3), "same") == 0
            references[:, : size * len(is_off)][:, is_off.repeat(size)] = 0

    def _backwards(self, start: int, count: int) -> Samples:
        """The output of a tracker that goes through a stretch from its end."""
        wanted = start + count + _BACKWARD_RUN_IN
        end, status = next((mark for mark in self._marks if mark[0] >= wanted), self._marks[-1])
        moved = any(status[key] != self._marks[0][1][key] for key in ("offset", "realignments"))
        reach = self._reach if moved else 0
        core = self._design.reversed(self.core).kernel(
            max_offset=reach, full_scale=self._full_scale
        )
        core.set_offset(0, reach)
        delay = core.status()["delay"]
        rows = self._recording.rows(
            start - delay, end - start + delay, status["offset"] + self._shift
        )[:, ::-1]
        rows[0, max(end - self.covered[0], 0) :] = np.nan  # nothing to learn from
        self._silence_pauses(rows[1:])
        return core.process(rows[0], rows[1:])[delay:][::-1][:count]

    def _cancel(self, rows: Samples, position: int) -> None:
        """rows: the inputs from `position` on."""
        cleaned, before = np.empty(rows.shape[1], np.complex64), self._status
        self.core.process_into(list(rows), cleaned)
        self._status = now = self.core.status()
        piece = cleaned[max(now["delay"] - position, 0) :]
        self._held.append((piece, self._helper.submit(self._measure, piece)))
        self._made += len(piece)
        self._marks.append((self._made, now))
        self.log.add(self._made, self.core, now, self.offset)
        self.doppler = now["doppler"] or self.doppler
        if any(now[key] != before[key] for key in ("offset", "acquisitions", "retrainings")):
            self._again_at = [self._made + after for after in _AGAIN_AFTER]
            self._replaces = False
            self.covered = self.covered[0], self._recording.covered(self.offset)[1]
        elif self._again_at and self._made >= self._again_at[0]:
            del self._again_at[0]
            self._go_over_again()

    def _mended(self, start: int, piece: Samples) -> Samples:
        tracks = self._design.method == "ls" and not (
            self._train or self._design.start or self._design.keep_doppler
        )
        uncovered = int(np.clip(self.covered[0] - start, 0, len(piece)))
        piece[:uncovered] = finite(self._recording.antenna_samples(start, uncovered))
        covered = piece[uncovered : max(self.covered[1] - start, 0)]
        if not is_uneven(block_energies(covered)):  # but the start is always one
            covered = covered[: _BLOCK * (start == 0)]
        if tracks and len(covered) > 0:
            splice(covered, self._backwards(start + uncovered, len(covered)))
        if tracks and is_uneven(block_energies(covered)):  # as where a band is used only once
            splice(covered, self._with_present_taps(start + uncovered, len(covered)))
        return piece

    def _release(self, kept: int) -> Iterator[tuple[int, Samples]]:
        while self._made - self._held_from >= (kept + _CHUNK if kept else 1):
            pieces: list[Samples] = []
            energies, start = [], self._held_from
            while self._held and sum(map(len, pieces)) < _CHUNK:
                piece, measured = self._held.popleft()
                pieces.append(piece)
                energies.append(measured.result())
            end = start + sum(map(len, pieces))
            if start <= max(self.covered[0], 0) or end > self.covered[1] or is_uneven(*energies):
                pieces = [self._mended(start, np.concatenate(pieces))]
            for piece in pieces:
                yield self._held_from, piece
                self._held_from += len(piece)
            while len(self._marks) > 1 and self._marks[1][0] <= end:
                self._marks.popleft()

    def _blocks(self) -> Iterator[tuple[int, Samples]]:
        """The inputs for ever, read while earlier ones are cancelled."""
        ring = self.core._input_ring(_BLOCK)

        def read(start: int) -> Samples:
            at = start % ring.shape[1]
            return self._recording.rows(start, _BLOCK, self._shift, ring[:, at : at + _BLOCK])

        coming = deque(self._helper.submit(read, n * _BLOCK) for n in range(_BLOCKS_AHEAD))
        for start in itertools.count(0, _BLOCK):
            coming.append(self._helper.submit(read, start + _BLOCKS_AHEAD * _BLOCK))
            yield start, coming.popleft().result()

    def _first_pass(self) -> Iterator[tuple[int, Samples]]:
        delay, position = self._status["delay"], 0
        for start, rows in self._blocks():
            while position < start + _BLOCK:
                if position >= (end := self.covered[1] + delay):
                    return
                # The zeros after the end are nothing to learn from; --train counts every sample.
                last = end - delay - self._design.digital_delay
                freeze = min(self._train or last, last) + delay
                if position >= freeze:
                    self.core.freeze()
                stop = min(start + _BLOCK, end, freeze if freeze > position else end)
                stop = int(min(stop, self.log.next_due(position - delay) + delay))
                if self._again_at:
                    stop = min(stop, self._again_at[0] + delay)
                self._cancel(rows[:, position - start : stop - start], position)
                position = stop
                yield from self._release(_HELD)

    def __iter__(self) -> Iterator[tuple[int, Samples]]:
        with self._helper:
            yield from self._first_pass()
            if self._again_at and self._made > self._held_from:
                self._go_over_again()
            yield from self._release(0)
        antenna = self._recording.antenna
        for start in range(self._made, antenna.length, _BLOCK):
            yield (
                start,
                finite(self._recording.antenna_samples(start, min(_BLOCK, antenna.length - start))),
            )
