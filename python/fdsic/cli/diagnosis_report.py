# SPDX-License-Identifier: GPL-3.0-or-later
"""A diagnosis as `diagnose` and `live --check` print it."""

import textwrap
from typing import Any

from .._units import to_db
from ..diagnosis import Advice, Budget
from ..diagnosis.budget import NAMES
from . import report


def facts(budget: Budget, advice: Advice) -> dict[str, Any]:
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
    }


def lines(budget: Budget, advice: Advice) -> list[str]:
    rows = [["cause", "power", "below the antenna", "what to do"]]
    for cause, power in sorted(budget.causes.items(), key=lambda item: -item[1]):
        first, *more = textwrap.wrap(advice.remedies.get(cause, ""), 44) or [""]
        levels = (
            [f"{to_db(power):.1f} dB", f"{to_db(budget.antenna / power):.1f} dB"]
            if power
            else ["not seen", ""]
        )
        rows += [[NAMES[cause], *levels, first], *(["", "", "", rest] for rest in more)]
    forecast = f"Expect {advice.expected_db:.1f} dB of cancellation"
    return [
        f"Of {to_db(budget.antenna):.1f} dB at the antenna, fixed taps with no options leave:\n",
        *report.table(rows, "<>><"),
        f"\nThe largest cause is {NAMES[budget.largest]}.",
        f"{forecast} with {' '.join(advice.flags)}, and {advice.default_db:.1f} dB without."
        if advice.flags
        else f"{forecast}. No flag would gain 1 dB.",
    ]
