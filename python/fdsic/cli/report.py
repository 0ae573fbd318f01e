# SPDX-License-Identifier: GPL-3.0-or-later
"""Printing results."""

import json
import sys
from collections.abc import Iterable, Sequence
from typing import Any


def show(as_json: bool, facts: dict[str, Any], lines: Iterable[str], aside: bool = False) -> None:
    """The lines are for people. With JSON on standard output, they go to standard error.

    aside: standard output is taken, so everything does.
    """
    print("\n".join(lines), file=sys.stderr if as_json or aside else sys.stdout)
    if as_json:
        print(json.dumps(facts, allow_nan=False), file=sys.stderr if aside else sys.stdout)


def table(rows: Sequence[Sequence[str]], align: str) -> list[str]:
    """align: < or > for each column."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            f"{cell:{side}{width}}" for cell, side, width in zip(row, align, widths, strict=True)
        ).rstrip()
        for row in rows
    ]


def power_rows(facts: dict[str, Any], unit: str) -> list[tuple[str, str]]:
    return [
        ("antenna", f"{facts['antenna_db']:.1f} {unit}"),
        ("output", f"{facts['output_db']:.1f} {unit}"),
        ("cancellation", f"{facts['cancellation_db']:.1f} dB"),
    ]
