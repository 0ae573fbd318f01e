# SPDX-License-Identifier: GPL-3.0-or-later
"""I,Q tables as programs and spreadsheets save them."""

import array
import csv
import itertools
import logging
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._files import read_text
from .._types import Array
from .._units import plain_text
from .stream import MOST_CHANNELS, NotComplexError, Stream, from_table
from .variables import paired_names

MOST_BYTES = 1 << 28
_DELIMITERS = (";", "\t", "|", ",", " ")
_IN_PHASE = re.compile(r"(?i)(?<![a-z])(i|re|real|in.?phase)(?![a-z])")
_QUADRATURE = re.compile(r"(?i)(?<![a-z])(q|im|imag|imaginary|quadrature)(?![a-z])")
_MAGNITUDE = re.compile(r"(?i)(?<![a-z])(mag|magnitude|abs|amp|ampl|amplitude)(?![a-z])")
_ANGLE = re.compile(r"(?i)(?<![a-z])(?<!in.)(phase|angle|ang|arg|deg|degrees|rad)(?![a-z])")
#: Not a spreadsheet's #DIV/0! or #N/A, which stands for a sample.
_COMMENT = re.compile(r"%|#(?![A-Z/0]+[!?]$|N/A$|#*$)|#$")
#: A number whose comma may as well be grouping thousands.
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")

#: More columns than this are samples, and the rows are the channels.
_MOST_COLUMNS = 2 * MOST_CHANNELS + 1

_Row = tuple[int, list[str]]

log = logging.getLogger(__name__)


