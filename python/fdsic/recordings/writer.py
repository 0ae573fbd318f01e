# SPDX-License-Identifier: GPL-3.0-or-later
"""Writing complex64 as raw samples, .npy or SigMF."""

import contextlib
import io
import shutil
import tarfile
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._files import written_whole
from .._types import Samples
from .binary import RAW_EXTENSIONS
from .reader import STRUCTURED
from .sigmf_files import ARCHIVES, DATA, EXTENSION_VERSION, META, import_sigmf, is_sigmf

Write = Callable[[Samples], None]


def output_files(path: Path) -> list[Path]:
    """What writing `path` makes, with the samples' file first."""
    extension = path.suffix.lower()
    if extension in (META, DATA):
        pair = [DATA.upper(), META.upper()] if path.suffix.isupper() else [DATA, META]
        return [path.with_suffix(suffix) for suffix in pair]
    if (
        extension in STRUCTURED - {".npy"}
        or RAW_EXTENSIONS.get(extension[1:], "cf32") != "cf32"
        or (is_sigmf(path) and extension != ARCHIVES[0])
    ):
        raise ValueError(f"cannot write {path}: name it .cf32, .npy, .sigmf-meta or .sigmf")
    return [path]


def sigmf_metadata(
    rate: float | None,
    channels: int = 1,
    frequency: float | None = None,
    gaps: Sequence[tuple[int, int]] = (),
    **ours: Any,
) -> bytes:
    info: dict[str, Any] = {
        "core:datatype": "cf32_le",
        "core:num_channels": channels,
        "core:recorder": "gr-fdsic",
        "core:extensions": [{"name": "fdsic", "version": EXTENSION_VERSION, "optional": True}],
        **({"core:sample_rate": rate} if rate else {}),
        **{f"fdsic:{key}": value for key, value in ours.items()},
    }
    file = import_sigmf().SigMFFile(global_info=info)
    lost, tuning = 0, {"core:frequency": frequency} if frequency else {}
    for start, count in [(0, 0), *gaps]:
        lost += count
        file.add_capture(start, tuning | ({"core:global_index": start + lost} if gaps else {}))
    return str(file.dumps()).encode() + b"\n"


def _npy_header(count: int) -> bytes:
    header = io.BytesIO()
    form: Any = np.lib.format
    form.write_array_header_1_0(header, {"descr": "<c8", "fortran_order": False, "shape": (count,)})
    return header.getvalue()


def _archive_ends(stem: str, metadata: bytes, size: int) -> tuple[bytes, bytes]:
    """The parts of a tar file before and after its samples."""

    def header(suffix: str, size: int) -> bytes:
        member = tarfile.TarInfo(f"{stem}/{stem}{suffix}")
        member.size = size
        return member.tobuf()

    def padding(size: int) -> bytes:
        return bytes(-size % tarfile.BLOCKSIZE)

    before = header(META, len(metadata)) + metadata + padding(len(metadata)) + header(DATA, size)
    return before, padding(size) + bytes(2 * tarfile.BLOCKSIZE)


@contextlib.contextmanager
def open_output(path: Path, count: int, rate: float | None) -> Iterator[Write]:
    """The output gets its name only once all `count` samples are in it."""
    data, *meta = output_files(path)
    before = after = b""
    if path.suffix.lower() == ".npy":
        before = _npy_header(count)
    elif path.suffix.lower() == ARCHIVES[0]:
        before, after = _archive_ends(path.stem, sigmf_metadata(rate), 8 * count)
    free = shutil.disk_usage(data.resolve().parent).free
    if 8 * count > free and (data.is_file() or not data.exists()):
        raise ValueError(
            f"no space for {data}: it needs {8 * count:,} bytes, and {free:,} are free"
        )

    with contextlib.ExitStack() as stack:
        for name in meta:
            stack.enter_context(written_whole(name)).write_bytes(sigmf_metadata(rate))
        file = stack.enter_context(open(stack.enter_context(written_whole(data)), "wb"))
        file.write(before)
        written = 0

        def write(samples: Samples) -> None:
            nonlocal written
            file.write(samples.data)
            written += len(samples)

        yield write
        if written != count:
            raise RuntimeError(f"only {written:,} of the {count:,} samples of {path} were made")
        file.write(after)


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

    def describe(complete: bool) -> None:
        described[:] = recorded_gaps()
        with written_whole(meta) as partial:
            partial.write_bytes(
                sigmf_metadata(rate, channels, frequency, described, complete=complete, **ours)
            )

    describe(complete=False)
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
                    describe(complete=False)

        try:
            yield write
        except KeyboardInterrupt:  # the usual way for a recording to end
            describe(complete=True)
            raise
    describe(complete=True)
