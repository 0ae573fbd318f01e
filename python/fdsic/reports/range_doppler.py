# SPDX-License-Identifier: GPL-3.0-or-later
"""The range-Doppler maps of `fdsic cancel --keep-doppler-hz --plot`."""

from typing import Any

import numpy as np

from .._measure import finite
from .._types import Reals, Samples
from ..offline import Outcome
from . import plots

#: The most batches that the Doppler is found from, the most lags, and the rows either side of 0 Hz.
_BATCHES, _MOST_LAGS, _ROWS = 4096, 256, 40


def echo_powers(heard: Samples, sent: Samples, lags: range) -> tuple[Reals, Reals]:
    """Frequencies in cycles per sample, and the echoes' powers, with a column per lag."""
    size = max(len(heard) // _BATCHES, 1)
    count = len(heard) // size * size
    window = np.kaiser(count // size, 9)
    batches, conjugate = heard[:count].reshape(-1, size), sent.conj()
    sums = [
        np.einsum("ij,ij->i", batches, np.roll(conjugate, lag)[:count].reshape(-1, size))
        for lag in lags
    ]
    gains = np.fft.fft(np.array(sums) * window) / (size * window.sum())
    return np.fft.fftfreq(len(window), size), abs(gains.T) ** 2 / (np.mean(abs(sent) ** 2) + 1e-300)


def draw(before: Any, after: Any, outcome: Outcome, rate: float, keep_hz: float) -> None:
    assert outcome.radar_rows is not None
    antenna, output, sent = finite(outcome.radar_rows)
    sent = sent * np.exp(
        2j * np.pi * outcome.status["carrier_offset"] * np.arange(len(sent))
    ).astype(np.complex64)
    taps = outcome.calibration
    lags = range(-3, min(taps.mask.shape[1] - taps.digital_delay, _MOST_LAGS))
    top = None
    for axes, heard, name in (before, antenna, "antenna"), (after, output, "output"):
        frequencies, powers = echo_powers(heard, sent, lags)
        # A row shows its strongest bin, for one bin would be too thin to see.
        step = rate * frequencies[1]
        bins = np.unique(np.round(np.geomspace(1, len(frequencies) // 2, _ROWS))) - 0.5
        edges = np.r_[-bins[::-1], bins]
        firsts = np.ceil(edges).astype(int) + len(frequencies) // 2
        levels = plots.decibels(
            np.maximum.reduceat(np.fft.fftshift(powers, 0)[: firsts[-1]], firsts[:-1])
        )
        top = top or np.nanmax(levels, initial=-300)
        delays = (np.arange(lags.start, lags.stop + 1) - 0.5) / rate * 1e9
        axes.grid(False)
        picture = axes.pcolormesh(delays, edges * step, levels, vmin=top - 90, vmax=top)
        axes.set_yscale("symlog", linthresh=max(keep_hz, 2 * step))
        axes.set(title=f"Range and Doppler: {name}", xlabel="Delay (ns)", ylabel="Doppler (Hz)")
        axes.figure.colorbar(picture, ax=axes, label="Power (dB)")
