# SPDX-License-Identifier: GPL-3.0-or-later
"""NumPy's and MATLAB's files. Nothing here unpickles."""

import functools
import math
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import numpy as np

from .._types import Array
from .binary import interleaved
from .stream import (
    NotComplexError,
    Stream,
    Variables,
    from_array,
    from_table,
    require_room,
    table_shape,
)

_RATE_NAMES = {"fs", "rate", "samplerate", "samprate", "samplingrate", "sampleratehz", "fshz"}


def _find_rate(shapes: dict[str, tuple[int, ...]], load: Callable[[str], Any]) -> float | None:
    for name, shape in shapes.items():
        if name.lower().replace("_", "") in _RATE_NAMES and math.prod(shape) == 1:
            value = np.asarray(load(name))
            if value.dtype.kind in "iuf":
                return float(value.item())
    return None


def _npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    form: Any = np.lib.format
    first = form.read_magic(file) == (1, 0)
    shape, fortran, kind = (form.read_array_header_1_0 if first else form.read_array_header_2_0)(
        file
    )
    return shape, fortran, kind


def _require_complex(kind: np.dtype[Any]) -> None:
    if kind.hasobject:
        raise NotComplexError("pickled objects, which are never loaded")
    if kind.kind != "c":
        raise NotComplexError


def open_npy(path: Path) -> list[Stream]:
    with open(path, "rb") as file:
        shape, fortran, kind = _npy_header(file)
        start = file.tell()
    _require_complex(kind)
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

    rate = _find_rate({k: h[0] for k, h in headers.items() if not h[2].hasobject}, load)

    def streams(name: str) -> list[Stream]:
        shape, _, kind = headers[name]
        _require_complex(kind)
        require_room(math.prod(shape) * kind.itemsize)
        return from_array(load(name), rate)

    return {name: functools.partial(streams, name) for name in headers}


def open_mat(path: Path) -> Variables:
    with open(path, "rb") as file:
        start = file.read(520)
    if b"\x89HDF" in (start[:4], start[512:516]):
        return _open_hdf5(path)
    from scipy import io

    shapes = {name: shape for name, shape, _ in io.whosmat(str(path), appendmat=False)}

    def load(name: str) -> Any:
        return io.loadmat(str(path), appendmat=False, variable_names=[name])[name]

    rate = _find_rate(shapes, load)

    def streams(name: str) -> list[Stream]:
        require_room(16 * math.prod(shapes[name]))
        return from_array(np.asarray(load(name)), rate)

    return {name: functools.partial(streams, name) for name in shapes}


def _open_hdf5(path: Path) -> Variables:
    """MATLAB 7.3, whose complex numbers are records of real and imag."""
    import h5py

    file = h5py.File(path, "r")
    sets = {name: item for name, item in file.items() if isinstance(item, h5py.Dataset)}
    rate = _find_rate({name: item.shape for name, item in sets.items()}, lambda k: sets[k][()])

    def streams(name: str) -> list[Stream]:
        data = sets[name]
        if data.dtype.names != ("real", "imag"):
            _require_complex(data.dtype)
        length, channels, time_first = table_shape(data.shape)
        axis = data.shape.index(length)

        def read(start: int, count: int) -> Array:
            block = data[(slice(None),) * axis + (slice(start, start + count),)]
            block = block["real"] + 1j * block["imag"] if data.dtype.names else block
            return np.asarray(block if time_first else block.reshape(channels, count).T)

        return from_table(length, channels, read, rate)

    return {name: functools.partial(streams, name) for name in sets}
