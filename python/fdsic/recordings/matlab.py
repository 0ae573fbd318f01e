# SPDX-License-Identifier: GPL-3.0-or-later
"""MATLAB's files, with their structs, objects and cells laid flat."""

import functools
import itertools
import math
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .._types import Array
from .stream import Stream, require_room
from .variables import Variable, Variables, in_memory, table_of, with_rate

_MOST_VARIABLES, _DEEPEST = 4096, 16
_CONTAINERS = ("struct", "cell", "object")


def _element(name: str, brackets: str, number: int, count: int) -> str:
    """Counted from 1, as in MATLAB."""
    return (
        name if count == 1 and brackets == "()" else f"{name}{brackets[0]}{number + 1}{brackets[1]}"
    )


def _leaves(name: str, value: Any, depth: int = 0) -> Iterator[tuple[str, Array]]:
    from scipy.io import matlab

    if (
        not isinstance(value, np.ndarray)
        or isinstance(value, matlab.MatlabOpaque)
        or depth > _DEEPEST
    ):
        return
    if value.dtype.kind in "iufc":
        yield name, value
    elif value.dtype.hasobject:
        for number, item in enumerate(value.ravel("F")):
            for field in value.dtype.names or ():
                yield from _leaves(
                    f"{_element(name, '()', number, value.size)}.{field}", item[field], depth + 1
                )
            if not value.dtype.names:
                yield from _leaves(_element(name, "{}", number, value.size), item, depth + 1)


def _open_version_5(path: Path) -> Variables:
    from scipy import io

    def load(names: list[str] | None) -> dict[str, Any]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            loaded = io.loadmat(str(path), appendmat=False, variable_names=names)
        return {name: value for name, value in loaded.items() if not name.startswith("__")}

    try:
        listed = io.whosmat(str(path), appendmat=False)
        nested = [name for name, _, kind in listed if kind in _CONTAINERS]
    except TypeError:  # SciPy cannot list a file that holds a string, a table or the like
        listed, nested = [], None
    if nested != []:
        require_room(path.stat().st_size)
    every = (
        (leaf for item in load(nested).items() for leaf in _leaves(*item)) if nested != [] else ()
    )
    arrays = dict(itertools.islice(every, _MOST_VARIABLES))
    shapes = {name: shape for name, shape, kind in listed if kind not in _CONTAINERS}
    shapes |= {name: array.shape for name, array in arrays.items()}

    def array(name: str) -> Array:
        require_room(16 * math.prod(shapes[name]))
        return arrays[name] if name in arrays else np.asarray(load([name])[name])

    def streams(name: str) -> tuple[list[Stream], bool]:
        return in_memory(array(name))

    return with_rate(
        {
            name: Variable(functools.partial(streams, name), math.prod(shape) == 1)
            for name, shape in shapes.items()
        },
        array,
    )


def _datasets(name: str, item: Any, depth: int = 0) -> Iterator[tuple[str, Any]]:
    import h5py

    if depth > _DEEPEST:
        return
    if isinstance(item, h5py.Group):
        for key, member in item.items():
            if not key.startswith("#"):  # where MATLAB keeps what references point to
                yield from _datasets(f"{name}.{key}" if name else key, member, depth + 1)
    elif isinstance(item, h5py.Dataset) and h5py.check_ref_dtype(item.dtype):
        for number, reference in enumerate(np.ravel(item[()])):
            yield from _datasets(
                _element(name, "{}", number, item.size), item.file[reference], depth + 1
            )
    elif isinstance(item, h5py.Dataset) and not (
        item.attrs.get("MATLAB_class") == b"char"
        or {"MATLAB_empty", "MATLAB_object_decode"} & set(item.attrs)
    ):
        yield name, item


def _open_hdf5(path: Path) -> Variables:
    """Version 7.3, which is read in pieces."""
    import h5py

    sets = dict(itertools.islice(_datasets("", h5py.File(path, "r")), _MOST_VARIABLES))
    return with_rate(
        {
            name: Variable(
                functools.partial(table_of, data.shape, data.__getitem__), data.size == 1
            )
            for name, data in sets.items()
        },
        lambda name: sets[name][()],
    )


def is_hdf5(start: bytes) -> bool:
    return b"\x89HDF" in (start[:4], start[512:516])


def open_mat(path: Path) -> Variables:
    with open(path, "rb") as file:
        return _open_hdf5(path) if is_hdf5(file.read(520)) else _open_version_5(path)
