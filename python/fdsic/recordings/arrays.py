# SPDX-License-Identifier: GPL-3.0-or-later
"""NumPy's files. Nothing here unpickles."""

import functools
import math
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np

from .._types import Array
from .binary import interleaved
from .stream import NotComplexError, Stream, require_room, table_shape
from .variables import Variable, Variables, complex_channels, in_memory, with_rate


def _npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    form: Any = np.lib.format
    first = form.read_magic(file) == (1, 0)
    shape, fortran, kind = (form.read_array_header_1_0 if first else form.read_array_header_2_0)(
        file
    )
    return shape, fortran, kind


def _refuse_objects(kind: np.dtype[Any]) -> None:
    if kind.hasobject:
        raise NotComplexError("pickled objects, which are never loaded")


def open_npy(path: Path) -> list[Stream]:
    with open(path, "rb") as file:
        shape, fortran, kind = _npy_header(file)
        start = file.tell()
    _refuse_objects(kind)
    if kind.kind != "c":
        mapped = Variable(lambda: in_memory(np.load(path, mmap_mode="r", allow_pickle=False)))
        return complex_channels(mapped, str(path))
    length, channels, time_first = table_shape(shape[::-1] if fortran else shape)
    part = np.dtype(f"{kind.byteorder}f{kind.itemsize // 2}")
    size = length * kind.itemsize
    if time_first:
        return interleaved(path, part, [(start, size * channels)], channels)
    return [interleaved(path, part, [(start + n * size, size)])[0] for n in range(channels)]


def open_npz(path: Path) -> Variables:
    headers = {}
    with zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as file:
                    headers[member.removesuffix(".npy")] = _npy_header(file)

    def load(name: str) -> Array:
        with np.load(path, allow_pickle=False) as arrays:
            return np.asarray(arrays[name])

    def streams(name: str) -> tuple[list[Stream], bool]:
        shape, _, kind = headers[name]
        _refuse_objects(kind)
        require_room(math.prod(shape) * kind.itemsize)
        return in_memory(load(name))

    variables = {
        name: Variable(functools.partial(streams, name), math.prod(shape) == 1)
        for name, (shape, _, _) in headers.items()
    }
    return with_rate(variables, lambda name: None if headers[name][2].hasobject else load(name))