def _rows(lines: list[str], delimiter: str) -> Iterator[_Row]:
    """The rows that are not empty, with their line numbers and no empty cells at the end."""
    csv.field_size_limit(MOST_BYTES)  # a row may be a whole channel
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        cells = [cell.strip().lstrip("'") for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells and not _COMMENT.match(cells[0]):
            yield reader.line_num, cells


def _numbers(cells: list[str]) -> list[float]:
    """One number for each real cell; two for every cell if any is such as 1+2j."""
    try:
        return [float(cell.replace(",", ".")) for cell in cells]
    except ValueError:
        if not any(re.search(r"\d\s*[ij]\)?$", cell) for cell in cells):
            raise
    values = [
        complex(re.sub(r"\s", "", cell).replace("i", "j").replace("+-", "-")) for cell in cells
    ]
    return [part for value in values for part in (value.real, value.imag)]


def _width(cell: str) -> int:
    """How many numbers the cell holds."""
    try:
        return len(_numbers([cell]))
    except ValueError:
        return 0


def _choose_delimiter(lines: list[str]) -> str:
    def score(delimiter: str) -> tuple[int, int]:
        rows = [
            [_width(cell) for cell in cells[:_MOST_COLUMNS] if cell]
            for _, cells in _rows(lines[:500], delimiter)
        ]
        rows = [widths for widths in rows if sum(widths) >= 2]
        return sum(map(all, rows)), len(rows)

    return max(_DELIMITERS, key=score)  # the first of equals


def _matching(cells: list[str], first: re.Pattern[str], second: re.Pattern[str]) -> list[int]:
    a, b = ([k for k, name in enumerate(cells) if p.search(name)] for p in (first, second))
    if len(a) != len(b) or set(a) & set(b):
        return []
    return [k for pair in zip(a, b, strict=True) for k in pair]


def _named_columns(cells: list[str]) -> list[int]:
    """I, Q, I, Q and so on, if the row names them; or magnitudes and angles."""
    paired = [cells.index(name) for _, *two in paired_names(cells) for name in two]
    return (
        (paired if len(set(cells)) == len(cells) else [])
        or _matching(cells, _IN_PHASE, _QUADRATURE)
        or _matching(cells, _MAGNITUDE, _ANGLE)
    )


def _is_numbering(cells: list[str], following: list[str]) -> bool:
    """Whether a row is the heading 0,1 that pandas gives to columns with no names."""
    numbers = cells[1:] if cells[0] == "" else cells
    unlike = cells[0] == "" or not all(re.fullmatch(r"[-+]?\d+", cell) for cell in following)
    return len(numbers) > 1 and numbers == list(map(str, range(len(numbers)))) and unlike


def _find_start(rows: Iterator[_Row]) -> tuple[list[_Row], list[int], list[str], bool]:
    """The first rows of samples, the columns to read, the heading, and whether it named them."""
    named: list[int] = []
    heading: list[str] = []
    doubtful = None
    for line, cells in rows:
        numeric = [k for k, cell in enumerate(cells) if _width(cell)]
        if set(named) & set(numeric):
            return [(line, cells)], named, heading, True
        if numeric and len(numeric) == sum(map(bool, cells)):
            if doubtful and len(doubtful[1]) == len(cells):  # perhaps samples with a bad cell
                log.warning("line %d is taken for a heading: %s", *doubtful)
            following = list(itertools.islice(rows, 1))
            if following and not heading and _is_numbering(cells, following[0][1]):
                return following, numeric, cells, False
            return [(line, cells), *following], numeric, heading, False
        doubtful = (line, cells) if numeric else None
        if (columns := _named_columns(cells)) or not named:
            named, heading = columns, cells
    raise ValueError("it has no rows of numbers")


def _from_polar(table: Array, names: list[str], label: str) -> None:
    """Turn each pair of columns that is a magnitude and an angle into I and Q."""
    for k in range(0, len(names), 2):
        if _MAGNITUDE.search(names[k]) and _ANGLE.search(names[k + 1]):
            size, angle, unit = table[:, k], table[:, k + 1], names[k + 1].lower()
            in_db = "db" in names[k].lower()
            degrees = "rad" not in unit and (bool(re.search("deg|°", unit)) or abs(angle).max() > 7)
            log.info(
                "%s: %r is read as a magnitude%s, and %r as an angle in %s",
                *(
                    label,
                    names[k],
                    " in dB" * in_db,
                    names[k + 1],
                    "degrees" if degrees else "radians",
                ),
            )
            turns = np.exp(1j * (np.radians(angle) if degrees else angle))
            values = (10 ** (size / 20) if in_db else size) * turns
            table[:, k], table[:, k + 1] = values.real, values.imag


def _read_table(lines: list[str], label: str) -> tuple[Array, list[str]]:
    """A column per channel, which is complex unless it stands alone; and their names."""
    rows = _rows(lines, _choose_delimiter(lines))
    firsts, columns, heading, named = _find_start(rows)
    first = firsts[0]
    values, count = array.array("d"), 0
    doubtful, decimal_commas = None, False
    for line, cells in itertools.chain(firsts, rows):
        try:
            wanted = [cells[k] for k in columns]
            values.extend(_numbers(wanted))
        except (ValueError, IndexError):
            raise ValueError(
                f"line {line} lacks a number, or holds something else: {cells}"
            ) from None
        if len(cells) > len(first[1]) and not named:
            raise ValueError(f"line {line} has more values than line {first[0]}")
        count += 1
        if not decimal_commas:
            for cell in (cell for cell in wanted if "," in cell):
                doubtful = doubtful or (line, cell)
                decimal_commas |= not _GROUPED.fullmatch(cell)
    if doubtful and not decimal_commas:
        raise ValueError(
            f"line {doubtful[0]}: the comma in {doubtful[1]} may mark decimals or thousands; "
            "save the file without grouping, or with decimal points"
        )
    if len(values) != count * len(_numbers([first[1][k] for k in columns])):
        raise ValueError("it mixes real and complex cells")

    table: Array = np.frombuffer(values).reshape(count, -1)
    in_cells = table.shape[1] > len(columns)
    if len(columns) > _MOST_COLUMNS or (in_cells and count < len(columns)):
        table = np.ascontiguousarray((table.view(complex) if in_cells else table).T).view(float)
        columns, heading, named = list(range(count)), [], False
        log.info("%s: its rows are read as %s", label, "channels" if in_cells else "columns")
    rising = len(table) > 8 and np.all(np.diff(table[:, 0]) > 0)  # the time, or a row number
    if timed := not named and rising and len(columns) > 1:
        table, columns = table[:, 1 + in_cells :], columns[1:]
    if table.shape[1] == 1:
        return table, [""]
    if table.shape[1] % 2:
        raise NotComplexError("an odd number of real columns")
    names = [heading[k] if k < len(heading) else "" for k in columns]
    if named and not in_cells:
        _from_polar(table, names, label)
        if len(names) > 2:
            pairs = map("+".join, zip(names[::2], names[1::2], strict=True))
            log.info("%s: its channels are, from 0 on: %s", label, ", ".join(pairs))
    elif not in_cells and (heading or timed or len(columns) > 2):
        taken = ", ".join(str(k + 1) for k in columns)
        reason = f"the heading {','.join(heading)!r} names no I and Q, so " * bool(heading)
        log.info("%s: %scolumns %s are read as I and Q in turn", label, reason, taken)
    return np.ascontiguousarray(table).view(complex), names[:: 1 if in_cells else 2]


def open_text(path: Path) -> list[Stream]:
    text = plain_text(read_text(path, MOST_BYTES))
    table, names = _read_table(text.rstrip("\x1a\0").splitlines(), str(path))
    streams = from_table(len(table), len(names), lambda start, count: table[start : start + count])
    return [
        replace(stream, label=name, is_real=not np.iscomplexobj(table))
        for stream, name in zip(streams, names, strict=True)
    ]
