# SPDX-License-Identifier: GPL-3.0-or-later
"""The SigMF recordings that `fdsic live` makes."""

import contextlib
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .._files import written_whole
from .._types import Samples
from .sigmf_files import describe
from .writer import Write, output_files


def _captures(frequency: float, gaps: list[tuple[int, int]]) -> list[dict[str, Any]]:
    lost, captures = 0, []
    for start, count in [(0, 0), *gaps]:
        lost += count
        capture = {"core:sample_start": start, "core:frequency": frequency}
        captures.append(capture | ({"core:global_index": start + lost} if gaps else {}))
    return captures


@contextlib.contextmanager
def open_live_recording(
    path: Path,
    rate: float,
    channels: int,
    frequency: float,
    gaps: Callable[[], list[tuple[int, int]]],
    **ours: Any,
) -> Iterator[Write]:
    """SigMF that can be read at any moment, whatever ends the recording.

    gaps: gives the sample that follows each overflow so far, and how many were lost.
    """
    data, meta = output_files(path)
    written, due = 0, 0.0
    described: list[tuple[int, int]] = []

    def recorded_gaps() -> list[tuple[int, int]]:
        return [gap for gap in gaps() if gap[0] < written]

    def write_metadata(complete: bool) -> None:
        described[:] = recorded_gaps()
        fields = {f"fdsic:{key}": value for key, value in {"complete": complete, **ours}.items()}
        with written_whole(meta) as partial:
            partial.write_bytes(
                describe(
                    rate, channels, {"global": fields, "captures": _captures(frequency, described)}
                )
            )

    write_metadata(complete=False)
    with open(data, "wb", buffering=0) as file:

        def write(samples: Samples) -> None:
            nonlocal written, due
            rest = samples.reshape(-1).view(np.uint8).data
            try:
                while rest:
                    rest = rest[file.write(rest) :]
            except OSError as error:
                error.filename = str(data)
                raise
            written += len(samples)
            if time.monotonic() > due:
                due = time.monotonic() + 1
                if recorded_gaps() != described:
                    write_metadata(complete=False)

        try:
            yield write
        except KeyboardInterrupt:  # the usual way for a recording to end
            write_metadata(complete=True)
            raise
    write_metadata(complete=True)
