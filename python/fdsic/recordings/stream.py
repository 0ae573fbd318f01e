# SPDX-License-Identifier: GPL-3.0-or-later
"""What every format is turned into."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._types import Array, Samples

#: The antennas and 16 references, with room for channels that are not used.
MOST_CHANNELS = 256
#: Formats that cannot be read in pieces are refused beyond this size in memory.
MOST_BYTES_IN_MEMORY = 1 << 31


@dataclass
class Stream:
    """One channel of complex samples."""

    length: int
    #: fill(start, out) puts samples from `start` on into all of `out`.
    fill: Callable[[int, Samples], None]
    rate: float | None = None
    #: Known only for recordings that `fdsic live` made.
    ref_delays_ns: tuple[float, ...] | None = None
    antennas: int | None = None
    name: str = ""
    #: Its variable's or its column's name, in a file that has such names.
    label: str = ""
    #: Whether the file has no imaginary part for it.
    is_real: bool = False
    #: Whether the user has said that it is a real signal, and not I and Q in turn.
    is_known_real: bool = False
    #: Files that hold it, beside the one that was named.
    files: list[Path] = field(default_factory=list)
    #: The size of I or Q at an integer format's rails.
    full_scale: float | None = None
    #: Samples recorded as lost: the sample that follows them, and how many.
    gaps: list[tuple[int, int]] = field(default_factory=list)
    #: Each carrier that it records, from which sample on.
    tunings: list[tuple[int, float]] = field(default_factory=list)
    sigmf: dict[str, Any] | None = None
    #: Keeps a temporary file on the disk.
    owner: object = None

    def read_into(self, start: int, out: Samples) -> None:
        """Zeros stand for what lies beyond either end."""
        if start < 0:
            out[:-start] = 0
            start, out = 0, out[-start:]
        count = max(min(len(out), self.length - start), 0)
        if count:
            self.fill(start, out[:count])
        out[count:] = 0

    def read(self, start: int, count: int) -> Samples:
        out = np.empty(count, np.complex64)
        self.read_into(start, out)
        return out


class NotComplexError(ValueError):
    def __init__(self, what: str = "real-valued data") -> None:
        super().__init__(f"it holds {what}, but complex (I and Q) samples are needed")


def deinterleaved(real: Stream) -> Stream:
    """From one channel that has I and Q in turn."""

    def fill(start: int, out: Samples) -> None:
        out.view(np.float32)[:] = real.read(2 * start, 2 * len(out)).real

    return replace(real, length=real.length // 2, fill=fill, is_real=False)


def require_room(size: int) -> None:
    if size > MOST_BYTES_IN_MEMORY:
        raise ValueError(
            f"it needs {size / 2**30:.1f} GiB of memory, and the limit for this format is "
            f"{MOST_BYTES_IN_MEMORY >> 30} GiB; raw, .npy and SigMF files may have any size"
        )


def require_channels(count: int) -> None:
    if not 1 <= count <= MOST_CHANNELS:
        raise ValueError(f"it has {count} channels; from 1 to {MOST_CHANNELS} can be read")


def table_shape(shape: tuple[int, ...]) -> tuple[int, int, bool]:
    """Length, channels, and whether time comes first. Time is the longer dimension."""
    sizes = [size for size in shape if size != 1]
    if len(sizes) > 2:
        raise ValueError(f"its shape {shape} is neither a vector nor a table of channels")
    first, second = [*sizes, 1, 1][:2]
    if 0 in shape:
        raise ValueError("it is empty")
    require_channels(min(first, second))
    return max(first, second), min(first, second), first >= second


def from_table(
    length: int, channels: int, read: Callable[[int, int], Array], rate: float | None = None
) -> list[Stream]:
    """Streams over read(start, count), which gives a column for each channel."""
    require_channels(channels)
    latest: list[tuple[tuple[int, int], Array]] = []

    def channel(number: int) -> Stream:
        def fill(start: int, out: Samples) -> None:
            # The channels are read in turn, so the last block is kept for the next one.
            if not latest or latest[0][0] != (start, len(out)):
                latest[:] = [((start, len(out)), read(start, len(out)))]
            with np.errstate(over="ignore", invalid="ignore"):
                out[:] = latest[0][1].reshape(len(out), channels)[:, number]

        return Stream(length, fill, rate)

    return [channel(number) for number in range(channels)]


def full_scale_of(bits: int) -> float:
    """Half a step within the upper rail, so that both rails are beyond it."""
    return 1 - 1.5 * 2.0 ** (1 - min(bits, 24))


def to_complex(parts: Array) -> Array:
    """Pair up I and Q along the last axis. Integers are scaled so that full scale is 1."""
    with np.errstate(over="ignore", invalid="ignore"):
        floats = np.array(parts, np.float32, order="C")
    if parts.dtype.kind in "iu":
        half = 2.0 ** (8 * parts.dtype.itemsize - 1)
        if parts.dtype.kind == "u":
            floats -= half
        floats /= half
    return floats.view(np.complex64)
