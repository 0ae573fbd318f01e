# SPDX-License-Identifier: GPL-3.0-or-later
"""What the digital transmit signal leaves as the reference, with phase tracking and without."""

from dataclasses import dataclass

import numpy as np

from .._units import from_db, to_db
from .theory import Model, Radio

#: In cycles per sample, the phase noise that the taps follow by themselves, as measured.
_FOLLOWED = 3e-5
#: A level for a reference that has no noise of its own.
_NOISELESS_DBM = 30.0


@dataclass(frozen=True)
class DigitalPrediction:
    residual_dbm: float
    #: With track_phase, as the output less the signal of interest.
    tracked_dbm: float


def predict_digital(
    model: Model, radio: Radio, centre_ns: float, shared: bool, wanted_dbm: float
) -> DigitalPrediction:
    """centre_ns: the best place for a single reference.

    shared: whether the transmitter has the receiver's oscillator, and not one like it.
    """
    power, noise = from_db(model.interference_dbm), from_db(radio.noise_dbm)
    rate, band = radio.rate, radio.bandwidth
    offsets = np.geomspace(rate * 1e-7, (rate + band) / 2, 600)
    widths = 2 * np.gradient(offsets)  # both sides

    # The part of the phase noise that all echoes have in common, and the rest.
    pair = 4 * np.sin(np.pi * offsets * centre_ns * 1e-9) ** 2 if shared else 2
    common = power * radio.phase_spectrum(offsets) * pair
    apart = model.predict(np.array([centre_ns]), _NOISELESS_DBM).residual - noise
    # The receive filter cuts into the fastest of it, and what it leaves is no pure phase.
    gains = radio.filter_gain(offsets[:, None] + np.linspace(-band / 2, band / 2, 33))
    passed, as_phase = np.mean(gains**2, axis=1), np.mean(gains, axis=1) ** 2

    unfollowed = offsets**2 / (offsets**2 + (_FOLLOWED * rate) ** 2)
    fixed = min(float(common * passed * unfollowed @ widths) + apart, power)

    # A Wiener smoother on the half of everything that is in quadrature with the echoes.
    triangle = np.maximum(1 - offsets / band, 0) / band / 2
    wanted = from_db(wanted_dbm) * triangle
    others = noise * (offsets < rate / 2) / rate / 2 + apart * triangle
    share = common * as_phase / (common * as_phase + others + wanted + 1e-300)
    left = (1 - share) ** 2 * (common * as_phase + others) + share**2 * wanted
    tracked = float((left + common * (passed - as_phase) / 2) @ widths) + (noise + apart) / 2
    return DigitalPrediction(to_db(fixed + noise), to_db(tracked))
