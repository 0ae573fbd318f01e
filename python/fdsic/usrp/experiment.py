# SPDX-License-Identifier: GPL-3.0-or-later
"""A live experiment: a waveform out, and the canceller and the recorder behind the receivers."""

import contextlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from .._streaming import callback_sink, run
from .._types import Samples
from .._units import to_db
from ..fdsic_python import stream_probe
from ..ready_canceller import canceller
from ..recordings.live_writer import open_live_recording
from .front_end import usrp_front_end
from .waveform import looped

#: Samples that the figures leave out, for the first convergence.
_SETTLING = 1 << 16
#: Samples that wait for the disk, or for the probe.
_BUFFER = 1 << 20


def recording_names(name: Path) -> tuple[Path, Path]:
    """Of the receivers' recording, and of the output's."""
    stem = name.stem if name.suffix.lower().startswith(".sigmf") else name.name
    return name.with_name(f"{stem}.sigmf-meta"), name.with_name(f"{stem}-cleaned.sigmf-meta")


class Experiment:
    def __init__(
        self,
        front_end: usrp_front_end,
        block: canceller,
        waveform: Samples,
        ref_delays_ns: Sequence[float],
        samples: int | None,
        train: int | None,
    ) -> None:
        self._front_end, self._block = front_end, block
        self._delays, self._samples = list(ref_delays_ns), samples
        self._graph = graph = gr.top_block("fdsic live")
        self._delay = block.status()["delay"]
        graph.connect(looped(waveform), front_end)

        self._receivers: list[Any] = [
            (front_end, port) for port in range(max(len(ref_delays_ns), 1) + 1)
        ]
        settling = min(_SETTLING, (samples or 2 * _SETTLING) // 2)
        skip = train if train and train + 2048 <= (samples or 2 * train + 2048) else settling
        end = (samples or 1 << 62) + self._delay
        self._probes = (
            stream_probe(len(self._receivers), skip, end, settling // 2, 1 << 13),
            stream_probe(1, skip + self._delay, end),
        )
        for port, receiver in enumerate(self._receivers):
            graph.connect(receiver, (block, port))
            graph.connect(receiver, (self._probes[0], port))
        graph.connect(block, self._probes[1])
        block.core.set_min_output_buffer(_BUFFER)

    def _add_recorders(self, name: Path, stack: contextlib.ExitStack) -> list[callback_sink]:
        radio, width = self._front_end, len(self._receivers)
        received, cleaned = (
            stack.enter_context(
                open_live_recording(
                    path, radio.sample_rate, channels, radio.frequency, radio.gaps, **ours
                )
            )
            for path, channels, ours in zip(
                recording_names(name),
                (width, 1),
                ({"ref_delays_ns": self._delays}, {}),
                strict=True,
            )
        )
        sinks = [
            callback_sink(received, self._samples, 0, width),
            callback_sink(cleaned, self._samples, self._delay),
        ]
        frames = blocks.streams_to_vector(gr.sizeof_gr_complex, width)
        frames.set_min_output_buffer(_BUFFER)
        for port, receiver in enumerate(self._receivers):
            self._graph.connect(receiver, (frames, port))
        self._graph.connect(frames, sinks[0])
        self._graph.connect(self._block, sinks[1])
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
        rows = np.array(self._probes[0].excerpt()[1:], np.complex64)
        return rows if rows.size else None

    def facts(self) -> dict[str, Any] | None:
        """None until there has been something to measure."""
        antenna, output = (probe.power() for probe in self._probes)
        if antenna is None or output is None:
            return None
        status = self._block.status()
        return {
            "cancellation_db": to_db(antenna) - to_db(output),
            "final_cancellation_db": status["cancellation_db"],
            "antenna_db": to_db(antenna),
            "output_db": to_db(output),
            "samples": self._probes[1].seen() - self._delay,
            "sample_rate": self._front_end.sample_rate,
            "frequency": self._front_end.frequency,
            **{key: status[key] for key in ("offset", "aligned", "realignments", "retrainings")},
            **self._front_end.events(),
        }
