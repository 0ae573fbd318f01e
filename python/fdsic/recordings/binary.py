# SPDX-License-Identifier: GPL-3.0-or-later
"""Files of interleaved I and Q, read in constant memory."""

import bisect
import itertools
from pathlib import Path
from typing import Any

import numpy as np

from .._types import Array, Samples
from .stream import Stream, from_table, full_scale_of, to_complex

RAW_FORMATS = {"cf32": "<f4", "cf64": "<f8", "sc16": "<i2", "sc8": "i1", "cu8": "u1"}
RAW_EXTENSIONS = {
    **{name: name for name in RAW_FORMATS},
    **dict.fromkeys(["fc32", "cfile"], "cf32"),
    **dict.fromkeys(["cs16", "ci16"], "sc16"),
    **dict.fromkeys(["cs8", "ci8"], "sc8"),
    "fc64": "cf64",
}

#: What else a type is called, as by UHD's programs.
RAW_NAMES = RAW_EXTENSIONS | {"short": "sc16", "float": "cf32", "double": "cf64"}


def interleaved(
    path: Path,
    part: np.dtype[Any],
    segments: list[tuple[int, int]],
    channels: int = 1,
    rate: float | None = None,
) -> list[Stream]:
    """segments: where each stretch of samples starts in the file, and its size, in bytes."""
    frame = 2 * channels * part.itemsize
    for offset, size in segments:
        if offset + size > path.stat().st_size:
            raise ValueError("it is truncated: it is shorter than its header says")
        if size % frame:
            raise ValueError(
                f"it is truncated, or of another type: {size:,} bytes are no whole number of "
                f"{frame}-byte samples"
            )
    starts = [0, *itertools.accumulate(size for _, size in segments)]

    def read_into(start: int, out: Array) -> None:
        rest, at = out.reshape(-1).view(np.uint8).data, start * frame
        with open(path, "rb", buffering=0) as file:
            while rest:
                index = bisect.bisect_right(starts, at) - 1
                file.seek(segments[index][0] + at - starts[index])
                got = file.readinto(rest[: starts[index + 1] - at])
                if not got:
                    raise ValueError(f"{path} became shorter while it was being read")
                rest, at = rest[got:], at + got

    def read(start: int, count: int) -> Samples:
        parts = np.empty((count, 2 * channels), part)
        read_into(start, parts)
        return parts.view(np.complex64) if part == np.float32 else to_complex(parts)

    if channels == 1 and part == np.float32:  # straight into the caller's buffer
        return [Stream(starts[-1] // frame, read_into, rate)]
    streams = from_table(starts[-1] // frame, channels, read, rate)
    for stream in streams:
        stream.full_scale = full_scale_of(8 * part.itemsize) if part.kind in "iu" else None
    return streams


def open_raw(path: Path, kind: str, channels: int = 1, planar: bool = False) -> list[Stream]:
    """planar: one channel after the other, rather than a sample of each in turn."""
    part, size = np.dtype(RAW_FORMATS[kind]), path.stat().st_size
    streams = interleaved(path, part, [(0, size)], channels)
    if planar:
        each = size // channels
        return [interleaved(path, part, [(n * each, each)])[0] for n in range(channels)]
    return streams


def _sizes(path: Path, part: str = "<f4") -> Array:
    """Of some values that are not zero, in order, with NaN last."""
    middle = path.stat().st_size // 32 * 16
    values = np.concatenate([np.fromfile(path, part, 4096, offset=at) for at in (0, middle)])
    with np.errstate(invalid="ignore"):
        return np.sort(abs(values[values != 0]))


def looks_like_cf64(path: Path) -> bool:
    return not looks_like_cf32(path) and _are_plausible(_sizes(path, "<f8"), 1e4)


def looks_like_cf32(path: Path) -> bool:
    return _are_plausible(_sizes(path), 1e7)


def _are_plausible(sizes: Array, spread: float) -> bool:
    """Samples that are read as the wrong type have sizes spread over many decades."""
    if not len(sizes):
        return False
    low, high = (float(sizes[int(share * len(sizes))]) for share in (0.1, 0.9))
    return 1e-14 < low <= high < min(1e9, spread * low)


def is_absurd_as_cf32(path: Path) -> bool:
    sizes = _sizes(path)
    with np.errstate(invalid="ignore"):
        return bool(np.count_nonzero((sizes > 1e-25) & (sizes < 1e15)) < 0.75 * len(sizes))
