# SPDX-License-Identifier: GPL-3.0-or-later
"""One run of the canceller over recordings."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .._masks import widened
from .._measure import compare_references, finite
from .._streaming import callback_sink, python_block, run
from .._types import MOST_REFERENCES, Reals, Samples
from ..calibration import Calibration
from ..fdsic_python import kernel, make_mask
from ..ready_canceller import canceller
from ..recordings import Stream
from .curve import Curve, bin_edges, first_convergence
from .span import EXCERPT, spanning_mask
from .survey import initial_offset, reference_excerpt

#: Samples in all buffers together. After each call the canceller copies what its search may
#: need, which for long calls is a small share.
_BUFFERED = 6 << 20
#: Samples read at a time: enough to keep the calls into Python few.
_READ = 1 << 18
#: Output samples kept for the spectra.
_KEPT = 1 << 16

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Options:
    rate: float | None = None
    ref_delays_ns: tuple[float, ...] | None = None
    method: str = "ls"
    train: int | None = None
    iq_imbalance: bool = False
    nonlinear: bool = False
    calibration: Calibration | None = None
    max_offset: int = 65536
    full_scale: float = 0.0
    max_delay_ns: float = 0.0


@dataclass(frozen=True)
class Outcome:
    antenna: Curve
    output: Curve
    #: The samples that the figures are taken over.
    scored: tuple[int, int]
    first_offset: int | None
    status: dict[str, Any]
    calibration: Calibration
    #: The last scored samples, and a stretch of the references.
    antenna_excerpt: Samples
    output_excerpt: Samples
    reference_excerpt: Samples

    @property
    def reference_lags(self) -> Reals:
        """The references' delays in samples, after the earliest."""
        lags, _ = compare_references(self.reference_excerpt)
        return np.asarray(lags - lags.min())


class _source(python_block):
    """The streams, and then zeros to push their last samples through the canceller."""

    def __init__(self, streams: list[Stream], count: int, antenna: Curve) -> None:
        super().__init__("recordings", None, [np.complex64] * len(streams))
        self._streams, self._count, self._antenna = streams, count, antenna
        self._position = 0

    def step(self, inputs: list[Samples], outputs: list[Samples]) -> int:
        count = min(len(outputs[0]), self._count - self._position, _READ)
        if count == 0:
            return int(gr.WORK_DONE)
        for stream, out in zip(self._streams, outputs, strict=True):
            stream.read_into(self._position, out[:count])
        self._antenna.add(outputs[0][:count])
        self._position += count
        return count


def _common_rate(streams: list[Stream], given: float | None) -> float | None:
    rates = [(stream.name, stream.rate) for stream in streams if stream.rate]
    rates += [("--rate", given)] if given else []
    for name, rate in rates[1:]:
        if not math.isclose(rate, rates[0][1], rel_tol=1e-6):
            raise ValueError(
                f"the sample rates differ: {rates[0][0]} has {rates[0][1]:.9g} Hz "
                f"and {name} has {rate:.9g} Hz"
            )
    return float(rates[0][1]) if rates else None


