# SPDX-License-Identifier: GPL-3.0-or-later
"""A look at the start of the recordings, so that the first sample is already aligned."""

import numpy as np

from .._masks import LONGEST
from .._measure import finite
from .._types import Samples
from ..calibration import Calibration
from ..fdsic_python import canceller_block, kernel
from ..recordings import Stream

_STEP = 4096
#: How far past the largest offset to look for a transmission.
_PATIENCE = 1 << 18


def reference_excerpt(references: list[Stream], count: int = 8192) -> tuple[int, Samples]:
    """Where the transmitter is on, if a few tries can find that, and rows from there."""
    length = min(stream.length for stream in references)
    count = min(count, length)
    starts = np.unique(np.linspace(0, length - count, 16).astype(int))
    excerpts = [finite(np.array([r.read(int(s), count) for r in references])) for s in starts]
    powers = np.array([np.median(abs(e - e.mean(axis=1, keepdims=True))) for e in excerpts])
    if not powers.any():  # bursts shorter than half an excerpt
        powers = np.array([np.std(excerpt) for excerpt in excerpts])
    best = int(np.argmax(powers >= powers.max() / 2))
    return int(starts[best]), excerpts[best]


def _still_matches(antenna: Stream, reference: Stream, end: int, offset: int) -> bool:
    """A periodic or narrow-band signal goes on matching at a wrong offset; after a gap,
    the old offset matches no more."""
    start = max(end - _STEP, offset + 16, 0)
    y = finite(antenna.read(start, _STEP)).astype(complex)
    x = finite(reference.read(start - offset - 16, _STEP + 32)).astype(complex)
    y, x = y - y.mean(), x - x.mean()
    return bool(abs(np.correlate(x, y)).max() > 0.4 * np.linalg.norm(x) * np.linalg.norm(y))


def initial_offset(
    antenna: Stream,
    references: list[Stream],
    core: canceller_block,
    level: float | None,
    calibration: Calibration | None,
    max_offset: int,
) -> int | None:
    """The offset that the canceller's own search finds, or None.

    level: the expander's, if the references pass through one.
    """
    scout = kernel.nlms(
        core.mask(),
        core.digital_delay(),
        0,
        max_offset=max_offset,
        guard=False,
        longest_mask=LONGEST,
        iq_imbalance=bool(calibration and calibration.iq_imbalance),
    )
    if calibration:
        scout.freeze()
        scout.set_taps(calibration.taps, calibration.dc)
    scout.set_offset(0, max_offset)
    expander = None if level is None else kernel.expander(level)
    # The search looks at the last step's samples: a short recording must end there.
    lead = max(_STEP - antenna.length, 0)
    found, position = None, 0
    while position - max_offset < min(
        antenna.length + _STEP, max_offset + (_PATIENCE if found is None else 4 * _STEP)
    ):
        rows = np.zeros((len(references) + 1, _STEP), np.complex64)
        for row, stream in zip(rows, [antenna, *references], strict=True):
            stream.read_into(max(position - lead, 0), row[0 if position else lead :])
        scout.process(rows[0], expander.process(rows[1]) if expander else rows[1:])
        position += _STEP
        status = scout.status()
        if status["aligned"] and status["offset"] != found:
            now = position - max_offset
            if found is not None and not _still_matches(antenna, references[0], now, found):
                break
            found = status["offset"]
    return found
