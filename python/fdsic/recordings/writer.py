# SPDX-License-Identifier: GPL-3.0-or-later
"""Writing the cleaned signal, in the format that its name asks for."""

import contextlib
import io
import logging
import shutil
import sys
import tarfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from .._files import written_whole
from .._types import Array, Samples
from .binary import RAW_EXTENSIONS
from .reader import STRUCTURED
from .sigmf_files import ARCHIVES, DATA, META, describe, inherited, is_sigmf
from .stream import Stream
from .wav import import_soundfile

Write = Callable[[Samples], object]

#: Samples in a MATLAB file of version 5, which is made in memory.
_MOST_IN_MEMORY = 1 << 22
_RAW_REAL = (".f32", ".rf32")

log = logging.getLogger(__name__)


def is_standard_output(path: Path) -> bool:
    return str(path) in ("-", "/dev/stdout", "/dev/fd/1", "/proc/self/fd/1")


def output_files(path: Path) -> list[Path]:
    """What writing `path` makes, with the samples' file first."""
    extension = path.suffix.lower()
    if is_standard_output(path):
        return []
    if extension in (META, DATA):
        pair = [DATA.upper(), META.upper()] if path.suffix.isupper() else [DATA, META]
        return [path.with_suffix(suffix) for suffix in pair]
    if (
        extension in STRUCTURED - {".npy", ".mat", ".wav"}
        or RAW_EXTENSIONS.get(extension[1:], "cf32") not in ("cf32", "sc16")
        or (is_sigmf(path) and extension != ARCHIVES[0])
    ):
        raise ValueError(
            f"cannot write {path}: name it .cf32, .sc16, .npy, .mat, .wav, .sigmf-meta or .sigmf"
        )
    return [path]


def _npy_header(count: int, channels: int, is_real: bool) -> bytes:
    """Interleaved channels are rows in Fortran's order."""
    header = io.BytesIO()
    form: Any = np.lib.format
    shape = (channels, count) if channels > 1 else (count,)
    form.write_array_header_1_0(
        header,
        {"descr": "<f4" if is_real else "<c8", "fortran_order": channels > 1, "shape": shape},
    )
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
def _floats(file: IO[bytes], before: bytes = b"", after: bytes = b"") -> Iterator[Write]:
    file.write(before)
    yield lambda samples: file.write(samples.data)
    file.write(after)
    file.flush()


@contextlib.contextmanager
def _shorts(file: IO[bytes]) -> Iterator[Write]:
    clipped, energy, parts = 0, 0.0, 0

    def write(samples: Samples) -> None:
        nonlocal clipped, energy, parts
        exact = np.rint(np.nan_to_num(samples.view(np.float32)) * 32768)
        codes: Array = exact.clip(-32768, 32767)
        clipped += np.count_nonzero(codes != exact)
        energy, parts = energy + float(codes @ codes), parts + len(codes)
        file.write(codes.astype("<i2").data)

    yield write
    if clipped:
        log.warning("%d values lay beyond sc16's full scale of 1; .cf32 would keep them", clipped)
    elif energy < parts:  # rounding adds a twelfth
        log.warning("the output is below one step of sc16, which adds noise; .cf32 would not")


@contextlib.contextmanager
def _wav(
    path: Path, count: int, channels: int, rate: float | None, is_real: bool
) -> Iterator[Write]:
    columns = channels if is_real else 2 * channels
    if not rate or not 1 <= rate < 1 << 29:
        raise ValueError("a WAV file needs a sample rate from 1 Hz to 536 MHz: give --rate")
    kind = "WAV" if 8 * count * channels < (1 << 32) - 4096 else "RF64"
    with import_soundfile().SoundFile(
        str(path), "w", round(rate), columns, "FLOAT", format=kind
    ) as file:
        yield lambda samples: file.write(samples.view(np.float32).reshape(-1, columns))


