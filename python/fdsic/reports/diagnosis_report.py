# SPDX-License-Identifier: GPL-3.0-or-later
"""The figures and text of `diagnose` and `live --check`. The text is made from the figures."""

import textwrap
from typing import Any

from .._units import to_db
from ..diagnosis import Examination
from ..diagnosis.budget import NAMES
from .tables import role_rows, table


def _figures(examination: Examination) -> dict[str, Any]:
    budget, advice = examination.budget, examination.advice
    return {
        "flags": advice.flags,
        "expected_cancellation_db": advice.expected_db,
        "default_cancellation_db": advice.default_db,
        "antenna_db": to_db(budget.antenna),
        "causes_db": {
            cause: to_db(power) if power else None for cause, power in budget.causes.items()
        },
        "largest_cause": budget.largest,
        "remedies": advice.remedies,
        "findings": advice.findings,
        "explained": advice.explained,
    }


def facts(examinations: list[Examination]) -> dict[str, Any]:
    """For several antennas: the worst one's, with every flag that any needs, and "antennas"."""
    each = list(map(_figures, examinations))
    if len(each) == 1:
        return each[0]
    worst = min(each, key=lambda own: (not own["explained"], own["expected_cancellation_db"]))
    flags = list(dict.fromkeys(flag for own in each for flag in own["flags"]))
    return worst | {"flags": flags, "antennas": each}


def _antenna_lines(facts: dict[str, Any]) -> list[str]:
    if not facts["explained"]:
        remedy = facts["remedies"]["unexplained"]
        return [
            "The references explain nothing of the antenna signal, so all of it is unexplained.",
            *textwrap.wrap(f"{remedy[0].upper()}{remedy[1:]}.", 88, break_on_hyphens=False),
        ]
    rows = [["cause", "power", "below the antenna", "what to do"]]
    seen = {cause: level for cause, level in facts["causes_db"].items() if level is not None}
    for cause, level in sorted(seen.items(), key=lambda item: -item[1]):
        first, *more = textwrap.wrap(facts["remedies"][cause], 44, break_on_hyphens=False)
        rows.append(
            [NAMES[cause], f"{level:.1f} dB", f"{facts['antenna_db'] - level:.1f} dB", first]
        )
        rows += [["", "", "", rest] for rest in more]
    forecast = f"Expect {facts['expected_cancellation_db']:.1f} dB of cancellation"
    return [
        f"The antenna's power is {facts['antenna_db']:.1f} dB, in the samples' squared unit.",
        "With frozen taps and no options, the residual has these causes:\n",
        *table(rows, "<>><"),
        "",
        *facts["findings"].values(),
        f"The largest cause is {NAMES[facts['largest_cause']]}.",
        f"{forecast} with {' '.join(facts['flags'])}, "
        f"and {facts['default_cancellation_db']:.1f} dB without."
        if facts["flags"]
        else f"{forecast}. No flag would gain 1 dB.",
    ]


def lines(facts: dict[str, Any]) -> list[str]:
    roles = role_rows(facts)
    text = [*table(roles, "<<"), ""] if roles else []
    if "antennas" not in facts:
        return text + _antenna_lines(facts)
    for number, own in enumerate(facts["antennas"]):
        text += [f"Antenna {number}", *_antenna_lines(own), ""]
    return text[:-1]
