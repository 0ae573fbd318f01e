# SPDX-License-Identifier: GPL-3.0-or-later
"""What the statuses and the reports make of `interference_left`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ._units import from_db, to_db

KEYS = ("interference_left", "interference_left_is_bound")


def is_mostly_bound(readings: Sequence[Mapping[str, Any]]) -> bool:
    """Whether upper bounds make up most of the readings' sum."""
    bounds = sum(each[KEYS[0]] for each in readings if each[KEYS[1]])
    return bool(2 * bounds >= sum(each[KEYS[0]] for each in readings))


def mean_reading(readings: Sequence[Mapping[str, Any]], most: float = np.inf) -> dict[str, Any]:
    mean = min(float(np.mean([each[KEYS[0]] for each in readings])), most)
    return {KEYS[0]: mean, KEYS[1]: is_mostly_bound(readings)}


def in_words(reading: Mapping[str, Any], unit: str) -> str:
    return ("at most " if reading[KEYS[1]] else "") + f"{to_db(reading[KEYS[0]]):.1f} {unit}"


def sign_of_shortfall(
    facts: Mapping[str, Any], floor_share: float, tracks_phase: bool
) -> str | None:
    """A sentence, if the output may hold more of our own signal than noise.

    floor_share: the lowest level in the output's spectrum, over its mean level.
    """
    share = facts[KEYS[0]] / from_db(facts["output_db"])
    if facts[KEYS[1]]:
        if share > 0.5 and floor_share < 0.25 and not tracks_phase:
            return "The output is far above its noise floor, unless another station is on the air."
        return None
    # A phase tracker's own noise follows the transmit signal, even at the noise floor.
    if share >= 0.4 and not (tracks_phase and floor_share > 0.4):
        return "Much of what is left follows the transmit signal."
    # A signal of interest that fills the band hides the floor.
    if share > floor_share or (share > 0.1 and facts["cancellation_db"] < 40 and not tracks_phase):
        return "More of our own signal is left than noise."
    return None
