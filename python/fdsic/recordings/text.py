# SPDX-License-Identifier: GPL-3.0-or-later
"""I,Q tables as programs and spreadsheets save them."""

import array
import csv
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .._files import read_text
from .._types import Array
from .stream import NotComplexError, Stream, from_table

MOST_BYTES = 1 << 28
_DELIMITERS = (";", "\t", "|", ",", " ")
_IN_PHASE = re.compile(r"(?i)(?<![a-z])(i|re|real|in.?phase)(?![a-z])")
_QUADRATURE = re.compile(r"(?i)(?<![a-z])(q|im|imag|imaginary|quadrature)(?![a-z])")
#: A number whose comma may as well be grouping thousands.
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


def _rows(lines: list[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """The rows that are not empty, with their line numbers and no empty cells at the end."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        cells = [cell.strip().lstrip("'") for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells and not cells[0].startswith(("#", "%")):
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


def _width(cells: list[str]) -> int:
    """Numbers in the row; an empty first column, as a spreadsheet's margin, is passed over."""
    try:
        return len(_numbers([cell for cell in cells if cell]))
    except ValueError:
        return 0


def _choose_delimiter(lines: list[str]) -> str:
    def score(delimiter: str) -> int:
        return sum(_width(cells) >= 2 for _, cells in _rows(lines[:500], delimiter))

    return max(_DELIMITERS, key=score)  # the first of equals


def _read_table(lines: list[str]) -> tuple[list[str], Array]:
    """The row before the numbers, and the numbers."""
    header: list[str] = []
    values, width, margin = array.array("d"), 0, 0
    doubtful, decimal_commas = None, False
    for line, cells in _rows(lines, _choose_delimiter(lines)):
        if not width:
            width = _width(cells)
            if not width:
                header = cells
                continue
            margin = next(k for k, cell in enumerate(cells) if cell)
        try:
            numbers = _numbers(cells[margin:])
        except ValueError:
            raise ValueError(f"line {line} holds something other than numbers: {cells}") from None
        if len(numbers) != width:
            raise ValueError(f"line {line} has {len(numbers)} values, but the first has {width}")
        values.extend(numbers)
        if not decimal_commas:
            for cell in (cell for cell in cells if "," in cell):
                doubtful = doubtful or (line, cell)
                decimal_commas |= not _GROUPED.fullmatch(cell)
    if not width:
        raise ValueError("it has no rows of numbers")
    if doubtful and not decimal_commas:
        raise ValueError(
            f"line {doubtful[0]}: the comma in {doubtful[1]} may mark decimals or thousands; "
            "save the file without grouping, or with decimal points"
        )
    return header[margin:], np.frombuffer(values).reshape(-1, width)


def _pick_columns(header: list[str], table: Array) -> tuple[list[int], list[int]]:
    width = table.shape[1]
    if len(header) == width:
        i, q = (
            [k for k, name in enumerate(header) if pattern.search(name)]
            for pattern in (_IN_PHASE, _QUADRATURE)
        )
        if i and len(i) == len(q) and not set(i) & set(q):
            return i, q
    # A first column that only rises is the time, or a row number.
    first = int(len(table) > 8 and bool(np.all(np.diff(table[:, 0]) > 0)))
    if (width - first) % 2 or width == first:
        raise NotComplexError("an odd number of real columns")
    return list(range(first, width, 2)), list(range(first + 1, width, 2))


def open_text(path: Path) -> list[Stream]:
    text = read_text(path, MOST_BYTES)
    text = text.replace("\N{MINUS SIGN}", "-").replace("\N{NO-BREAK SPACE}", " ")
    header, table = _read_table(text.rstrip("\x1a\0").splitlines())
    i, q = _pick_columns(header, table)

    def read(start: int, count: int) -> Array:
        rows = table[start : start + count]
        return np.ascontiguousarray(np.stack([rows[:, i], rows[:, q]], axis=-1)).view(complex)

    return from_table(len(table), len(i), read)
