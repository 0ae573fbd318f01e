# SPDX-License-Identifier: GPL-3.0-or-later
"""Printing results."""

import json
import sys
from collections.abc import Iterable
from typing import Any


def show(as_json: bool, facts: dict[str, Any], lines: Iterable[str], aside: bool = False) -> None:
    """The lines are for people. With JSON on standard output, they go to standard error.

    aside: standard output is taken, so everything does.
    """
    print("\n".join(lines), file=sys.stderr if as_json or aside else sys.stdout)
    if as_json:
        print(json.dumps(facts, allow_nan=False), file=sys.stderr if aside else sys.stdout)
