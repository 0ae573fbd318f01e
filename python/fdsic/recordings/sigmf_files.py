# SPDX-License-Identifier: GPL-3.0-or-later
"""SigMF recordings, collections and archives, through the sigmf package."""

import functools
import itertools
import json
import logging
import re
import shutil
import sys
import tarfile
import tempfile
import warnings
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from .._files import text_encoding
from .stream import NotComplexError, Stream, from_table, full_scale_of, require_channels
from .variables import Variable, Variables

META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
#: Of the fields that begin with "fdsic:".
EXTENSION_VERSION = "1.0.0"
#: The same for a recording that has "fdsic:antennas".
_ARRAY_VERSION = "1.1.0"

#: Extensions that we know not to change the meaning of the samples.
_DESCRIPTIVE = ("fdsic", "antenna", "capture_details", "signal", "spatial", "traceability")
#: Core fields that describe or identify the very file, and so hold for no other.
_OF_THE_FILE = frozenset(
    f"core:{name}"
    for name in (
        *("sha512", "dataset", "header_bytes", "trailing_bytes", "metadata_only"),
        *("collection", "version", "data_doi", "meta_doi"),
    )
)
#: Extensions that describe the channels, of which a cleaned signal has others.
_OF_THE_CHANNELS = ("fdsic", "spatial")
_MOST_META_BYTES = 1 << 28
#: Checking a larger file's checksum would take longer than cancelling it.
_MOST_CHECKED_BYTES = 1 << 28

log = logging.getLogger(__name__)


def import_sigmf() -> Any:
    bundled = Path(__file__).parents[1] / "bundled"  # Debian has no package of it
    if bundled.is_dir() and str(bundled) not in sys.path:
        sys.path.append(str(bundled))
    try:
        import sigmf
    except ImportError as error:
        raise ValueError(f"SigMF needs the sigmf package ({error}); see `fdsic doctor`") from None
    return sigmf


@dataclass
class _Part:
    """A file, or a stretch of an archive."""

    path: Path
    offset: int
    size: int
    #: Keeps an unpacked archive on the disk.
    owner: object = None

    def json(self) -> Any:
        if self.size > _MOST_META_BYTES:
            raise ValueError("its metadata is too large")
        with open(self.path, "rb") as file:
            file.seek(self.offset)
            data = file.read(self.size)
        return json.loads(data.decode(text_encoding(data), errors="replace"))


_Finder = Callable[[str], _Part]


def _stem(name: str) -> str:
    return name[: -len(META)] if name.lower().endswith((META, DATA)) else name


def _in_folder(folder: Path, name: str) -> _Part:
    path = folder / name
    if not path.is_file():
        same = (p for p in path.parent.iterdir() if p.name.lower() == path.name.lower())
        path = next(same, path)
    if not path.is_file():
        raise ValueError(f"{path} is missing")
    return _Part(path, 0, path.stat().st_size)


def _data_size(info: dict[str, Any], size: int, frame: int, name: str) -> int:
    if info.get("fdsic:complete") is False:
        log.warning("%s was interrupted; reading what it holds", name)
        size -= size % frame
    if size <= 0:
        raise ValueError("it is empty")
    if size % frame:
        raise ValueError(f"it is truncated: its data is no whole number of {frame}-byte samples")
    return size


def _require_known_extensions(info: dict[str, Any]) -> None:
    listed = info.get("core:extensions", [])
    for extension in listed if isinstance(listed, list) else []:  # a draft had a table
        name, version = extension["name"], str(extension["version"])
        if name == "fdsic" and version.split(".")[0] != EXTENSION_VERSION.split(".")[0]:
            raise ValueError(f"it is of fdsic's version {version}; this release reads version 1")
        if name not in _DESCRIPTIVE and extension.get("optional") is False:
            raise ValueError(f"it cannot be understood without the SigMF extension {name!r}")


def _note_captures(stream: Stream, metadata: dict[str, Any]) -> None:
    first, captures = metadata["global"].get("core:offset", 0), metadata.get("captures", [])
    starts = [c.get("core:sample_start", 0) for c in captures]
    first = first if min(starts, default=0) >= first else 0
    skews = [
        (at, c["core:global_index"] - at)
        for at, c in zip(starts, captures, strict=True)
        if "core:global_index" in c
    ]
    if skews and skews[0][0] > starts[0]:
        skews.insert(0, (starts[0], 0))
    stream.gaps = [
        (at - first, after - before)
        for (_, before), (at, after) in itertools.pairwise(skews)
        if after > before
    ]
    stream.tunings = [
        (at - first, float(c["core:frequency"]))
        for at, c in zip(starts, captures, strict=True)
        if "core:frequency" in c
    ]
    stream.sigmf = metadata