class Job:
    """Checks the set-up when made, so that a mistake shows before anything is written."""

    def __init__(self, antenna: Stream, references: list[Stream], options: Options) -> None:
        count, delays = len(references), options.ref_delays_ns
        if not 1 <= count <= MOST_REFERENCES:
            raise ValueError(f"from 1 to {MOST_REFERENCES} references are needed, not {count}")
        if delays is not None and len(delays) != count:
            raise ValueError(f"--ref-delays-ns gives {len(delays)} delays for {count} references")
        self._antenna, self._options = antenna, options
        # The taps need every reference, so all end with the shortest.
        shortest = min(stream.length for stream in references)
        self._references = [replace(stream, length=shortest) for stream in references]
        self.rate = _common_rate([antenna, *references], options.rate)
        self._on, self._excerpt = reference_excerpt(references)
        self._level = float(np.std(self._excerpt[0])) if options.nonlinear else None
        if options.calibration:
            self._level = options.calibration.nonlinear_level
        self._canceller = canceller(
            self.rate,
            delays or [None] * count,
            options.method,
            train_samples=options.train or 0,
            iq_imbalance=options.iq_imbalance,
            nonlinear=options.nonlinear,
            nonlinear_level=self._level or 0.0,
            calibration=options.calibration,
            max_offset=options.max_offset,
            full_scale=options.full_scale,
            max_delay_ns=options.max_delay_ns,
        )
        known = options.calibration or (delays and self.rate)
        if options.method == "nlms" and count > 1 and not known:
            self._measure_mask()
        for stream in references:
            if stream.length != antenna.length:
                log.warning(
                    "the lengths differ: %s has %d samples and %s has %d; "
                    "antenna samples with no reference pass uncancelled",
                    *(antenna.name, antenna.length, stream.name, stream.length),
                )
                break

    def _measure_mask(self) -> None:
        """NLMS needs the references' delays, in samples. The recordings show them."""
        lags, gains = compare_references(self._excerpt)
        sizes = np.std(self._excerpt, axis=1)
        if np.all(abs(gains) * sizes.max() > 0.7 * sizes):  # they are copies of one signal
            core = self._canceller.core
            core.set_mask(widened(make_mask(1e9, lags), int(np.argmax(lags)), core.mask().shape[1]))

    def _find_span(self, offset: int) -> None:
        core, start = self._canceller.core, max(self._on + offset, offset, 0)
        end = min(
            self._options.train or math.inf,
            self._antenna.length,
            self._references[0].length + offset,
        )
        count = int(min(max(end - start, 0), EXCERPT))
        rows = finite(
            np.array(
                [
                    self._antenna.read(start, count),
                    *(r.read(start - offset, count) for r in self._references),
                ]
            )
        )
        row = int(np.argmax(compare_references(self._excerpt)[0]))
        if self._level is not None:
            rows = np.vstack([rows[:1], kernel.expander(self._level).process(rows[1])])
        core.set_mask(spanning_mask(rows, core.mask(), core.digital_delay(), row))

    def _align(self) -> tuple[int | None, int]:
        """Returns the offset found, and where the references stop covering the antenna."""
        core, options, offset = self._canceller.core, self._options, None
        if options.max_offset:
            offset = initial_offset(
                self._antenna,
                self._references,
                core,
                self._level,
                options.calibration,
                options.max_offset,
            )
        if not (options.calibration or options.max_delay_ns):
            self._find_span(offset or 0)
        # With the whole reserve held back, the delay stays put wherever the offset goes.
        core.set_offset(offset or 0, options.max_offset)
        reach = self._references[0].length + (offset or 0) - core.digital_delay()
        covered = min(self._antenna.length, reach)
        covered = covered if covered > 0 else self._antenna.length
        # The zeros after the end are nothing to learn from, and --train counts every sample.
        for end in (options.train or covered, covered):
            freeze = {"command": "freeze", "at": end + core.status()["delay"]}
            core.to_basic_block()._post(pmt.intern("command"), pmt.to_pmt(freeze))
        return offset, covered

    def run(self, write: Callable[[Samples], None], progress: Callable[[int], object]) -> Outcome:
        """write() gets one output sample for each of the antenna's, in order."""
        offset, covered = self._align()
        core, length = self._canceller.core, self._antenna.length
        delay, train = core.status()["delay"], self._options.train or 0
        if train >= covered:
            log.warning("--train covers the whole recording, so none of it is scored frozen")
        edges = bin_edges(length, [train, covered])
        antenna, output = Curve(edges), Curve(edges)
        kept_from = max(covered - _KEPT, 0)
        kept: list[Samples] = []

        def consume(samples: Samples) -> None:
            write(samples)
            output.add(samples)
            at = sink.passed
            if at + len(samples) > kept_from and at < covered:
                kept.append(samples[max(kept_from - at, 0) : covered - at].copy())

        streams = [self._antenna, *self._references]
        source, sink = (
            _source(streams, length + delay, antenna),
            callback_sink(consume, length, delay),
        )
        graph = gr.top_block("fdsic cancel")
        for port in range(len(streams)):
            graph.connect((source, port), (self._canceller, port))
        graph.connect(self._canceller, sink)
        for block in (source, core):
            block.set_min_output_buffer(_BUFFERED // max(len(streams) + 1, 6))
        run(graph, [source, sink], lambda: progress(sink.passed))

        start = train if 0 < train < covered else first_convergence(antenna, output, covered)
        excerpt = np.concatenate(kept)[max(start - kept_from, 0) :]
        ratio = antenna.power(start, covered, False) / max(output.power(start, covered), 1e-300)
        calibration = replace(
            self._canceller.calibration(self._excerpt),
            cancellation_db=10 * math.log10(min(max(ratio, 1e-15), 1e15)),
        )
        return Outcome(
            antenna,
            output,
            (start, covered),
            offset,
            core.status(),
            calibration,
            self._antenna.read(covered - len(excerpt), len(excerpt)),
            excerpt,
            self._excerpt,
        )
