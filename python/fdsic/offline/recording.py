# SPDX-License-Identifier: GPL-3.0-or-later
"""The antenna and the references as one recording: checked, and on one time axis."""

import bisect
import copy
import itertools
import logging
import math
import threading
from dataclasses import replace

import numpy as np

from .._measure import finite
from .._types import MOST_REFERENCES, Samples
from ..recordings.stream import Stream, from_table

_EXCERPT = 8192
#: The most samples that a loop may repeat. The shorter period must leave this share of the misfit.
_MOST_REPEATED, _CLEAR_SHARE = 256, 0.9

log = logging.getLogger(__name__)


def _common_rate(streams: list[Stream], given: float | None) -> float | None:
    rates = {stream.rate: stream.name for stream in reversed(streams) if stream.rate}
    rate = given or next((stream.rate for stream in streams if stream.rate), None)
    for own, name in rates.items():
        if rate and not math.isclose(own, rate, rel_tol=1e-6):
            if not given:
                raise ValueError(
                    f"the sample rates differ: {rates[rate]} has {rate:.9g} Hz and {name} has "
                    f"{own:.9g} Hz; if a header is wrong, give --rate"
                )
            log.warning("%s records a rate of %.9g Hz, which --rate overrides", name, own)
    return float(rate) if rate else None


def _warn_of_tunings(streams: list[Stream]) -> None:
    for stream in streams[:2]:
        for (_, before), (at, after) in itertools.pairwise(stream.tunings):
            if before != after:
                log.warning(
                    "%s was retuned from %.10g MHz to %.10g MHz at sample %d, "
                    "which changes the channel",
                    *(stream.name, before / 1e6, after / 1e6, at),
                )
                break
    # A transmit file may well say 0 for baseband.
    firsts = {s.tunings[0][1]: s.name for s in reversed(streams) if s.tunings and s.tunings[0][1]}
    if len(firsts) > 1:
        listed = ", ".join(
            f"{name} at {hz / 1e6:.10g} MHz" for hz, name in reversed(firsts.items())
        )
        log.warning("the recordings were made at different frequencies: %s", listed)


def _with_gaps_filled(stream: Stream) -> Stream:
    """NaN stands for the lost samples, so that nothing is learnt from them."""
    starts = [0, *(at for at, _ in stream.gaps), stream.length]
    lost = [0, *itertools.accumulate(count for _, count in stream.gaps)]
    times = [start + before for start, before in zip(starts, lost, strict=False)]

    def fill(start: int, out: Samples) -> None:
        out[:] = np.nan
        for k in range(
            bisect.bisect_right(times, start) - 1, bisect.bisect_left(times, start + len(out))
        ):
            first, end = max(times[k], start), min(starts[k + 1] + lost[k], start + len(out))
            if first < end:
                stream.fill(first - lost[k], out[first - start : end - start])

    return replace(stream, length=stream.length + lost[-1], fill=fill) if stream.gaps else stream


def _read_looped(stream: Stream, start: int, out: Samples) -> None:
    first = min(len(out), stream.length)
    at = start % stream.length
    stream.read_into(at, out[:first])
    stream.read_into(0, out[stream.length - at : first])
    out[first:] = np.resize(out[:first], len(out) - first)


