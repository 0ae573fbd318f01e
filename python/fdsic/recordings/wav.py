# SPDX-License-Identifier: GPL-3.0-or-later
"""WAV and RF64, decoded by soundfile. Only the length is not left to it: recorders that were
killed, or passed 4 GiB, leave a wrong one."""

import io
import logging
import struct
from pathlib import Path
from typing import IO, Any

import numpy as np

from .._types import Array
from .stream import NotComplexError, Stream, from_table, full_scale_of

_BITS = {"PCM_U8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32, "FLOAT": 32, "DOUBLE": 64}
#: What writers that cannot seek put for a length, from sox's on.
_UNKNOWN = (0x7FFFF000, 0x7FFFFFFF, 0x80000000, 0xFFFFFFFF)

log = logging.getLogger(__name__)


def import_soundfile() -> Any:
    try:
        import soundfile
    except (ImportError, OSError) as error:
        raise ValueError(f"WAV needs the soundfile package ({error}); see `fdsic doctor`") from None
    return soundfile


class _Tail:
    """A file from an offset on."""

    def __init__(self, file: io.BufferedReader, offset: int) -> None:
        self._file, self._offset = file, offset
        self.readinto = file.readinto
        self.seek(0)

    def seek(self, position: int, whence: int = io.SEEK_SET) -> int:
        return (
            self._file.seek(position + self._offset * (whence == io.SEEK_SET), whence)
            - self._offset
        )

    def tell(self) -> int:
        return self._file.tell() - self._offset


def _find_data(file: IO[bytes], order: str) -> tuple[int, int]:
    """Where the samples start, and their size as the header has it."""
    file.seek(12)
    long_size = None
    while len(head := file.read(8)) == 8:
        name, size = struct.unpack(f"{order}4sI", head)
        start = file.tell()
        if name == b"data":
            return start, size if long_size is None or size != 0xFFFFFFFF else long_size
        if name == b"ds64":
            long_size = struct.unpack("<8xQ", file.read(16))[0]
        file.seek(start + size + size % 2)
    raise ValueError("it is truncated: it has no samples")


def _only_chunks_follow(file: IO[bytes], at: int, end: int, order: str) -> bool:
    while at + 8 <= end:
        file.seek(at)
        name, size = struct.unpack(f"{order}4sI", file.read(8))
        if name.startswith((b"ID3", b"TAG")):
            return True
        if not all(32 <= letter < 127 for letter in name) or at + 8 + size > end:
            return False
        at += 8 + size + size % 2
    return True


def open_wav(path: Path) -> list[Stream]:
    soundfile, end = import_soundfile(), path.stat().st_size
    file = open(path, "rb")  # noqa: SIM115 - it lives as long as the streams
    order = ">" if file.read(4) == b"RIFX" else "<"
    start, size = _find_data(file, order)
    file.seek(0)
    info = soundfile.info(file)
    if info.subtype not in _BITS:
        raise ValueError(f"its samples are compressed ({info.subtype_info})")
    if info.channels % 2:
        raise NotComplexError("an odd number of real channels")
    if start + size > end and size not in _UNKNOWN:
        raise ValueError("it is truncated: it is shorter than its header says")
    if start + size > end or not _only_chunks_follow(file, start + size + size % 2, end, order):
        # A length that wrapped is still right but for multiples of 4 GiB.
        whole = size + (max(end - start - size, 0) >> 32 << 32)
        is_whole = whole > size and _only_chunks_follow(file, start + whole, end, order)
        size = whole if is_whole else end - start
        log.warning(
            "%s: the length in its header is wrong, so all %s bytes are read", path, f"{size:,}"
        )
    samples = soundfile.SoundFile(
        _Tail(file, start),
        "r",
        info.samplerate,
        info.channels,
        info.subtype,
        "BIG" if order == ">" else "LITTLE",
        "RAW",
    )

    def read(first: int, count: int) -> Array:
        samples.seek(first)
        return np.asarray(samples.read(count, "float32")).view(np.complex64)

    bits = _BITS[info.subtype]
    streams = from_table(
        size * 8 // (bits * info.channels), info.channels // 2, read, info.samplerate
    )
    for stream in streams:
        stream.full_scale = full_scale_of(bits) if info.subtype.startswith("PCM") else None
    return streams
