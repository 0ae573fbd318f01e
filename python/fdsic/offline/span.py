# SPDX-License-Identifier: GPL-3.0-or-later
"""Finding how early and how late the echoes in a recording come."""

from dataclasses import replace

import numpy as np

from .._design import Design
from .._masks import LONGEST, lengthened
from .._measure import correlation
from .._types import Array, Mask, Samples
from ..fdsic_python import score_rows

#: Samples that the search wants.
EXCERPT = 1 << 16
#: A correlation peak must stand so far above the median; chance reaches about 12.
_SIGNIFICANT = 30
#: It must explain this share of the residual to be worth the taps.
_LEAST_SHARE = 0.003
#: Samples in each part that must show the echo: less than a preamble.
_PART = 64
#: The fewest samples to learn from for each tap.
_SAMPLES_PER_TAP = 8
#: The offset moves to an early path if the fit then leaves less by this ratio.
_CLEAR_RATIO = 1.3

#: None if the samples are too few.
Residual = tuple[Array, Array] | None


def _is_uniform(residual: Array, delayed: Array) -> bool:
    """An echo shows in all parts alike; a far station with our own preamble does not."""
    whole = len(residual) // _PART * _PART
    products = (residual * delayed.conj())[:whole].reshape(-1, _PART).sum(axis=1)
    energies = (abs(delayed[:whole]) ** 2).reshape(-1, _PART).sum(axis=1)
    on = energies > energies.mean() / 4
    gains = products[on] / energies[on] / (products.sum() / energies.sum())
    # After lost samples the whole channel looks like an echo, but only from there on.
    stretches = np.array_split(gains.real, min(len(gains), 16))
    return bool(np.median(gains.real) > 0.7 and min(map(np.median, stretches)) > 0.3)


def _last_echo(residual: Array, reference: Array, first: int) -> int | None:
    """The largest lag from `first` on at which the reference shows in the residual."""
    residual = residual[LONGEST:] - residual[LONGEST:].mean()
    reference = reference - reference.mean()
    energies = np.sum(abs(residual) ** 2) * np.sum(abs(reference[LONGEST:]) ** 2)
    if not energies > 0:
        return None
    products = correlation(reference, residual, len(reference))
    shares = abs(products[LONGEST:0:-1]) ** 2 / energies
    # What a periodic signal repeats of the lags in the filter is no echo.
    least = max(_SIGNIFICANT * np.median(shares), _LEAST_SHARE, 2 * shares[:first].max())
    peaks = (shares > least) & (shares >= np.roll(shares, 1)) & (shares >= np.roll(shares, -1))
    for lag in np.flatnonzero(peaks)[::-1]:
        if _is_uniform(residual, reference[LONGEST - lag :][: len(residual)]):
            return int(lag)
    return None


def tracked_residual(rows: Samples, design: Design, row: int) -> Residual:
    """What the tracker leaves once it has converged, and reference `row` beside it.

    rows: the antenna and the references, while the transmitter is on.
    """
    start = min(rows.shape[1] // 4, 2 * LONGEST)
    if rows.shape[1] - start < 4 * LONGEST:
        return None
    core = replace(design, method="ls", keep_doppler=0).kernel(max_offset=0)
    # The stages' delay is taken out, so that a lag here is the mask's.
    late = core.status()["delay"] - design.digital_delay
    residual = core.process(rows[0], rows[1:])[start + late :].astype(complex)
    status = core.status()
    residual *= np.exp(-2j * np.pi * status["carrier_offset"] * np.arange(len(residual)))
    reference = rows[1 + row, start:][: len(residual)].astype(complex)
    return residual.conj() if status["iq_swapped"] else residual, reference


def early_path(rows: Samples, design: Design, row: int, streams: Residual) -> int:
    """Samples by which a weak path comes before the one that `rows` are aligned to, or 0.

    streams: the tracked_residual() of the other arguments.
    """
    last = design.mask.shape[1] - 1
    # Backwards in time, the earliest path is the last echo.
    lag = streams and _last_echo(streams[0][last:][::-1], streams[1][:-last][::-1], last)
    if not lag:
        return 0
    early = lag - last + design.digital_delay
    mask = lengthened(design.mask, row, design.digital_delay + early)
    count = _SAMPLES_PER_TAP * max(np.count_nonzero(mask), LONGEST // 2)
    if count + early > rows.shape[1]:
        return 0
    carrier, swapped = (design.state.get(key, [0])[0] for key in ("carrier_offset", "iq_swapped"))
    here, there = (
        score_rows(
            mask,
            design.digital_delay,
            np.vstack([rows[0, :count], rows[1:, lead:][:, :count]]),
            carrier,
            bool(swapped),
        )
        for lead in (0, early)
    )
    return early if _CLEAR_RATIO * there < here else 0


def spanning_mask(rows: Samples, design: Design, row: int, streams: Residual) -> Mask:
    """The mask, with reference `row` as long as the echoes need. The rest is as above."""
    mask = design.mask
    for _ in range(3):  # strong echoes hide weak ones
        if mask is not design.mask:
            streams = tracked_residual(rows, replace(design, mask=mask), row)
        lag = streams and _last_echo(*streams, mask.shape[1] - 4)
        length = lengthened(mask, row, lag or 0).shape[1]
        longer = replace(design, mask=mask).lengthened(row, length).mask
        if longer is mask or np.count_nonzero(longer) * _SAMPLES_PER_TAP > rows.shape[1]:
            break
        mask = longer
    return mask
