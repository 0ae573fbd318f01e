# SPDX-License-Identifier: GPL-3.0-or-later
"""GNU Radio's File Meta: each segment has a header, before it or in NAME.hdr."""

import itertools
import logging
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pmt

from .binary import interleaved
from .stream import NotComplexError, Stream

_HEADER_BYTES = 149
_TYPES = {0: "i1", 1: "<i2", 2: "<i4", 5: "<f4", 6: "<f8"}

log = logging.getLogger(__name__)


@dataclass
class _Segment:
    offset: int
    size: int
    header: dict[str, Any]
    frequency: float | None


def _header_file(path: Path) -> Path:
    detached = path.with_name(path.name + ".hdr")
    return detached if detached.is_file() else path


def is_file_meta(path: Path) -> bool:
    with open(_header_file(path), "rb") as file:
        start = file.read(_HEADER_BYTES)
    return all(key in start for key in (b"strt", b"rx_rate", b"cplx"))


def _frequency(extras: bytes) -> float | None:
    if b"rx_freq" not in extras:
        return None
    value = pmt.dict_ref(pmt.deserialize_str(extras), pmt.intern("rx_freq"), pmt.PMT_NIL)
    return float(pmt.to_double(value)) if pmt.is_real(value) else None


def _segments(path: Path) -> Iterator[_Segment]:
    headers, data_at = _header_file(path), 0
    attached, end = headers == path, path.stat().st_size
    with open(headers, "rb") as file:
        while start := file.read(_HEADER_BYTES):
            if len(start) < _HEADER_BYTES:
                raise ValueError("it is truncated in a header")
            header = pmt.to_python(pmt.deserialize_str(start))
            if not _HEADER_BYTES <= header["strt"] < 1 << 24:
                raise ValueError("a header is damaged")
            extras = file.read(header["strt"] - _HEADER_BYTES)
            data_at, size = file.tell() if attached else data_at, header["bytes"]
            # A recorder that was killed has left its last header without a size.
            if size == 0 and b"strt" not in file.peek(_HEADER_BYTES)[:_HEADER_BYTES]:
                size = (end - data_at) // header["size"] * header["size"]
            if size:
                yield _Segment(data_at, size, header, _frequency(extras))
            data_at += size
            if attached:
                file.seek(data_at)


def _lost_items(before: _Segment, after: _Segment) -> float:
    whole, fraction = (
        b - a for a, b in zip(before.header["rx_time"], after.header["rx_time"], strict=True)
    )
    return float(
        (whole + fraction) * before.header["rx_rate"] - before.size / before.header["size"]
    )


def open_file_meta(path: Path, channels: int | None) -> list[Stream]:
    """channels: by default, each sample of a vector is one."""
    segments = list(_segments(path))
    kinds = {tuple(s.header[key] for key in ("type", "size", "cplx", "rx_rate")) for s in segments}
    if len(kinds) != 1:
        raise ValueError("its segments differ in rate or type" if kinds else "it is empty")
    code, item_size, is_complex, rate = kinds.pop()
    if code not in _TYPES:
        raise NotComplexError
    part = np.dtype(_TYPES[code])
    width = item_size / (2 * part.itemsize)
    if width % 1 and not channels:
        raise NotComplexError
    if not is_complex:
        log.info("%s: its real values are read as I and Q in turn", path)
    if width > 1 and not channels:
        log.info(
            "%s: its vectors are read as %d channels; if they are blocks of one, give --channels 1",
            *(path, width),
        )
    channels = channels or int(width)
    streams = interleaved(path, part, [(s.offset, s.size) for s in segments], channels, rate)
    starts = [0, *itertools.accumulate(s.size // (2 * part.itemsize * channels) for s in segments)]
    losses = [round(_lost_items(*pair) * width / channels) for pair in itertools.pairwise(segments)]
    for stream in streams:
        stream.files.append(_header_file(path))
        stream.gaps = [(at, lost) for at, lost in zip(starts[1:], losses, strict=False) if lost > 0]
        stream.tunings = [
            (at, s.frequency) for at, s in zip(starts, segments, strict=False) if s.frequency
        ]
    return streams
