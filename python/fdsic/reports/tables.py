# SPDX-License-Identifier: GPL-3.0-or-later
"""Tables of plain text."""

from collections.abc import Sequence
from typing import Any

from .._interference import in_words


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
        ("interference", f"{in_words(facts, unit)} left"),
    ]


def side_by_side(antennas: Sequence[Sequence[tuple[str, str]]]) -> list[str]:
    """A column per antenna, from each one's labels and values."""
    if len(antennas) == 1:
        return table(antennas[0], "<<")
    labels = dict.fromkeys(
        label for rows in sorted(antennas, key=len, reverse=True) for label, _ in rows
    )
    heading = ["", *(f"antenna {number}" for number in range(len(antennas)))]
    body = [[label, *(dict(rows).get(label, "") for rows in antennas)] for label in labels]
    return table([heading, *body], "<" * len(heading))


def role_rows(facts: dict[str, Any]) -> list[tuple[str, str]]:
    """Which input was taken for what."""
    return [
        (f"{role} {number} is" if len(names) > 1 else f"the {role} is", name)
        for role in ("antenna", "reference")
        for names in [facts.get(f"{role}_inputs", [])]
        for number, name in enumerate(names)
    ]
