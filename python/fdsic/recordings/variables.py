# SPDX-License-Identifier: GPL-3.0-or-later
"""Files of named variables: which are I and Q of one signal, and which to take."""

import functools
import logging
import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._types import Array, Samples
from .stream import NotComplexError, Stream, from_table, table_shape

_PARTS = [
    ("i", "q"),
    ("real", "imag"),
    ("real", "imaginary"),
    ("re", "im"),
    ("inphase", "quadrature"),
]
_OF_A_SIGNAL = r"(put)?_?(waveform|wave|signal|sig|samples|data|iq)?"
_RATE_NAMES = {"fs", "rate", "samplerate", "samprate", "samplingrate", "sampleratehz", "fshz"}

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Variable:
    """An array, opened only when asked for."""

    #: Its channels, and whether they are complex. Real ones have no imaginary part.
    open: Callable[[], tuple[list[Stream], bool]]
    is_scalar: bool = False


#: By name; a struct's fields are `name.field`, and a cell's `name{1}`.
Variables = dict[str, Variable]


def as_numbers(block: Array) -> Array:
    """Records of two numbers, as HDF5 has them, are complex ones."""
    if block.dtype.names and len(block.dtype.names) == 2:
        first, second = next(paired_names(block.dtype.names), ("", *block.dtype.names))[1:]
        return np.asarray(block[first] + 1j * block[second])
    if block.dtype.kind not in "iufc":
        raise NotComplexError("no numbers")
    return block


def table_of(
    shape: tuple[int, ...], cut: Callable[[tuple[slice, ...]], Array]
) -> tuple[list[Stream], bool]:
    """What Variable.open gives for an array of which `cut` reads a part."""
    length, channels, time_first = table_shape(shape)

    def read(start: int, count: int) -> Array:
        axes = (
            (slice(None),) * shape.index(length) + (slice(start, start + count),) if shape else ()
        )
        block = as_numbers(np.asarray(cut(axes)))
        return block if time_first else block.reshape(channels, count).T

    return from_table(length, channels, read), np.iscomplexobj(read(0, 1))


def in_memory(array: Array) -> tuple[list[Stream], bool]:
    return table_of(array.shape, array.__getitem__)


def _last_name(name: str) -> str:
    return name.rsplit(".", 1)[-1].lower()


def with_rate(variables: Variables, load: Callable[[str], object]) -> Variables:
    """Give every stream the sample rate, if a scalar's name says that it holds that."""
    values = (
        np.asarray(load(name))
        for name, variable in variables.items()
        if variable.is_scalar and _last_name(name).replace("_", "") in _RATE_NAMES
    )
    rate = next((float(value.item()) for value in values if value.dtype.kind in "iuf"), None)

    def opened(variable: Variable) -> tuple[list[Stream], bool]:
        streams, is_complex = variable.open()
        return [replace(stream, rate=rate) for stream in streams], is_complex

    return {name: replace(v, open=functools.partial(opened, v)) for name, v in variables.items()}


def paired_names(names: Collection[str]) -> Iterator[tuple[str, str, str]]:
    """Names that differ only in I and Q, or re and im: what they share, and the two."""
    lower = {name.lower(): name for name in names}
    for small, name in lower.items():
        for in_phase, quadrature in _PARTS:
            for match in re.finditer(in_phase, small):
                if other := lower.get(small[: match.start()] + quadrature + small[match.end() :]):
                    before, after = name[: match.start()], name[match.end() :]
                    shared = before + after.lstrip("_ ") if after else before.rstrip("_. ")
                    yield shared or "iq", name, other


def joined(in_phase: Stream, quadrature: Stream) -> Stream:
    if in_phase.length != quadrature.length:
        raise ValueError(f"its I has {in_phase.length:,} samples, and its Q {quadrature.length:,}")

    def fill(start: int, out: Samples) -> None:
        in_phase.fill(start, out)
        out.imag = quadrature.read(start, len(out)).real

    return replace(in_phase, fill=fill, is_real=False)


def complex_channels(variable: Variable, label: str) -> list[Stream]:
    streams, is_complex = variable.open()
    if is_complex:
        return streams
    if len(streams) == 1:
        return [replace(streams[0], is_real=True)]
    if len(streams) % 2:
        raise NotComplexError
    log.info("%s: its %d real columns are read as I and Q in turn", label, len(streams))
    return list(map(joined, streams[::2], streams[1::2]))


class Chooser:
    """Finds the streams that a name, or no name, stands for."""

    def __init__(self, variables: Variables, file: str) -> None:
        self._variables, self._file = variables, file
        arrays = [name for name, variable in variables.items() if not variable.is_scalar]
        self._pairs = {
            shared: two for shared, *two in paired_names(arrays) if shared not in variables
        }
        parts = {name for two in self._pairs.values() for name in two}
        self._signals = [name for name in arrays if name not in parts] + list(self._pairs)

    def _inside(self, name: str) -> list[str]:
        return [s for s in self._signals if s.startswith(tuple(name + mark for mark in ".{("))]

    def named(self, name: str) -> list[Stream]:
        if name in self._variables:
            return complex_channels(self._variables[name], f"{self._file}:{name}")
        if inside := self._inside(name):
            return self._among(inside, all(s.endswith("}") for s in inside))
        two = self._pairs.get(name) or name.split("+")
        for unknown in (part for part in two if part not in self._variables or len(two) != 2):
            raise ValueError(f"it has no variable {unknown!r}, only {', '.join(self._variables)}")
        (i, i_is_complex), (q, q_is_complex) = (self._variables[part].open() for part in two)
        if i_is_complex or q_is_complex or len(i) != len(q):
            raise ValueError(f"{' and '.join(two)} must be real, and of one shape, to be I and Q")
        if name in self._pairs:
            log.info("%s: %s and %s are read as I and Q", self._file, *two)
        return list(map(joined, i, q))

    def all(self, ordered: bool) -> list[Stream]:
        return self._among(self._signals, ordered)

    def _is_complex(self, name: str) -> bool | None:
        """None if it cannot even be taken for complex."""
        if name in self._pairs:
            return False
        try:
            streams, is_complex = self._variables[name].open()
        except ValueError:
            return None
        return is_complex or (None if len(streams) % 2 else False)

    def _among(self, names: list[str], ordered: bool) -> list[Stream]:
        """Without an order of their own, they need one that their names make plain."""
        antennas = [name for name in names if _last_name(name) in ("rx", "antenna")]
        for pattern in (r"ref(erence)?s?_?\d*", "tx"):
            references = [name for name in names if re.fullmatch(pattern, _last_name(name))]
            if not ordered and len(antennas) == 1 and references:
                references.sort(key=lambda name: int(re.sub(r"\D", "", name) or 0))
                names, ordered = antennas + references, True
        ends = [
            [name for name in names if re.fullmatch(end + _OF_A_SIGNAL, _last_name(name))]
            for end in ("out", "in")
        ]
        if not ordered and list(map(len, ends)) == [1, 1]:  # of a device under test
            names, ordered = ends[0] + ends[1], True
        if not ordered and len(names) != 1:
            kinds = {name: self._is_complex(name) for name in names}
            names = [n for n in names if kinds[n]] or [n for n in names if kinds[n] is not None]
            if len(names) != 1:
                problem = (
                    "choose one with FILE:NAME"
                    if names
                    else ("none holds complex samples; join two real ones with FILE:I+Q")
                )
                raise ValueError(f"of its variables ({', '.join(self._variables)}), {problem}")
        return [replace(stream, label=name) for name in names for stream in self.named(name)]
