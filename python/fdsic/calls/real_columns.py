# SPDX-License-Identifier: GPL-3.0-or-later
"""Whether a single real column is a real signal, or I and Q in turn."""

import logging

import numpy as np

from .._masks import DIGITAL_DELAY, LENGTH
from .._measure import correlation, finite
from ..fdsic_python import score_rows
from ..recordings import Stream
from ..recordings.stream import deinterleaved

#: Samples that are compared.
_COMPARED = 1 << 17
#: A reading must leave less than this share of the antenna.
_MOST_SHARE = 0.7
#: I and Q in turn must leave less than this share of what a real signal leaves.
_CLEAR_SHARE = 0.5

log = logging.getLogger(__name__)


def _share_left(antenna: Stream, reference: Stream) -> float:
    """What a fit at the strongest echo leaves."""
    y, x = (
        finite(stream.read(0, min(stream.length, _COMPARED))) for stream in (antenna, reference)
    )
    products = correlation(y - y.mean(), x - x.mean(), len(x) + len(y))
    offset = int(np.argmax(abs(products)))
    offset -= len(products) * (offset >= len(y))
    y, x = y[max(offset, 0) :], x[max(-offset, 0) :]
    count = min(len(x), len(y))
    streams = (
        [x[:count], x[:count].conj()] if antenna.is_real and not reference.is_real else [x[:count]]
    )
    if count < 8 * LENGTH * len(streams):
        return 1.0
    return score_rows(
        np.ones((len(streams), LENGTH)), DIGITAL_DELAY, np.array([y[:count], *streams])
    )


def confirm(antennas: list[Stream], reference: Stream) -> None:
    """Refuse a real antenna, unless the reference explains it best as a real signal."""
    doubtful = next((s for s in antennas if s.is_real and not s.is_known_real), None)
    if not doubtful:
        return

    def in_turn(s: Stream) -> Stream:
        return deinterleaved(s) if s.is_real and not s.is_known_real and s.length > 1 else s

    as_real = _share_left(doubtful, reference)
    as_pairs = min(_share_left(in_turn(doubtful), x) for x in (reference, in_turn(reference)))
    name = doubtful.name
    if as_pairs < _CLEAR_SHARE * as_real:
        cause = "that look like I and Q in turn"
        for_files = f"name it {name}:interleaved, and likewise such a reference"
        for_arrays = "pass it as x.reshape(-1, 2), and likewise such a reference"
    elif as_real < _MOST_SHARE:
        log.info("%s: its one column is read as a real signal, which fits", name)
        return
    else:
        cause = "that the reference does not explain"
        for_files = (
            f"if it has I and Q in turn, name it {name}:interleaved, and if not, {name}:real"
        )
        for_arrays = "pass it as complex numbers, with zero for Q if it is a real signal"
    raise ValueError(
        f"cannot read {name}: it holds real-valued data {cause}; "
        + (for_files if doubtful.files else for_arrays)
    )
