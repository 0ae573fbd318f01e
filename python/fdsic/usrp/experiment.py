# SPDX-License-Identifier: GPL-3.0-or-later
"""A live experiment: a waveform out, and the canceller and the recorder behind the receivers."""

import contextlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from .._interference import mean_reading
from .._measure import finite, floor_share
from .._parts import parts_in_use
from .._streaming import callback_sink, run
from .._types import Samples
from .._units import to_db
from ..fdsic_python import stream_probe
from ..ready_canceller import canceller
from ..recordings.live_writer import open_live_recording
from .front_end import usrp_front_end
from .waveform import play

#: Samples that the figures leave out, for the first convergence.
_SETTLING = 1 << 16
#: Samples that wait for the disk, or for the probe.
_BUFFER = 1 << 20


def recording_names(name: Path) -> tuple[Path, Path]:
    """Of the receivers' recording, and of the output's."""
    stem = name.stem if name.suffix.lower().startswith(".sigmf") else name.name
    return name.with_name(f"{stem}.sigmf-meta"), name.with_name(f"{stem}-cleaned.sigmf-meta")


def _figures(antenna: float, output: float, status: dict[str, Any]) -> dict[str, Any]:
    return {
        "cancellation_db": to_db(antenna) - to_db(output),
        "final_cancellation_db": status["cancellation_db"],
        "antenna_db": to_db(antenna),
        "output_db": to_db(output),
        **{key: status[key] for key in ("offset", "aligned", "realignments", "retrainings")},
        **mean_reading([status], output),
        "in_use": parts_in_use(status),
    }


class Experiment:
    def __init__(
        self,
        front_end: usrp_front_end,
        block: canceller,
        waveforms: Samples,
        ref_delays_ns: Sequence[float],
        samples: int | None,
        train: int | None,
    ) -> None:
        self._front_end, self._block = front_end, block
        self._delays, self._samples = list(ref_delays_ns), samples
        self._graph = graph = gr.top_block("fdsic live")
        self._delay = block.status()["delay"]
        play(graph, waveforms, front_end)
        self._antennas = antennas = front_end.radio.antennas

        self._receivers: list[Any] = [(front_end, port) for port in range(front_end._outputs)]
        settling = min(_SETTLING, (samples or 2 * _SETTLING) // 2)
        skip = train if train and train + 2048 <= (samples or 2 * train + 2048) else settling
        end = (samples or 1 << 62) + self._delay
        # The first antenna's probe keeps an excerpt of the references too.
        self._before = [stream_probe(len(self._receivers), skip, end, settling // 2, 1 << 13)]
        self._before += [stream_probe(1, skip, end) for _ in range(1, antennas)]
        self._after = [
            stream_probe(1, skip + self._delay, end, skip + self._delay, 1 << 13)
            for _ in range(antennas)
        ]
        for port, receiver in enumerate(self._receivers):
            graph.connect(receiver, (block, port))
            graph.connect(receiver, (self._before[0], port))
        for port, core in enumerate(block.cores):
            if port > 0:
                graph.connect(self._receivers[port], self._before[port])
            graph.connect((block, port), self._after[port])
            core.set_min_output_buffer(_BUFFER)

    def _add_recorders(self, name: Path, stack: contextlib.ExitStack) -> list[callback_sink]:
        radio, sinks = self._front_end, []
        layout: dict[str, Any] = {"ref_delays_ns": self._delays * radio.radio.transmitters}
        if self._antennas > 1:
            layout["antennas"] = self._antennas
        cleaned = [(self._block, port) for port in range(self._antennas)]
        for path, sources, skip, ours in zip(
            recording_names(name),
            (self._receivers, cleaned),
            (0, self._delay),
            (layout, {}),
            strict=True,
        ):
            write = stack.enter_context(
                open_live_recording(
                    path, radio.sample_rate, len(sources), radio.frequency, radio.gaps, **ours
                )
            )
            sinks.append(callback_sink(write, self._samples, skip, len(sources)))
            frames = sources[0]
            if len(sources) > 1:
                frames = blocks.streams_to_vector(gr.sizeof_gr_complex, len(sources))
                frames.set_min_output_buffer(_BUFFER)
                for port, source in enumerate(sources):
                    self._graph.connect(source, (frames, port))
            self._graph.connect(frames, sinks[-1])
        return sinks

    def run(self, record: Path | None, tick: Callable[[], None]) -> None:
        def watch() -> None:
            self._front_end.raise_error()
            tick()

        with contextlib.ExitStack() as stack:
            run(self._graph, self._add_recorders(record, stack) if record else [], watch)
        self._front_end.raise_error()

    def references(self) -> Samples | None:
        """A stretch of the references, from near the start."""
        rows = np.array(self._before[0].excerpt()[self._antennas :], np.complex64)
        return rows if rows.size else None

    def floor_share(self) -> float:
        """The lowest level in the outputs' spectra, over the mean level."""
        excerpts = [np.ravel(np.array(probe.excerpt(), np.complex64)) for probe in self._after]
        return floor_share(finite(np.concatenate(excerpts)))

    def facts(self) -> dict[str, Any] | None:
        """None until there has been something to measure."""
        before, after = (
            [power for probe in probes if (power := probe.power()) is not None]
            for probes in (self._before, self._after)
        )
        if len(before + after) < 2 * self._antennas:
            return None
        status = self._block.status()
        facts = _figures(float(np.mean(before)), float(np.mean(after)), status)
        if self._antennas > 1:
            facts["antennas"] = list(map(_figures, before, after, status["antennas"]))
        return facts | {
            "samples": min(probe.seen() for probe in self._after) - self._delay,
            "sample_rate": self._front_end.sample_rate,
            "frequency": self._front_end.frequency,
            **self._front_end.events(),
            "late_threads": self._front_end.late_threads(),
            "real_time_priority": self._front_end._watchdog.has_priority,
        }
