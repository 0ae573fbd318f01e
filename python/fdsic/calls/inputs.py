# SPDX-License-Identifier: GPL-3.0-or-later
"""From arrays and file names to one recording per antenna."""

import os
import re
import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._files import PathLike
from .._measure import finite, floor_share
from .._types import MOST_ANTENNAS, as_delays, require_count, whole_number
from .._units import split_list
from ..offline import Recording
from ..recordings import RAW_NAMES, Stream, open_files
from ..recordings.variables import Variable, complex_channels, in_memory
from .real_columns import confirm

#: An array with one channel or several, a file's name, or a list of those.
Signals = ArrayLike | PathLike | Sequence[ArrayLike | PathLike]

_RECEIVED = re.compile(r"(?i)(?<![a-z])(rx|antenna|received?)(?![a-z])")
_SENT = re.compile(r"(?i)(?<![a-z])(tx|ref|references?|transmit(ted)?)(?![a-z])")
#: A receiver's floor is not so far below its reference's, relative to their powers: 25 dB.
_CLEANER = 300
#: Nor is it 80 dB below the signal that the receiver hears.
_NO_FLOOR = 1e-8


@dataclass(frozen=True)
class Inputs:
    #: One per antenna.
    recordings: list[Recording]
    ref_delays_ns: tuple[float, ...] | None
    warnings: list[str]

    @property
    def files(self) -> list[Path]:
        streams = [*(each.original for each in self.recordings), *self.recordings[0].references]
        return [file for stream in streams for file in stream.files]

    @property
    def roles(self) -> dict[str, list[str]]:
        def described(stream: Stream) -> str:
            return stream.name + f" ({stream.label})" * (stream.label not in stream.name)

        return {
            "antenna_inputs": [described(each.original) for each in self.recordings],
            "reference_inputs": list(map(described, self.recordings[0].references)),
        }


def format_names(text: str) -> list[str]:
    names = split_list(text.lower())
    for name in names or [text]:
        if name not in RAW_NAMES:
            raise ValueError(f"{name!r} is none of {', '.join(RAW_NAMES)}")
    return names


def _is_file(item: object) -> bool:
    return isinstance(item, str | os.PathLike)


def _items(signals: Signals | None) -> list[Any]:
    if signals is None:
        return []
    is_list = isinstance(signals, list | tuple) and not any(
        isinstance(item, int | float | complex | np.number) for item in signals[:1]
    )
    return list(signals) if is_list else [signals]  # type: ignore[arg-type]


def _from_array(samples: ArrayLike, name: str) -> list[Stream]:
    try:
        streams, is_complex = opened = in_memory(np.asarray(samples))
        if is_complex or len(streams) % 2 == 0:
            streams = complex_channels(Variable(lambda: opened), name)
        else:
            streams = [replace(stream, is_real=True) for stream in streams]
    except ValueError as error:
        raise ValueError(f"cannot take {name}: {error}") from None
    return [
        replace(stream, name=name + f"[{number}]" * (len(streams) > 1))
        for number, stream in enumerate(streams)
    ]


def _role(stream: Stream) -> int:
    """By its name: -1 for an antenna, 1 for a reference, and 0 if that is not clear."""
    name = stream.label or Path(stream.name).name
    return bool(_SENT.search(name)) - bool(_RECEIVED.search(name))


def _wrong_order(recording: Recording) -> str | None:
    antenna, reference = recording.original, recording.references[0]
    if antenna.files and (_role(antenna), _role(reference)) == (1, -1):
        return "their names say otherwise"
    heard = finite(antenna.read(recording.excerpt_start, recording.excerpt.shape[1]))
    own = floor_share(heard)
    if 0 < own < _NO_FLOOR and _CLEANER * own < floor_share(recording.excerpt[0]) < 1e-3:
        return "the reference has a receiver's noise floor, and the antenna has none"
    return None


def _doubts(recording: Recording) -> list[str]:
    antenna, found = recording.original, []
    if reason := _wrong_order(recording):
        found.append(
            f"the order may be wrong: {antenna.name} is taken for the antenna and "
            f"{recording.references[0].name} for its reference, but {reason}"
        )
    return found + [
        f"{stream.name} is real, and twice as long as the antenna; "
        f"if it has I and Q in turn, name it {stream.name}:interleaved"
        for stream in recording.references
        if stream.files and stream.is_real and stream.length == 2 * antenna.length
    ]


def open_inputs(
    antenna: Signals,
    references: Signals | None,
    sample_rate: float | None,
    *,
    antennas: int | None,
    ref_delays_ns: Sequence[float] | float | None,
    loop: bool,
    format: str | Sequence[str],
    channels: int | None,
    planar: bool,
) -> Inputs:
    """The arguments are `cancel`'s."""
    antennas = None if antennas is None else whole_number("--antennas", antennas)
    channels = None if channels is None else whole_number("--channels", channels)
    if planar and not channels:
        raise ValueError("--planar needs --channels")
    if not (sample_rate is None or 0 < sample_rate < np.inf):
        raise ValueError(f"--rate must be above 0, not {sample_rate}")
    given = {"antenna": _items(antenna), "references": _items(references)}
    specs = [os.fspath(item) for items in given.values() for item in items if _is_file(item)]
    listed = format if isinstance(format, str) else ",".join(format)
    files = iter(
        open_files(specs, format_names(listed) if listed else [], channels, planar, antennas or 1)
    )
    first, further = (
        [
            stream
            for number, item in enumerate(items)
            for stream in (
                next(files)
                if _is_file(item)
                else _from_array(item, role + f"[{number}]" * (len(items) > 1))
            )
        ]
        for role, items in given.items()
    )
    if not first:
        raise ValueError("the antenna has no samples")
    if (
        antennas is None
        and further
        and len(first) > 1
        and len(given["antenna"]) == 1
        and _is_file(antenna)
    ):
        raise ValueError(
            f"{specs[0]} has {len(first)} channels; name the antenna's, as in {specs[0]}:0, "
            "or give --antennas"
        )
    if not further and all(stream.label and _role(stream) for stream in first):
        first.sort(key=_role)
    if antennas is None:
        antennas = len(first) if further else first[0].antennas or 1
    require_count("--antennas", antennas, MOST_ANTENNAS)
    streams = first + further
    if further and len(first) > antennas:
        raise ValueError(
            f"the antennas' input has {len(first)} channels, but --antennas is {antennas}"
        )
    if len(streams) <= antennas:
        count = "one channel" if len(streams) == 1 else f"only {len(streams)} channels in all"
        raise ValueError(
            f"{streams[0].name} has {count}, so a reference must be given too, "
            "or --channels for a raw file"
        )
    confirm(streams[:antennas], streams[antennas])
    heard, warnings = streams[:antennas], []
    length = min(stream.length for stream in heard)
    if any(stream.length > length for stream in heard):
        warnings.append(f"the antennas' lengths differ, so all end after {length:,} samples")
    reading = threading.Lock()
    recordings = [
        Recording(replace(stream, length=length), streams[antennas:], sample_rate, loop, reading)
        for stream in heard
    ]
    recorded = None if further else heard[0].ref_delays_ns
    delays = (
        tuple(map(float, [] if ref_delays_ns is None else as_delays(ref_delays_ns))) or recorded
    )
    return Inputs(recordings, delays, warnings + _doubts(recordings[0]))
