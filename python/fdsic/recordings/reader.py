# SPDX-License-Identifier: GPL-3.0-or-later
"""From FILE, FILE:NAME, FILE:INDEX or I+Q to streams."""

import contextlib
import itertools
import json
import logging
import math
import os
import traceback
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from . import arrays, binary, file_meta, matlab, sigmf_files, text, wav
from .pipes import STANDARD_INPUT, Spool
from .stream import NotComplexError, Stream, deinterleaved
from .variables import Chooser, Variables, joined

_Opener = Callable[[Path], Variables | list[Stream]]
_BY_NAME: dict[str, _Opener] = {
    ".npy": arrays.open_npy,
    ".npz": arrays.open_npz,
    ".mat": matlab.open_mat,
    ".wav": wav.open_wav,
    **dict.fromkeys([".csv", ".tsv", ".txt"], text.open_text),
}
#: The last selector, for one real channel: it has I and Q in turn, or it does not.
_INTERLEAVED, _REAL = "interleaved", "real"
#: Extensions that promise something other than raw samples.
STRUCTURED = set(_BY_NAME)
_COMPRESSED = (b"\x1f\x8b\x08\0", b"\x1f\x8b\x08\x08", b"\xfd7zXZ\0", b"\x28\xb5\x2f\xfd")

log = logging.getLogger(__name__)


@dataclass
class _Input:
    spec: str
    #: As it was named, and where its bytes are.
    name: Path
    path: Path
    selectors: list[str]
    #: None for raw samples.
    opener: _Opener | None = None
    #: The type of raw samples, if it was given for this very file.
    kind: str | None = None

    @property
    def named_kind(self) -> str | None:
        return binary.RAW_EXTENSIONS.get(self.path.suffix.lower()[1:])