@contextlib.contextmanager
def _matlab(
    path: Path, count: int, channels: int, rate: float | None, is_real: bool
) -> Iterator[Write]:
    """The variables are `cleaned`, with a column per channel, and `fs`."""
    scalars = {"fs": float(rate)} if rate else {}
    if count * channels <= _MOST_IN_MEMORY:
        from scipy.io import savemat

        pieces: list[Samples] = []
        yield lambda samples: pieces.append(samples.copy())
        savemat(
            str(path),
            {"cleaned": np.hstack(pieces).reshape(-1, channels), **scalars},
            False,
            oned_as="column",
        )
        return
    import h5py

    record, done = np.dtype("<f4" if is_real else [("real", "<f4"), ("imag", "<f4")]), 0
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in scalars.items():
            file.create_dataset(name, data=[[value]]).attrs["MATLAB_class"] = np.bytes_("double")
        cleaned = file.create_dataset("cleaned", (channels, count), record)
        cleaned.attrs["MATLAB_class"] = np.bytes_("single")

        def write(samples: Samples) -> None:
            nonlocal done
            rows = samples.view(record).reshape(-1, channels).T
            cleaned[:, done : done + rows.shape[1]] = rows
            done += rows.shape[1]

        yield write
    with open(path, "r+b") as start:
        start.write(b"MATLAB 7.3 MAT-file".ljust(116) + bytes(8) + b"\0\2IM")


def _metadata(rate: float | None, channels: int, source: Stream | None) -> bytes:
    if source and source.sigmf:
        return describe(rate, channels, inherited(source.sigmf))
    tunings = dict(source.tunings[:1] if source else [])
    captures = [{"core:sample_start": at, "core:frequency": hz} for at, hz in tunings.items()]
    return describe(rate, channels, {"captures": captures})


def _open_format(
    stack: contextlib.ExitStack,
    path: Path,
    count: int,
    channels: int,
    rate: float | None,
    source: Stream | None,
    is_real: bool,
) -> Write:
    if is_standard_output(path):
        if sys.stdout.isatty():
            raise ValueError("standard output is a terminal: send the samples to a file or a pipe")
        return stack.enter_context(_floats(sys.stdout.buffer))
    data, *meta = output_files(path)
    extension = path.suffix.lower()
    is_short = RAW_EXTENSIONS.get(extension[1:]) == "sc16"
    size, free = (
        count * channels * (4 if is_short else 8),
        shutil.disk_usage(data.resolve().parent).free,
    )
    if size > free and (data.is_file() or not data.exists()):
        raise ValueError(f"no space for {data}: it needs {size:,} bytes, and {free:,} are free")
    for name in meta:
        stack.enter_context(written_whole(name)).write_bytes(_metadata(rate, channels, source))
    partial = stack.enter_context(written_whole(data))
    if extension in (".wav", ".mat"):
        return stack.enter_context(
            (_wav if extension == ".wav" else _matlab)(partial, count, channels, rate, is_real)
        )
    file = stack.enter_context(open(partial, "wb"))  # noqa: SIM115
    if is_short:
        return stack.enter_context(_shorts(file))
    if extension == ARCHIVES[0]:
        return stack.enter_context(
            _floats(file, *_archive_ends(path.stem, _metadata(rate, channels, source), size))
        )
    return stack.enter_context(
        _floats(file, _npy_header(count, channels, is_real) if extension == ".npy" else b"")
    )


@contextlib.contextmanager
def open_output(
    path: Path,
    count: int,
    rate: float | None,
    source: Stream | None = None,
    channels: int = 1,
    is_real: bool = False,
) -> Iterator[Write]:
    """The output gets its name only once all `count` samples are in it.

    source: the recording whose metadata it takes over.
    channels: with more than one, each piece that is written has a row per channel.
    is_real: leave Q out, where the format allows that.
    """
    is_real &= path.suffix.lower() in (".npy", ".mat", ".wav", *_RAW_REAL)
    with contextlib.ExitStack() as stack:
        put, written = _open_format(stack, path, count, channels, rate, source, is_real), 0

        def write(samples: Samples) -> None:
            nonlocal written
            values: Array = samples.real if is_real else samples
            put(values.T.ravel())
            written += samples.shape[-1]

        yield write
        if written != count:
            raise RuntimeError(f"only {written:,} of the {count:,} samples of {path} were made")
