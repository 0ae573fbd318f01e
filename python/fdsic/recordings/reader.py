# SPDX-License-Identifier: GPL-3.0-or-later
"""From FILE, FILE:NAME or FILE:INDEX to streams."""

import contextlib
import math
import os
import re
import traceback
from pathlib import Path

from . import arrays, binary, sigmf_files, text
from .stream import NotComplexError, Stream, Variables

_SINGLE = {".npy": arrays.open_npy, ".wav": binary.open_wav}
_SINGLE |= dict.fromkeys([".csv", ".tsv", ".txt"], text.open_text)
_NAMED = {".npz": arrays.open_npz, ".mat": arrays.open_mat}
#: Extensions that promise something other than raw samples.
STRUCTURED = {*_SINGLE, *_NAMED}


def _split(spec: str) -> tuple[Path, list[str]]:
    """The longest start of `spec` that is a file, since names may hold colons too."""
    pieces = spec.split(":")
    for count in range(len(pieces), 0, -1):
        name = os.path.expanduser(":".join(pieces[:count]))
        for candidate in (name + sigmf_files.META, name)[:: -1 if os.path.isfile(name) else 1]:
            if os.path.exists(candidate):
                return Path(candidate), pieces[count:]
    raise ValueError("no such file")


def _open(path: Path, raw_format: str | None) -> Variables | list[Stream]:
    if not path.is_file():
        raise ValueError("it is a folder" if path.is_dir() else "it is not a regular file")
    if path.stat().st_size == 0:
        raise ValueError("it is empty")
    extension = path.suffix.lower()
    if sigmf_files.is_sigmf(path):
        return sigmf_files.open_sigmf(path)
    if extension in _NAMED:
        return _NAMED[extension](path)
    if extension in _SINGLE:
        return _SINGLE[extension](path)
    if binary.is_file_meta(path):
        return binary.open_file_meta(path)
    if extension in (".f32", ".rf32", ".f64", ".s16"):
        raise NotComplexError
    kind = binary.RAW_EXTENSIONS.get(extension[1:]) or raw_format
    return binary.open_raw(path, kind or binary.guess_raw_format(path))


def _all_variables(variables: Variables, ordered: bool) -> list[Stream]:
    """A collection has an order. Named arrays need one that their names make plain."""
    if ordered:
        return [stream for load in variables.values() for stream in load()]
    antennas = [name for name in variables if name.lower() in ("rx", "antenna")]
    references = [name for name in variables if re.fullmatch(r"(?i)ref(erence)?s?_?\d*", name)]
    if len(antennas) == 1 and references:
        references.sort(key=lambda name: int(re.sub(r"\D", "", name) or 0))
        return [stream for name in antennas + references for stream in variables[name]()]
    found = []
    for load in variables.values():
        with contextlib.suppress(*([NotComplexError] if len(variables) > 1 else [])):
            found.append(load())
    if len(found) != 1:
        problem = "choose one with FILE:NAME" if found else "none holds complex samples"
        raise ValueError(f"of its variables ({', '.join(variables)}), {problem}")
    return found[0]


def _select(content: Variables | list[Stream], selectors: list[str], ordered: bool) -> list[Stream]:
    if isinstance(content, dict):
        if selectors and selectors[0] in content:
            content, selectors = content[selectors[0]](), selectors[1:]
        elif selectors and not selectors[0].isdecimal():
            raise ValueError(f"it has no variable {selectors[0]!r}, only {', '.join(content)}")
        else:
            content = _all_variables(content, ordered)
    for selector in selectors:
        if not selector.isdecimal() or int(selector) >= len(content):
            raise ValueError(f"it has no channel {selector!r}, only 0 to {len(content) - 1}")
        content = [content[int(selector)]]
    return content


def _reason(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return error.strerror
    raised_in = Path(traceback.extract_tb(error.__traceback__)[-1].filename).parent
    if type(error) in (ValueError, NotComplexError) and raised_in in Path(__file__).parents[:2]:
        return str(error)
    return f"it is damaged or truncated ({type(error).__name__}: {error})"


def open_streams(spec: str, raw_format: str | None = None) -> list[Stream]:
    """Every channel that `spec` names. Any fault is a ValueError that names the file.

    raw_format: the type of a raw file whose extension does not give one.
    """
    try:
        path, selectors = _split(spec)
        streams = _select(_open(path, raw_format), selectors, sigmf_files.is_sigmf(path))
        if not streams or not all(stream.length for stream in streams):
            raise ValueError("it holds no samples")
        for number, stream in enumerate(streams):
            if stream.rate is not None and not (math.isfinite(stream.rate) and stream.rate > 0):
                raise ValueError(f"its sample rate is {stream.rate}")
            stream.name = spec if len(streams) == 1 else f"{spec}:{number}"
            stream.files = [path, *stream.files]
    except Exception as error:  # each format's library has errors of its own for a bad file
        raise ValueError(f"cannot read {spec}: {_reason(error)}") from None
    return streams
