# SPDX-License-Identifier: GPL-3.0-or-later
"""One run of the canceller over a recording."""

import logging
import math
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._design import Design
from .._interference import mean_reading
from .._masks import widened
from .._measure import compare_references, finite
from .._types import Array, Reals, Samples
from ..calibration import Calibration
from ..fdsic_python import make_mask, require_taps_interval
from .curve import Curve, bin_edges, cancelled_share, first_convergence
from .passes import Passes
from .recording import Recording
from .span import EXCERPT, early_path, spanning_mask, tracked_residual
from .survey import Alignment, align, mirrored_references, with_fine_carrier

#: Output samples kept for the spectra.
_KEPT = 1 << 16
#: A carrier offset within this ratio of keep_doppler_hz may be a beat, and is left to the kernel.
_BEAT_RATIO = 10
#: Antenna over output, from which anything is called cancelled: 1 dB, as in the status.
_LEAST_RATIO = 1.26
#: For a range-Doppler map: the most samples, and the periods of keep_doppler_hz that are enough.
_MOST_KEPT, _PERIODS = 1 << 22, 4

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Options:
    ref_delays_ns: tuple[float, ...] | None = None
    method: str = "ls"
    train: int | None = None
    iq_imbalance: bool = False
    nonlinear: bool = False
    calibration: Calibration | None = None
    max_offset: int = 65536
    full_scale: float = 0.0
    max_delay_ns: float = 0.0
    track_phase: bool = False
    undo_phase_noise: bool = False
    auto: bool = False
    keep_doppler_hz: float | None = None
    retrain: bool | None = None
    taps_interval: int = 0


@dataclass(frozen=True)
class Outcome:
    antenna: Curve
    output: Curve
    #: What the block would have put out.
    first_pass: Curve
    #: The samples that the figures are taken over.
    scored: tuple[int, int]
    #: Of all the antenna's samples.
    cancelled_share: float
    first_offset: int | None
    status: dict[str, Any]
    calibration: Calibration
    #: Taps that show the echoes, which those of virtual delay lines do not.
    echo_model: Calibration
    #: The last scored samples, and a stretch of the references.
    antenna_excerpt: Samples
    output_excerpt: Samples
    reference_excerpt: Samples
    #: The two keys of `interference_left`, over the second half of the scored samples.
    interference: dict[str, Any]
    tap_series: dict[str, Array] | None
    #: With a fixed bandwidth, a long stretch of the antenna, the output and the first reference.
    radar_rows: Samples | None

    @property
    def reference_lags(self) -> Reals:
        """The references' delays in samples, after the earliest."""
        lags, _ = compare_references(self.reference_excerpt)
        return np.asarray(lags - lags.min())


class _Tally:
    """Writes the output, and measures it and the antenna."""

    def __init__(
        self, recording: Recording, write: Callable[[Samples], object], marks: list[int], kept: int
    ) -> None:
        self._recording, self._write = recording, write
        edges = bin_edges(recording.original.length, marks)
        self.antenna, self.output = Curve(edges), Curve(edges)
        self.done = self.clipped = 0
        self.rails: float | None = None
        self._kept: deque[Samples] = deque()
        self._kept_from, self.kept_until = marks[-1] - kept, marks[-1]

    def add(self, start: int, cleaned: Samples) -> None:
        antenna, cleaned = (
            self._recording.without_fillers(start, samples)
            for samples in (self._recording.antenna_samples(start, len(cleaned)), cleaned)
        )
        if self._recording.is_real:
            cleaned = cleaned.real.astype(np.complex64)
        self._write(cleaned)
        self.antenna.add(antenna)
        self.output.add(cleaned)
        if self.rails:
            self.clipped += np.count_nonzero(
                np.maximum(abs(antenna.real), abs(antenna.imag)) >= self.rails
            )
        if self._kept_from < self.done + len(cleaned) and self.done < self.kept_until:
            self._kept.append(np.array([antenna, cleaned])[:, : self.kept_until - self.done])
        self.done += len(cleaned)

    def excerpts(self, most: int) -> Samples:
        """The antenna and the output, up to the last mark."""
        return np.hstack(list(self._kept))[:, -min(most, self.kept_until - self._kept_from) :]