def _recording(find: _Finder, stem: str) -> tuple[list[Stream], bool]:
    sigmf = import_sigmf()
    meta = find(stem + META)
    metadata = meta.json()
    info = metadata["global"]
    _require_known_extensions(info)
    if not re.fullmatch(r"[cr](f32|f64|[iu](8|16|32))(_[lb]e)?", str(info["core:datatype"])):
        raise ValueError(f"its core:datatype {info['core:datatype']!r} is none of SigMF's")
    kind = sigmf.sigmffile.dtype_info(info["core:datatype"])
    if not kind["is_complex"]:
        raise NotComplexError
    channels = int(info.get("core:num_channels", 1))
    require_channels(channels)
    first, *later = [c.get("core:header_bytes", 0) for c in metadata.get("captures", [])] or [0]
    if any(later):
        raise ValueError("it has headers between its captures, which cannot be read")

    data = find(
        str(PurePosixPath(stem).parent / info["core:dataset"])
        if "core:dataset" in info
        else stem + DATA
    )
    size = data.size - first - info.get("core:trailing_bytes", 0)
    size = _data_size(info, size, kind["sample_size"] * channels, stem)
    if "core:sha512" in info and data.size <= _MOST_CHECKED_BYTES:
        digest = sigmf.hashing.calculate_sha512(data.path, offset=data.offset, size=data.size)
        if digest != info["core:sha512"].lower():
            raise ValueError("it is truncated or damaged: its data does not match its checksum")

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fields = {"core:datatype": info["core:datatype"], "core:num_channels": channels}
        file = sigmf.SigMFFile(global_info=fields)
        file.set_data_file(
            data.path, skip_checksum=True, offset=data.offset + first, size_bytes=size
        )

    def read(start: int, count: int, _keep: _Part = data) -> Any:
        return file.read_samples(start, count)

    streams = from_table(file.sample_count, channels, read, info.get("core:sample_rate"))
    for stream in streams:
        stream.files = [meta.path, data.path]
        stream.ref_delays_ns = tuple(info.get("fdsic:ref_delays_ns", ())) or None
        stream.antennas = info.get("fdsic:antennas")
        stream.full_scale = (
            full_scale_of(4 * kind["sample_size"]) if kind["is_fixedpoint"] else None
        )
        _note_captures(stream, metadata)
    return streams, True


def _recordings(find: _Finder, stems: list[str]) -> Variables:
    return {
        PurePosixPath(stem).name: Variable(functools.partial(_recording, find, stem))
        for stem in stems
    }


def _collected(collection: _Part) -> list[str]:
    entries = collection.json()["collection"]["core:streams"]
    return [_stem(entry["name"] if isinstance(entry, dict) else entry[0]) for entry in entries]


def _archive_parts(path: Path) -> dict[str, _Part]:
    """A plain archive is read in place. A compressed one is unpacked under our own names."""
    with open(path, "rb") as file:
        is_plain = file.read(262).endswith(b"ustar")
    if is_plain:
        with tarfile.open(path, "r:") as tar:
            return {m.name: _Part(path, m.offset_data, m.size) for m in tar if m.isfile()}

    folder = tempfile.TemporaryDirectory(prefix="fdsic-")
    parts: dict[str, _Part] = {}

    def unpack(name: str, size: int, source: Any) -> None:
        if size > shutil.disk_usage(folder.name).free:
            raise ValueError(f"unpacking it needs {size:,} bytes in {tempfile.gettempdir()}")
        parts[name] = _Part(Path(folder.name, str(len(parts))), 0, size, folder)
        with source, open(parts[name].path, "wb") as target:
            shutil.copyfileobj(source, target)

    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            for entry in archive.infolist():
                unpack(entry.filename, entry.file_size, archive.open(entry))
    else:
        with tarfile.open(path) as tar:
            for member in filter(tarfile.TarInfo.isfile, tar):
                unpack(member.name, member.size, tar.extractfile(member))
    return parts


def open_archive(path: Path) -> Variables:
    parts = {
        PurePosixPath(name).name: part
        for name, part in _archive_parts(path).items()
        if not PurePosixPath(name).name.startswith("._")  # what macOS adds
    }

    def find(name: str) -> _Part:
        if PurePosixPath(name).name not in parts:
            raise ValueError(f"it lacks {name}")
        return parts[PurePosixPath(name).name]

    for name, part in parts.items():
        if name.endswith(COLLECTION):
            return _recordings(find, _collected(part))
    return _recordings(find, [_stem(name) for name in parts if name.endswith(META)])


def is_sigmf(path: Path) -> bool:
    return path.name.lower().endswith((META, DATA, COLLECTION, *ARCHIVES))


def open_sigmf(path: Path) -> Variables:
    """The recordings by name, in their order."""
    if path.name.lower().endswith(ARCHIVES):
        return open_archive(path)
    find = functools.partial(_in_folder, path.parent)
    if path.name.lower().endswith(COLLECTION):
        return _recordings(find, _collected(find(path.name)))
    return _recordings(find, [_stem(path.name)])


def inherited(metadata: dict[str, Any]) -> dict[str, Any]:
    """What is true of a recording's cleaned signal as well."""

    def kept(fields: dict[str, Any]) -> dict[str, Any]:
        return {
            key: value
            for key, value in fields.items()
            if key not in _OF_THE_FILE and key.partition(":")[0] not in _OF_THE_CHANNELS
        }

    return {
        "global": kept(metadata["global"]),
        **{part: list(map(kept, metadata.get(part, []))) for part in ("captures", "annotations")},
    }


def describe(rate: float | None, channels: int, known: dict[str, Any]) -> bytes:
    """The metadata of complex64 samples that we write. known: its sections, as far as they are."""
    given = known.get("global", {})
    listed = given.get("core:extensions", [])
    others = [e for e in listed if isinstance(e, dict) and e["name"] not in _OF_THE_CHANNELS]
    version = _ARRAY_VERSION if "fdsic:antennas" in given else EXTENSION_VERSION
    info = given | {
        "core:datatype": "cf32_le",
        "core:num_channels": channels,
        "core:recorder": "gr-fdsic",
        "core:extensions": [
            *others,
            {"name": "fdsic", "version": version, "optional": True},
        ],
        **({"core:sample_rate": rate} if rate else {}),
    }
    sections = {
        "global": info,
        "captures": known.get("captures") or [{"core:sample_start": 0}],
        "annotations": known.get("annotations", []),
    }
    return str(import_sigmf().SigMFFile(metadata=sections).dumps()).encode() + b"\n"
