# SPDX-License-Identifier: GPL-3.0-or-later
"""Single echoes from a frequency response, finer than the bandwidth resolves them."""

from dataclasses import dataclass

import numpy as np

from ._types import Array, Reals
from .calibration import Calibration

_MOST = 12
#: Echoes are added until this share of the response is left, or they gain little.
_LEAST_SHARE = 1e-5
#: In resolution cells. Two echoes nearer than this are one that the fit has split.
_NEAREST = 0.25


@dataclass(frozen=True)
class Echo:
    #: In samples, after the reference of no delay.
    delay: float
    power: float


def find_echoes(calibration: Calibration, occupancy: float) -> list[Echo]:
    """The strongest first. occupancy: the share of the sample rate that the signal fills."""
    from scipy import optimize

    span = calibration.taps.shape[1]
    frequencies = np.linspace(-0.47, 0.47, max(4 * span, 128)) * occupancy
    response = calibration.response(frequencies)
    size = float(np.linalg.norm(response))
    if not size > 0:
        return []
    latest = max(calibration.ref_delays_ns or [0]) * 1e-9 * (calibration.sample_rate or 0)
    grid = np.arange(0, span + latest, 0.5) - calibration.digital_delay

    def turns(delays: Reals) -> Array:
        return np.asarray(np.exp(-2j * np.pi * np.outer(frequencies, delays)))

    def fit(delays: Reals) -> tuple[Array, Array]:
        gains = np.linalg.lstsq(turns(delays), response, rcond=None)[0]
        return gains, (response - turns(delays) @ gains) / size

    everywhere, delays, left = turns(grid).conj(), np.zeros(0), response / size
    while len(delays) < _MOST and (share := np.linalg.norm(left) ** 2) > _LEAST_SHARE:
        start = np.append(delays, grid[np.argmax(abs(left @ everywhere))])
        more = optimize.least_squares(lambda d: fit(d)[1].view(float), start, max_nfev=20).x
        too_near = np.diff(np.sort(more)).min(initial=np.inf) < _NEAREST / occupancy
        if too_near or (len(delays) and np.linalg.norm(fit(more)[1]) ** 2 > 0.85 * share):
            break
        delays, left = more, fit(more)[1]
    echoes = map(Echo, map(float, delays), map(float, abs(fit(delays)[0]) ** 2))
    return sorted(echoes, key=lambda echo: -echo.power)
