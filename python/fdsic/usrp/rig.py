# SPDX-License-Identifier: GPL-3.0-or-later
"""What a set of radios can do and how it is wired: the profiles, and users' rig files."""

import csv
import dataclasses
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from .._files import PathLike, read_text
from .._units import parse_list, parse_number, parse_plain, plain_text, split_list

VERSION = 1
_PROFILES = Path(__file__).parent / "profiles"


def profile_names() -> list[str]:
    return sorted(path.stem for path in _PROFILES.glob("*.yaml"))


@dataclass(frozen=True)
class Rig:
    """The fields of a rig file; docs/formats.md explains each."""

    description: str = ""
    device: str = ""
    device_args: str = ""
    tx_device: str = ""
    separate_transmitter: bool = False
    channels_per_unit: int = 17
    rx_subdev: str = ""
    tx_subdev: str = ""
    rx_channels: tuple[int, ...] = ()
    tx_channel: int = 0
    paired_channels: bool = False
    rx_antennas: tuple[str, ...] = ()
    tx_antenna: str = ""
    ref_delays_ns: tuple[float, ...] | None = None
    sample_rate: float = 30.72e6
    clock_rates: tuple[float, ...] = ()
    max_clock_rate: float | None = None
    link_rate: float | None = None
    frequency_range: tuple[float, ...] = ()
    clock_source: str = ""
    time_source: str = ""
    lo_group: int | None = None
    lo_name: str = ""
    lo_sources: tuple[str, ...] = ()
    lo_export: bool = False
    lo_outputs: int = 0
    automatic_loops: bool = False
    timed_tuning: bool = False
    virtual: str = ""
    tx_clock_source: str = ""
    tx_time_source: str = ""
    tx_lo_group: int | None = None
    tx_lo_source: str = ""
    tx_lo_remedy: str = ""

    @classmethod
    def load(cls, name: PathLike) -> "Rig":
        """A profile by its name, or a rig file by its path."""
        is_profile = isinstance(name, str) and name.lower() in profile_names()
        path = _PROFILES / f"{str(name).lower()}.yaml" if is_profile else Path(name).expanduser()
        if not path.is_file():
            raise ValueError(f"the rig {name} is no file, nor one of {', '.join(profile_names())}")
        try:
            return cls._from_fields(_read_fields(path))
        except ValueError as error:
            raise ValueError(f"cannot read the rig {path}: {error}") from None

    @classmethod
    def _from_fields(cls, fields: dict[str, str]) -> "Rig":
        version = fields.pop("version", None)
        if version is None or parse_plain(version) != VERSION:
            raise ValueError(f"its version is {version or 'missing'}; this release reads {VERSION}")
        profile = fields.pop("profile", "").lower()
        if profile and profile not in profile_names():
            raise ValueError(f"profile must be one of {', '.join(profile_names())}, not {profile}")
        values = {}
        for key, text in fields.items():
            if key not in _READERS:
                raise ValueError(f"it has no field {key!r}; there are {', '.join(_READERS)}")
            try:
                values[key] = _READERS[key](text)
            except ValueError as error:
                raise ValueError(f"{key}: {error}") from None
        return dataclasses.replace(cls.load(profile) if profile else cls(), **values)


def _whole(text: str) -> int:
    value = parse_plain(text)
    if value < 0 or value % 1:
        raise ValueError(f"{text!r} is not a whole number")
    return int(value)


def _flag(text: str) -> bool:
    if text.lower() not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise ValueError(f"{text!r} is neither true nor false")
    return text.lower() in ("true", "yes", "on", "1")


def _each(read: Callable[[str], Any]) -> Callable[[str], Any]:
    return lambda text: tuple(map(read, split_list(text)))


def _range(text: str) -> tuple[float, ...]:
    limits = tuple(map(parse_number, split_list(text)))
    if len(limits) != 2 or limits[0] > limits[1]:
        raise ValueError("it must be the lowest and the highest frequency")
    return limits


_BY_TYPE: dict[type, Callable[[str], Any]] = {str: str, bool: _flag, int: _whole}
_READERS: dict[str, Callable[[str], Any]] = {
    **{f.name: _BY_TYPE.get(type(f.default), parse_number) for f in dataclasses.fields(Rig)},
    "rx_channels": _each(_whole),
    "rx_antennas": _each(str),
    "ref_delays_ns": lambda text: tuple(parse_list(text)),
    "clock_rates": _each(parse_number),
    "frequency_range": _range,
    "lo_group": _whole,
    "tx_lo_group": _whole,
    "lo_sources": _each(str),
}


def _read_sheet(lines: list[str]) -> list[tuple[str, Any]]:
    """A field's name, then its value or values, on each row; a title may come first."""
    for delimiter in ";\t,":
        rows = [
            [c.strip() for c in row if c.strip()] for row in csv.reader(lines, delimiter=delimiter)
        ]
        rows = [row for row in rows if row and not row[0].startswith("#")]
        keys = [row[0].lower() for row in rows]
        if "version" in keys:
            known = {"version", "profile", *_READERS}
            first = next(k for k, key in enumerate(keys) if key in known)
            return [(row[0], row[1] if len(row) == 2 else row[1:]) for row in rows[first:]]
    return []


def _read_yaml(text: str) -> list[tuple[str, Any]]:
    """Every value stays text, for YAML would misread 30.72e6, 010 and off.

    Lines with no colon before the first field are a title.
    """
    text = re.sub(r"\A(?:[^:\n]*\n)+", lambda title: "\n" * title[0].count("\n"), text)
    try:
        root = yaml.compose(text.replace("\t", " "), Loader=yaml.BaseLoader)
    except yaml.YAMLError as error:
        raise ValueError(
            " ".join(str(error).replace('in "<unicode string>",', "at").split())
        ) from None
    if not isinstance(root, yaml.MappingNode):
        raise ValueError("it must hold lines of the form name: value")
    pairs = []
    for key, value in root.value:
        items = value.value if isinstance(value, yaml.SequenceNode) else [value]
        if not all(isinstance(node, yaml.ScalarNode) for node in [key, *items]):
            raise ValueError(f"line {key.start_mark.line + 1} must hold a value or a list")
        pairs.append((key.value, value.value if items == [value] else [n.value for n in items]))
    return pairs


def _read_fields(path: Path) -> dict[str, str]:
    text = plain_text(read_text(path, 1 << 16))
    is_sheet = path.suffix.lower() in (".csv", ".tsv")
    fields = {}
    for name, value in _read_sheet(text.splitlines()) if is_sheet else _read_yaml(text):
        key = name.strip().lower()
        if key in fields:
            raise ValueError(f"{key} is given twice")
        fields[key] = (
            "".join(f"{item};" for item in value) if isinstance(value, list) else value.strip()
        )
    return fields
