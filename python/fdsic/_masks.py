# SPDX-License-Identifier: GPL-3.0-or-later
"""The masks of the ready-made canceller."""

import math
from collections.abc import Sequence

import numpy as np

from ._types import Mask
from .fdsic_python import make_mask

LENGTH, DIGITAL_DELAY = 32, 12
LONGEST = 1024
#: The most taps that least squares takes, and those of each virtual delay line.
MOST_WEIGHTS, VIRTUAL_LINE_LAGS = 2048, 17
#: Lags beyond the last echo, which a fractional delay needs.
_INTERPOLATION = 10


def usual_mask(
    method: str, references: int, rate: float | None, delays: Sequence[float] | None
) -> Mask:
    placed = method == "nlms" and rate is not None and delays is not None
    return make_mask(
        1.0 if rate is None else rate,
        delays or [0] * references,
        LENGTH,
        DIGITAL_DELAY,
        "nearest" if placed else "full",
    )


def lengthened(mask: Mask, row: int, last_lag: float) -> Mask:
    """One reference reaches an echo at `last_lag`.

    Beyond the last delay line no reference has an echo's phase noise, so one is enough.
    """
    return widened(mask, row, min(math.ceil(last_lag) + _INTERPOLATION + 1, LONGEST))


def widened(mask: Mask, row: int, length: int) -> Mask:
    if length <= mask.shape[1]:
        return mask
    longer = np.pad(mask, ((0, 0), (0, length - mask.shape[1])))
    longer[row, np.flatnonzero(mask[row]).max(initial=0) :] = 1
    return longer


def reaching(
    mask: Mask,
    digital_delay: int,
    max_delay_ns: float,
    rate: float | None,
    delays: Sequence[float] | None,
) -> Mask:
    """The mask, with the latest reference reaching echoes up to `max_delay_ns`."""
    if not max_delay_ns:
        return mask
    if rate is None:
        raise ValueError("max_delay_ns needs the sample rate")
    row = int(np.argmax(delays or [0]))
    start_ns = delays[row] if delays else 0
    most_ns = start_ns + (LONGEST - 1 - _INTERPOLATION - digital_delay) / rate * 1e9
    if not 0 < max_delay_ns <= most_ns:
        raise ValueError(
            f"max_delay_ns must be from 0 to {math.floor(most_ns)} at this sample rate, "
            f"not {max_delay_ns:g}"
        )
    return lengthened(mask, row, digital_delay + (max_delay_ns - start_ns) * 1e-9 * rate)