class Job:
    """Checks the set-up when made, so that a mistake shows before anything is written."""

    def __init__(self, recording: Recording, options: Options) -> None:
        count, delays = len(recording.references), options.ref_delays_ns
        if delays is not None and len(delays) != count:
            raise ValueError(f"--ref-delays-ns gives {len(delays)} delays for {count} references")
        self._recording, self._options = recording, options
        self.length = recording.original.length
        #: The references that have I and Q exchanged, while others do not.
        self.mirrored: list[int] = []
        self.design = Design.of(
            recording.rate,
            delays or [None] * count,
            options.method,
            iq_imbalance=options.iq_imbalance
            or (recording.needs_images and not options.calibration),
            nonlinear=options.nonlinear,
            nonlinear_level=float(np.std(recording.excerpt[0])),
            calibration=options.calibration,
            max_delay_ns=options.max_delay_ns,
            track_phase=options.track_phase,
            undo_phase_noise=options.undo_phase_noise,
            auto=options.auto,
            keep_doppler_hz=options.keep_doppler_hz,
        )
        require_taps_interval(options.taps_interval)
        self.design.kernel(max_offset=0)  # which refuses what does not go together
        recording.refuse_antenna_as_reference()
        known = options.calibration or (delays and recording.rate)
        if options.method == "nlms" and count > 1 and not known:
            self._measure_mask()

    def _measure_mask(self) -> None:
        """NLMS needs the references' delays, in samples. The recordings show them."""
        lags, gains = compare_references(self._recording.excerpt)
        sizes = np.std(self._recording.excerpt, axis=1)
        if np.all(abs(gains) * sizes.max() > 0.7 * sizes):  # they are copies of one signal
            self.design.mask = widened(
                make_mask(1e9, lags), int(np.argmax(lags)), self.design.mask.shape[1]
            )

    def _excerpt(self, offset: int) -> Samples:
        """The aligned streams, while the transmitter is on."""
        recording = self._recording
        first, end = recording.covered(offset)
        start = first if recording.loop else max(recording.excerpt_start + offset, first)
        count = int(np.clip(min(self._options.train or end, end) - start, 0, EXCERPT))
        return finite(recording.rows(start, count, offset))

    def prepare(self) -> Alignment:
        """Find the offset, and make the filter as long as the echoes need."""
        recording, options = self._recording, self._options
        alignment = align(recording, self.design, options.max_offset)
        state = dict(alignment.state)
        recording.skew([round(skew) for skew in state.pop("skews", [])])
        if abs(state.get("carrier_offset", [np.inf])[0]) < _BEAT_RATIO * self.design.keep_doppler:
            del state["carrier_offset"]
        self.design.state = state
        rows = self._excerpt(alignment.offset or 0)
        if alignment.offset is not None and not (options.track_phase or options.keep_doppler_hz):
            plain = Design.of(recording.rate, [None] * self.design.references)
            self.design.state = with_fine_carrier(
                rows[:, : EXCERPT // 2], replace(plain, state=state)
            )
        if not (options.calibration or self.design.amplifier_level is not None):
            self.mirrored = mirrored_references(rows, self.design)
            self.design.iq_imbalance |= bool(self.mirrored)
        if not (options.calibration or options.max_delay_ns):
            row = int(np.argmax(compare_references(recording.excerpt)[0]))
            left = tracked_residual(rows, self.design, row)
            if alignment.offset is not None and (early := early_path(rows, self.design, row, left)):
                alignment = alignment.earlier(early)
                rows = self._excerpt(alignment.offset or 0)
                left = tracked_residual(rows, self.design, row)
            self.design.mask = spanning_mask(rows, self.design, row, left)
        return alignment

    def _full_scale(self) -> float:
        """The canceller has one for all streams, so the antenna's must suit the references."""
        rails = self._recording.antenna.full_scale or 0.0
        peak = float(abs(self._recording.excerpt.view(np.float32)).max())
        alike = all(stream.full_scale for stream in self._recording.references)
        return self._options.full_scale or (rails if alike or 1.3 * peak < rails else 0.0)

    def _echo_model(self, offset: int, end: int) -> Calibration:
        design = replace(
            self.design, undo_phase_noise=False, start=None, auto=False, keep_doppler=0
        )
        core, rows = design.kernel(max_offset=0), self._recording.rows(end - _KEPT, _KEPT, offset)
        core.process(rows[0], rows[1:])
        return design.calibration(core, self._recording.excerpt)

    def run(self, write: Callable[[Samples], object], progress: Callable[[int], object]) -> Outcome:
        """write() gets one output sample for each of the antenna's, in order."""
        recording, alignment, train = self._recording, self.prepare(), self._options.train or 0
        passes = Passes(
            recording,
            self.design,
            alignment,
            train,
            self._full_scale(),
            self._options.retrain,
            self._options.taps_interval,
        )
        first, end = map(recording.sample_at, passes.covered)
        # The filter looks so far ahead, unless the references go on for longer.
        ahead = recording.covered(passes.offset - self.design.digital_delay)[1]
        end = recording.sample_at(ahead) if ahead > first else end or recording.original.length
        if train >= end:
            log.warning("--train covers the whole recording, so none of it is scored frozen")
        bandwidth = self.design.keep_doppler
        kept = int(np.clip(_PERIODS / bandwidth, _KEPT, _MOST_KEPT)) if bandwidth else _KEPT
        tally = _Tally(recording, write, [train, first, end], kept)
        tally.rails = None if self._full_scale() else recording.antenna.full_scale
        with ThreadPoolExecutor(1) as writer:
            writing: deque[Future[None]] = deque()
            for piece in passes:
                writing.append(writer.submit(tally.add, *piece))
                while len(writing) > 8:
                    writing.popleft().result()
                    progress(tally.done)
            for rest in writing:
                rest.result()

        antenna, output = tally.antenna, tally.output
        if passes.covered[1] < end:  # the offset has moved, and the references ended sooner
            end = (
                antenna.edge_before(
                    recording.sample_at(passes.covered[1]) - self.design.digital_delay
                )
                or end
            )
        start = train if 0 < train < end else first_convergence(antenna, output, end)
        ratio = antenna.power(start, end, False) / max(output.power(start, end), 1e-300)
        status = passes.core.status() | {"offset": passes.offset, "doppler": passes.doppler}
        status |= {"mirrored_references": self.mirrored, "searched": self._options.max_offset > 0}
        status["nonfinite_samples"] = max(status["nonfinite_samples"] - recording.fillers, 0)
        status["clipped_samples"] = max(status["clipped_samples"], tally.clipped)
        calibration = replace(
            self.design.calibration(passes.core, recording.excerpt),
            cancellation_db=10 * math.log10(min(max(ratio, 1e-15), 1e15)),
            offset=passes.offset,
        )
        excerpts, radar_rows = tally.excerpts(end - start), None
        before, after = excerpts[:, -_KEPT:].copy()
        if bandwidth:
            count = excerpts.shape[1]
            sent = recording.rows(
                recording.time_of(tally.kept_until) - count, count, passes.offset
            )[1]
            sent = sent.conj() if status["iq_swapped"] else sent
            radar_rows = np.vstack([excerpts, sent])
        share = cancelled_share(antenna, output, first, recording.sample_at(passes.covered[1]))
        share *= ratio > _LEAST_RATIO  # pauses alone are no cancellation
        return Outcome(
            antenna,
            output,
            passes.first_pass,
            (start, end),
            share,
            alignment.offset,
            status,
            calibration,
            self._echo_model(passes.offset, end) if calibration.undo_phase_noise else calibration,
            before,
            after,
            recording.excerpt,
            mean_reading(passes.log.readings((start + end) // 2), output.power(start, end)),
            passes.log.tap_series(),
            radar_rows,
        )
