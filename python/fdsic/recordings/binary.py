# SPDX-License-Identifier: GPL-3.0-or-later
"""Files of interleaved I and Q, read in constant memory: raw, WAV and GNU Radio File Meta."""

import bisect
import itertools
import logging
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pmt

from .._types import Array, Samples
from .stream import NotComplexError, Stream, from_table, require_room, to_complex

RAW_FORMATS = {"cf32": "<f4", "cf64": "<f8", "sc16": "<i2", "sc8": "i1", "cu8": "u1"}
RAW_EXTENSIONS = {
    **{name: name for name in RAW_FORMATS},
    **dict.fromkeys(["fc32", "cfile"], "cf32"),
    **dict.fromkeys(["cs16", "ci16"], "sc16"),
    **dict.fromkeys(["cs8", "ci8"], "sc8"),
    "fc64": "cf64",
}

_META_HEADER_BYTES = 149
_META_TYPES = {0: "i1", 1: "<i2", 2: "<i4", 5: "<f4", 6: "<f8"}

log = logging.getLogger(__name__)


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

    if channels == 1 and part == np.float32:  # straight into the flowgraph's buffer
        return [Stream(starts[-1] // frame, read_into, rate)]
    return from_table(starts[-1] // frame, channels, read, rate)


def open_raw(path: Path, kind: str) -> list[Stream]:
    return interleaved(path, np.dtype(RAW_FORMATS[kind]), [(0, path.stat().st_size)])


def guess_raw_format(path: Path) -> str:
    """Read as single precision, any other type gives sizes spread over many decades."""
    middle = path.stat().st_size // 32 * 16
    values = np.concatenate([np.fromfile(path, "<f4", 4096, offset=at) for at in (0, middle)])
    with np.errstate(invalid="ignore"):
        sizes = np.sort(abs(values[values != 0]))  # NaN sorts last
    if len(sizes):
        low, high = (float(sizes[int(share * len(sizes))]) for share in (0.1, 0.9))
        if 1e-14 < low <= high < min(1e9, 1e7 * low):
            log.info("%s: read as cf32; if it is not, give --format", path)
            return "cf32"
    raise ValueError(
        f"its type is not clear from its name or content; give --format {'|'.join(RAW_FORMATS)}"
    )


def open_wav(path: Path) -> list[Stream]:
    from scipy.io import wavfile

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # SDR programs add chunks of their own
        warnings.filterwarnings("error", "Reached EOF")
        try:
            rate, parts = wavfile.read(path, mmap=True)
        except ValueError as error:
            if "mmap length" in str(error):
                raise ValueError("it is truncated: it is shorter than its header says") from None
            require_room(2 * path.stat().st_size)
            rate, parts = wavfile.read(path)  # 24 bits cannot be mapped
    if parts.ndim != 2 or parts.shape[1] % 2:
        raise NotComplexError("an odd number of real channels")
    channels = parts.shape[1] // 2
    if isinstance(parts, np.memmap):
        return interleaved(path, parts.dtype, [(parts.offset, parts.nbytes)], channels, rate)
    return from_table(
        len(parts), channels, lambda start, count: to_complex(parts[start : start + count]), rate
    )


def _header_file(path: Path) -> Path:
    detached = path.with_name(path.name + ".hdr")
    return detached if detached.is_file() else path


def is_file_meta(path: Path) -> bool:
    with open(_header_file(path), "rb") as file:
        start = file.read(_META_HEADER_BYTES)
    return all(key in start for key in (b"strt", b"rx_rate", b"cplx"))


def open_file_meta(path: Path) -> list[Stream]:
    """Each segment has a header: before it in the same file, or in NAME.hdr."""
    headers = _header_file(path)
    attached, end = headers == path, path.stat().st_size
    segments: list[tuple[int, int]] = []
    kinds, data_at = set(), 0
    with open(headers, "rb") as file:
        while start := file.read(_META_HEADER_BYTES):
            if len(start) < _META_HEADER_BYTES:
                raise ValueError("it is truncated in a header")
            header = pmt.to_python(pmt.deserialize_str(start))
            if header["strt"] < _META_HEADER_BYTES:
                raise ValueError("a header is damaged")
            file.seek(header["strt"] - _META_HEADER_BYTES, 1)
            data_at, size = file.tell() if attached else data_at, header["bytes"]
            # A recorder that was killed has left its last header without a size.
            if size == 0 and b"strt" not in file.peek(_META_HEADER_BYTES)[:_META_HEADER_BYTES]:
                size = (end - data_at) // header["size"] * header["size"]
            if size:
                segments.append((data_at, size))
                kinds.add((header["type"], header["size"], header["cplx"], header["rx_rate"]))
            data_at += size
            if attached:
                file.seek(data_at)
    if len(kinds) != 1:
        raise ValueError("its segments differ in rate or type" if kinds else "it is empty")
    code, item_size, is_complex, rate = kinds.pop()
    if not is_complex or code not in _META_TYPES:
        raise NotComplexError
    part = np.dtype(_META_TYPES[code])
    streams = interleaved(path, part, segments, item_size // (2 * part.itemsize), rate)
    streams[0].files.append(headers)
    return streams