def _reason(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror and error.errno:
        return os.strerror(error.errno)
    if isinstance(error, json.JSONDecodeError):
        return f"its metadata is damaged or truncated at line {error.lineno}"
    raised_in = Path(traceback.extract_tb(error.__traceback__)[-1].filename).parent
    if raised_in in Path(__file__).parents[:2]:
        if type(error) in (ValueError, NotComplexError):
            return str(error)
        if type(error) is KeyError:
            return f"its header lacks {error}"
    return "it is damaged or truncated, or not of the format that its name says"


@contextlib.contextmanager
def _naming(spec: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # each format's library has errors of its own for a bad file
        raise ValueError(f"cannot read {spec}: {_reason(error)}") from None


def _split(spec: str) -> _Input:
    """The longest start of `spec` that is a file, since names may hold colons too."""
    pieces = spec.split(":")
    for count in range(len(pieces), 0, -1):
        name = os.path.expanduser(":".join(pieces[:count]))
        for candidate in (name + sigmf_files.META, name)[:: -1 if os.path.isfile(name) else 1]:
            if os.path.exists(candidate) or candidate == str(STANDARD_INPUT):
                return _Input(spec, Path(candidate), Path(candidate), pieces[count:])
    raise ValueError("no such file")


def _by_signature(path: Path) -> _Opener | None:
    with open(path, "rb") as file:
        start = file.read(520)
    if start.startswith(b"\x93NUMPY"):
        return arrays.open_npy
    if start.startswith(b"MATLAB") or matlab.is_hdf5(start):
        return matlab.open_mat
    if start[:4] in (b"RIFF", b"RIFX", b"RF64") and start[8:12] == b"WAVE":
        return wav.open_wav
    if start.startswith(b"PK\3\4") and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            is_numpy = any(name.endswith(".npy") for name in archive.namelist())
        return arrays.open_npz if is_numpy else sigmf_files.open_archive
    if start[257:262] == b"ustar":
        return sigmf_files.open_archive
    if start.startswith(_COMPRESSED) and not sigmf_files.is_sigmf(path):
        raise ValueError("it is compressed; unpack it first")
    return None


def _identify(given: _Input, channels: int | None) -> None:
    path = given.path
    if not path.is_file():
        raise ValueError("it is a folder" if path.is_dir() else "it is neither a file nor a pipe")
    if path.stat().st_size == 0:
        raise ValueError("it is empty")
    extension = path.suffix.lower()
    by_name = sigmf_files.open_sigmf if sigmf_files.is_sigmf(path) else _BY_NAME.get(extension)
    given.opener = by_name if extension == sigmf_files.DATA else _by_signature(path)
    if not given.opener and file_meta.is_file_meta(path):
        given.opener = lambda path: file_meta.open_file_meta(path, channels)
    given.opener = given.opener or by_name
    if not given.opener and given.selectors and given.selectors[0].lower() in binary.RAW_NAMES:
        given.kind = binary.RAW_NAMES[given.selectors.pop(0).lower()]


def _apply_formats(inputs: list[_Input], formats: Sequence[str]) -> None:
    """One format serves the raw files whose names give none, or else outranks the names."""
    kinds = [binary.RAW_NAMES[name] for name in formats]
    if len(kinds) > 1:
        if len(kinds) != len(inputs):
            raise ValueError(f"--format gives {len(kinds)} types for {len(inputs)} files")
        for given, kind in zip(inputs, kinds, strict=True):
            given.kind = given.kind or kind
    elif kinds:
        raw = [given for given in inputs if not (given.opener or given.kind)]
        wanting = [given for given in raw if given.named_kind in (None, kinds[0])]
        misnamed = [g for g in raw if g.named_kind != "cf32" or binary.is_absurd_as_cf32(g.path)]
        for given in wanting or misnamed or raw:
            given.kind = kinds[0]
        if not raw:
            log.warning("--format is of no use here: no file holds raw samples of an unknown type")


def _raw_kind(given: _Input) -> str:
    if given.kind:
        return given.kind
    if given.path.suffix.lower() in (".f32", ".rf32", ".f64", ".s16"):
        raise NotComplexError
    if given.named_kind not in (None, "cf32"):
        return str(given.named_kind)
    if binary.looks_like_cf64(given.path):
        raise ValueError(
            "its values are those of double precision; give --format cf64, or cf32 to insist"
        )
    if given.named_kind:
        if binary.is_absurd_as_cf32(given.path):
            log.warning("%s: its values are not like cf32; if it is not, give --format", given.name)
    elif binary.looks_like_cf32(given.path):
        log.info("%s: read as cf32; if it is not, give --format", given.name)
    else:
        kinds = "|".join(binary.RAW_FORMATS)
        raise ValueError(f"its type is not clear from its name or content; give --format {kinds}")
    return "cf32"


def _select(content: Variables | list[Stream], given: _Input) -> list[Stream]:
    selectors = [selector for selector in given.selectors if selector != _INTERLEAVED]
    is_named = isinstance(content, dict) and selectors == [_REAL] and _REAL in content
    if says_real := selectors[-1:] == [_REAL] and not is_named:
        selectors.pop()
    if isinstance(content, dict):
        chooser = Chooser(content, str(given.name))
        if selectors and (selectors[0] in content or not selectors[0].isdecimal()):
            content, selectors = chooser.named(selectors[0]), selectors[1:]
        else:
            content = chooser.all(
                given.opener in (sigmf_files.open_sigmf, sigmf_files.open_archive)
            )
    for selector in selectors:
        if not selector.isdecimal() or int(selector) >= len(content):
            raise ValueError(f"it has no channel {selector!r}, only 0 to {len(content) - 1}")
        content = [content[int(selector)]]
    if says_real and not all(stream.is_real for stream in content):
        raise ValueError(f"it holds I and Q, so leave out :{_REAL}")
    if _INTERLEAVED not in given.selectors:
        for stream in content:
            stream.is_known_real = says_real
        return content
    if not all(stream.is_real for stream in content):
        raise ValueError(f"it holds I and Q already, so leave out :{_INTERLEAVED}")
    return list(map(deinterleaved, content))


def _refuse_real(stream: Stream) -> None:
    if stream.is_real:
        raise ValueError(
            f"cannot read {stream.name}: {NotComplexError()}; if it has I and Q in turn, "
            f"name it {stream.name}:{_INTERLEAVED}"
        )


def _open(given: _Input, channels: int, planar: bool, spool: Spool) -> list[Stream]:
    if given.opener:
        streams = _select(given.opener(given.path), given)
    else:
        streams = _select(binary.open_raw(given.path, _raw_kind(given), channels, planar), given)
    if not streams or not all(stream.length for stream in streams):
        raise ValueError("it holds no samples")
    for number, stream in enumerate(streams):
        if stream.rate is not None and not (math.isfinite(stream.rate) and stream.rate > 0):
            raise ValueError(f"its sample rate is {stream.rate}")
        stream.name = given.spec if len(streams) == 1 else f"{given.spec}:{number}"
        stream.files, stream.owner = [given.path, *stream.files], spool
    return streams


def _halves(spec: str) -> list[str]:
    """The two files of I+Q, or else the spec alone."""
    if not os.path.exists(spec):
        for at in (at for at, letter in enumerate(spec) if letter == "+"):
            with contextlib.suppress(ValueError):
                if all(_split(half).path.is_file() for half in (spec[:at], spec[at + 1 :])):
                    return [spec[:at], spec[at + 1 :]]
    return [spec]


def _join(spec: str, in_phase: list[Stream], quadrature: list[Stream]) -> list[Stream]:
    if not (
        len(in_phase) == len(quadrature) == 1 and in_phase[0].is_real and quadrature[0].is_real
    ):
        raise ValueError("each of the two files must hold one real column, to be I and Q")
    stream = joined(in_phase[0], quadrature[0])
    return [replace(stream, name=spec, files=stream.files + quadrature[0].files)]


def open_files(
    specs: Sequence[str],
    formats: Sequence[str] = (),
    channels: int | None = None,
    planar: bool = False,
    antennas: int = 1,
) -> list[list[Stream]]:
    """Every channel that each spec names. Any fault is a ValueError that names the file.

    formats: the type of raw files, or of each file.
    channels, planar: the layout of the raw files that have a channel picked. If none has,
        of a file that stands alone, or else of all but a lone antenna's, which is the first.
    """
    inputs, halves = [], list(map(_halves, specs))
    for spec in itertools.chain(*halves):
        with _naming(spec):
            inputs.append(_split(spec))
    spool = Spool(given.path for given in inputs)
    for given in inputs:
        given.path = spool.files.get(given.path, given.path)
        with _naming(given.spec):
            _identify(given, channels)
    _apply_formats(inputs, formats)
    any_picked = any(given.selectors for given in inputs if not given.opener)
    opened = []
    for given in inputs:
        is_lone_antenna = given is inputs[0] and len(inputs) > 1 and antennas == 1
        several = given.selectors or not (any_picked or is_lone_antenna)
        with _naming(given.spec):
            opened.append(_open(given, (channels or 1) if several else 1, planar, spool))
    for number, spec in enumerate(specs):
        if len(halves[number]) == 2:
            with _naming(spec):
                opened[number : number + 2] = [_join(spec, *opened[number : number + 2])]
    return opened


def open_streams(spec: str, raw_format: str | None = None) -> list[Stream]:
    """One file's channels, of which the first must be complex."""
    (streams,) = open_files([spec], [raw_format] if raw_format else [])
    _refuse_real(streams[0])
    return streams
