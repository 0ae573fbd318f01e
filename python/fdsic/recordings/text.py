# SPDX-License-Identifier: GPL-3.0-or-later
"""I,Q tables as programs and spreadsheets save them."""

import array
import csv
import itertools
import logging
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .._files import read_text
from .._types import Array
from .._units import plain_text
from .stream import NotComplexError, Stream, from_table

MOST_BYTES = 1 << 28
_DELIMITERS = (";", "\t", "|", ",", " ")
_IN_PHASE = re.compile(r"(?i)(?<![a-z])(i|re|real|in.?phase)(?![a-z])")
_QUADRATURE = re.compile(r"(?i)(?<![a-z])(q|im|imag|imaginary|quadrature)(?![a-z])")
#: Not a spreadsheet's #DIV/0! or #N/A, which stands for a sample.
_COMMENT = re.compile(r"%|#(?![A-Z/0]+[!?]$|N/A$|#*$)|#$")
#: A number whose comma may as well be grouping thousands.
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")

_Row = tuple[int, list[str]]

log = logging.getLogger(__name__)


def _rows(lines: list[str], delimiter: str) -> Iterator[_Row]:
    """The rows that are not empty, with their line numbers and no empty cells at the end."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        cells = [cell.strip().lstrip("'") for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells and not _COMMENT.match(cells[0]):
            yield reader.line_num, cells


def _numbers(cells: list[str]) -> list[float]:
    """One number for each real cell; two for each cell such as 1+2j."""
    try:
        return [float(cell.replace(",", ".")) for cell in cells]
    except ValueError:
        if not all(re.search(r"\d\s*[ij]\)?$", cell) for cell in cells):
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
            [_width(cell) for cell in cells if cell] for _, cells in _rows(lines[:500], delimiter)
        ]
        rows = [widths for widths in rows if sum(widths) >= 2]
        return sum(map(all, rows)), len(rows)

    return max(_DELIMITERS, key=score)  # the first of equals


def _named_columns(cells: list[str]) -> list[int]:
    """I, Q, I, Q and so on, if the row names them."""
    i, q = (
        [k for k, name in enumerate(cells) if pattern.search(name)]
        for pattern in (_IN_PHASE, _QUADRATURE)
    )
    if len(i) != len(q) or set(i) & set(q):
        return []
    return [k for pair in zip(i, q, strict=True) for k in pair]


def _find_start(rows: Iterator[_Row]) -> tuple[_Row, list[int], bool]:
    """The first row of samples, the columns to read, and whether a heading named them."""
    named: list[int] = []
    doubtful = None
    for line, cells in rows:
        numeric = [k for k, cell in enumerate(cells) if _width(cell)]
        if set(named) & set(numeric):
            return (line, cells), named, True
        if numeric and len(numeric) == sum(map(bool, cells)):
            if doubtful and len(doubtful[1]) == len(cells):  # perhaps samples with a bad cell
                log.warning("line %d is taken for a heading: %s", *doubtful)
            return (line, cells), numeric, False
        doubtful = (line, cells) if numeric else None
        named = _named_columns(cells) or named
    raise ValueError("it has no rows of numbers")


def _read_table(lines: list[str]) -> Array:
    """I and Q in pairs of columns."""
    rows = _rows(lines, _choose_delimiter(lines))
    first, columns, named = _find_start(rows)
    values, count = array.array("d"), 0
    doubtful, decimal_commas = None, False
    for line, cells in itertools.chain([first], rows):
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
    if len(values) != count * sum(_width(first[1][k]) for k in columns):
        raise ValueError("it mixes real and complex cells")

    table: Array = np.frombuffer(values).reshape(count, -1)
    if not named and count > 8 and np.all(np.diff(table[:, 0]) > 0):  # the time, or a row number
        table = table[:, 1:]
    if table.shape[1] % 2 or not table.size:
        raise NotComplexError("an odd number of real columns")
    return table


def open_text(path: Path) -> list[Stream]:
    text = plain_text(read_text(path, MOST_BYTES))
    table = np.ascontiguousarray(_read_table(text.rstrip("\x1a\0").splitlines())).view(complex)
    return from_table(len(table), table.shape[1], lambda start, count: table[start : start + count])
