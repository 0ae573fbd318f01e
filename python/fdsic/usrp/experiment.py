# SPDX-License-Identifier: GPL-3.0-or-later
"""A live experiment: OFDM out, and the canceller and the recorder behind the receivers."""

import contextlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from gnuradio import blocks, gr

from .._streaming import callback_sink, capture, power_meter, run
from .._types import Samples
from .._units import to_db
from ..ready_canceller import canceller
from ..recordings.writer import open_live_recording
from ..sim import ofdm_source
from .front_end import usrp_front_end

#: Samples that the figures leave out, for the first convergence.
_SETTLING = 1 << 16
#: Samples that wait for the disk.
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
        ref_delays_ns: Sequence[float],
        samples: int | None,
        train: int | None,
    ) -> None:
        self._front_end, self._block = front_end, block
        self._delays, self._samples = list(ref_delays_ns), samples
        self._graph = graph = gr.top_block("fdsic live")
        self._delay = block.status()["delay"]
        graph.connect(ofdm_source(), front_end)

        self._receivers: list[Any] = [
            (front_end, port) for port in range(max(len(ref_delays_ns), 1) + 1)
        ]
        for port, receiver in enumerate(self._receivers):
            if samples:
                self._receivers[port] = blocks.head(gr.sizeof_gr_complex, samples + self._delay)
                graph.connect(receiver, self._receivers[port])
            graph.connect(self._receivers[port], (block, port))

        settling = min(_SETTLING, (samples or 2 * _SETTLING) // 2)
        skip = train if train and train + 2048 <= (samples or 2 * train + 2048) else settling
        self._meters = power_meter(skip), power_meter(skip + self._delay)
        graph.connect(self._receivers[0], self._meters[0])
        graph.connect(block, self._meters[1])
        self._excerpt = capture(len(self._receivers) - 1, 8192, settling // 2, linger=True)
        for port, receiver in enumerate(self._receivers[1:]):
            graph.connect(receiver, (self._excerpt, port))

    def _add_recorders(self, name: Path, stack: contextlib.ExitStack) -> list[callback_sink]:
        radio, width = self._front_end, len(self._receivers)
        received, cleaned = (
            stack.enter_context(
                open_live_recording(path, radio.sample_rate, channels, radio.frequency, **ours)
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
        for source in (frames, self._block.core):
            source.set_min_output_buffer(_BUFFER)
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
        return self._excerpt.samples if self._excerpt.samples.size else None

    def facts(self) -> dict[str, Any] | None:
        """None until there has been something to measure."""
        antenna, output = (meter.power() for meter in self._meters)
        if antenna is None or output is None:
            return None
        status = self._block.status()
        return {
            "cancellation_db": to_db(antenna) - to_db(output),
            "final_cancellation_db": status["cancellation_db"],
            "antenna_db": to_db(antenna),
            "output_db": to_db(output),
            "samples": status["sample"] - self._delay,
            "sample_rate": self._front_end.sample_rate,
            "frequency": self._front_end.frequency,
            **{key: status[key] for key in ("offset", "aligned", "realignments", "retrainings")},
            **self._front_end.events(),
        }