class Recording:
    """Sample k of the antenna goes with sample k - offset of each reference."""

    def __init__(
        self,
        antenna: Stream,
        references: list[Stream],
        rate: float | None = None,
        loop: bool = False,
        reading: "threading.Lock | None" = None,
    ) -> None:
        """reading: the lock of other recordings that have some of these streams."""
        if not 1 <= len(references) <= MOST_REFERENCES:
            raise ValueError(
                f"from 1 to {MOST_REFERENCES} references are needed, not {len(references)}"
            )
        streams = [antenna, *references]
        self.original, self.loop, self._reading = antenna, loop, reading or threading.Lock()
        self.rate = _common_rate(streams, rate)
        _warn_of_tunings(streams)
        streams = [replace(s, gaps=[g for g in s.gaps if 0 < g[0] < s.length]) for s in streams]
        #: The first recorded gaps there are.
        self.gaps = next((stream.gaps for stream in streams if stream.gaps), [])
        # What all have lost alike leaves them aligned.
        self._filled = any(stream.gaps != self.gaps for stream in streams)
        if self._filled and any(
            sum(n for _, n in s.gaps) > 16 * s.length + (1 << 24) for s in streams
        ):
            log.warning("the recorded gaps are too long to be believed, and are passed over")
            self._filled = False
        self.antenna, *self.references = [
            _with_gaps_filled(s) if self._filled else s for s in streams
        ]
        #: The NaN that stand in for lost samples.
        self.fillers = sum(n for s in streams for _, n in s.gaps) if self._filled else 0
        #: Of the references, for the taps need all of them.
        self.reference_length = min(stream.length for stream in self.references)
        self.references = [replace(s, length=self.reference_length) for s in self.references]
        #: What each reference has besides the common offset.
        self.skews = [0] * len(references)
        self.is_real = antenna.is_real
        #: A real antenna holds a complex reference's conjugate as much as that reference.
        self.needs_images = self.is_real and not all(stream.is_real for stream in references)
        #: Where the transmitter is on, and the references there.
        self.excerpt_start, self.excerpt = self._find_excerpt()
        if loop:
            self._find_period()

    def _find_excerpt(self) -> tuple[int, Samples]:
        count = min(_EXCERPT, self.reference_length)
        starts = np.unique(np.linspace(0, self.reference_length - count, 16).astype(int))
        excerpts = [
            finite(np.array([r.read(int(s), count) for r in self.references])) for s in starts
        ]
        powers = np.array([np.median(abs(e - e.mean(axis=1, keepdims=True))) for e in excerpts])
        if not powers.any():  # bursts shorter than half an excerpt
            powers = np.array([np.std(excerpt) for excerpt in excerpts])
        best = int(np.argmax(powers >= powers.max() / 2))
        return int(starts[best]), excerpts[best]

    def refuse_antenna_as_reference(self) -> None:
        own = finite(self.antenna.read(self.excerpt_start, self.excerpt.shape[1]))
        for stream, row in zip(self.references, self.excerpt, strict=True):
            if own.any() and np.array_equal(own, row):
                raise ValueError(
                    f"the antenna is among the references ({stream.name}), which would cancel "
                    "the signal of interest too"
                )

    def rows(self, start: int, count: int, offset: int, out: Samples | None = None) -> Samples:
        """The antenna from `start` on, and then the references that go with it."""
        rows = np.empty((len(self.references) + 1, count), np.complex64) if out is None else out
        with self._reading:
            self.antenna.read_into(start, rows[0])
            for stream, skew, row in zip(self.references, self.skews, rows[1:], strict=True):
                if self.loop:
                    _read_looped(stream, start - offset - skew, row)
                else:
                    stream.read_into(start - offset - skew, row)
        return rows

    def skew(self, samples: list[int]) -> None:
        """Add to each reference's offset, for files that started at different times."""
        for number, further in enumerate(samples):
            self.skews[number] += further

    def antenna_samples(self, start: int, count: int) -> Samples:
        """Like rows(), this may be called from any thread."""
        with self._reading:
            return self.antenna.read(start, count)

    def looped(self) -> "Recording":
        twin = copy.copy(self)
        twin.loop = True
        twin._find_period()
        return twin

    def _find_period(self) -> None:
        """A saved loop may end with its first samples. The antenna shows if they were played."""
        length = self.reference_length
        reach = min(_MOST_REPEATED, length // 2)
        head, tail = (finite(self.references[0].read(at, reach)) for at in (0, length - reach))
        close = 1e-3 * np.std(self.excerpt[0])
        repeats = [k for k in range(1, reach + 1) if np.all(abs(head[:k] - tail[-k:]) <= close)]
        count = min(self.antenna.length - length, _EXCERPT)
        if not repeats or count < _MOST_REPEATED:
            return
        start = (self.antenna.length - length - count) // 2
        lap = finite(self.antenna.read(start, count)).astype(complex)
        later = finite(self.antenna.read(start + length - reach, count + reach)).astype(complex)

        def misfit(repeated: int) -> float:
            other = later[reach - repeated :][:count]
            return float(
                1
                - abs(np.vdot(lap, other)) / (np.linalg.norm(lap) * np.linalg.norm(other) + 1e-300)
            )

        if misfit(best := min(repeats, key=misfit)) < _CLEAR_SHARE * misfit(0):
            self.reference_length -= best
            self.references = [replace(s, length=self.reference_length) for s in self.references]

    def part(self, start: int, count: int, offset: int) -> "Recording":
        return Recording.of(self.rows(start, count, offset), self.rate)

    @classmethod
    def of(cls, rows: Samples, rate: float | None) -> "Recording":
        """From the antenna and the references in memory."""
        antenna, *references = from_table(
            rows.shape[1], len(rows), lambda at, n: rows[:, at : at + n].T
        )
        return cls(antenna, references, rate)

    def covered(self, offset: int) -> tuple[int, int]:
        """The antenna's samples that have references."""
        if self.loop:
            return 0, self.antenna.length
        first, end = np.clip(
            [offset + min(self.skews), self.reference_length + offset], 0, self.antenna.length
        )
        return int(first), int(end)

    def time_of(self, sample: int) -> int:
        """Where a sample of the antenna's file is, once the gaps are filled."""
        return sample + sum(lost for at, lost in self.antenna.gaps if at < sample and self._filled)

    def sample_at(self, time: int) -> int:
        """How many samples of the antenna's file come before a time."""
        lost = 0
        for at, count in self.antenna.gaps if self._filled else ():
            lost += min(max(time - at - lost, 0), count)
        return time - lost

    def without_fillers(self, start: int, samples: Samples) -> Samples:
        """Of what goes with the antenna from `start` on, that which its file has."""
        if not (self._filled and self.antenna.gaps):
            return samples
        kept, lost = np.ones(len(samples), bool), 0
        for at, count in self.antenna.gaps:
            kept[max(at + lost - start, 0) : max(at + lost + count - start, 0)] = False
            lost += count
        return np.asarray(samples[kept])
