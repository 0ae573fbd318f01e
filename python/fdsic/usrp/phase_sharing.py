# SPDX-License-Identifier: GPL-3.0-or-later
"""Whether two streams come from one oscillator.

Both one oscillator and two leave phase noise between the streams. With one, it comes from an
echo's delay, and stays correlated for no longer than that. With two, it stays correlated for
the time constant of their loops, which is microseconds.
"""

from dataclasses import dataclass

import numpy as np

from .._types import Array, Samples
from .._units import to_db

_TAPS, _FIT, _BLOCK = 32, 1024, 64
#: A phase that follows along wins more than so many dB only from oscillators that run apart.
_WANDER_DB = 3
#: The longest correlation that echoes explain: in seconds, and in samples at a low rate.
_ECHO_SECONDS, _ECHO_SAMPLES = 1.2e-6, 5.5
#: Seconds over which the phase is averaged to measure that.
_AVERAGED = 8e-6
#: Noise moves phase and amplitude alike. A ratio beyond this, either way, is no chance.
_CLEAR_RATIO = 4


@dataclass(frozen=True)
class PhaseComparison:
    #: The share of the signal that is left after a filter and a gain for each short block.
    left: float
    #: How much more those gains cancel than a fixed one.
    wander_db: float
    #: None if errors of amplitude hide the answer.
    shared: bool | None


def _in_blocks(signal: Array, imitation: Array, block: int) -> tuple[Array, Array, Array]:
    """Both with a row per block, and the gain that fits each row."""
    whole = len(signal) // block * block
    wanted, made = (v[:whole].reshape(-1, block) for v in (signal, imitation))
    gains = np.sum(made.conj() * wanted, axis=1) / (np.sum(abs(made) ** 2, axis=1) + 1e-300)
    return wanted, made, gains[:, None]


def _shares_by_correlation(signal: Array, imitation: Array, rate: float) -> bool | None:
    block = int(np.clip(_AVERAGED * rate, _BLOCK, len(signal) / 32))
    wanted, made, gains = _in_blocks(signal, imitation, block)
    powers = np.mean(abs(made) ** 2, axis=1, keepdims=True)
    weights = np.minimum(powers[1:], powers[:-1]) + 1e-300  # a pause has no phase
    steps = np.log((gains[1:] + 1e-150) / (gains[:-1] + 1e-150))
    slow_phase, slow_size = (
        np.average(p**2, weights=weights) / 2 for p in (steps.imag, steps.real)
    )
    if slow_phase < _CLEAR_RATIO * slow_size:
        return None if slow_size > _CLEAR_RATIO * slow_phase else True
    errors = (wanted - gains * made) * np.exp(-1j * np.angle(gains * made))
    phase, size = (np.mean(p**2) / np.mean(abs(wanted) ** 2) for p in (errors.imag, errors.real))
    slow = slow_phase - slow_size
    correlated_samples = block * slow / (slow + max(phase - size, phase / _CLEAR_RATIO))
    return bool(correlated_samples < max(_ECHO_SECONDS * rate, _ECHO_SAMPLES))


def compare_phases(signal: Samples, reference: Samples, lag: int, rate: float) -> PhaseComparison:
    """lag: the samples by which the signal follows the reference."""
    count = min(len(signal), len(reference)) - abs(lag) - _TAPS
    y = signal[max(lag, 0) + _TAPS // 2 :][:count].astype(complex)
    x = reference[max(-lag, 0) :].astype(complex)
    y, x = y - y.mean(), x - x.mean()
    columns = np.lib.stride_tricks.sliding_window_view(x, _TAPS)[:count]
    imitation = columns @ np.linalg.lstsq(columns[:_FIT], y[:_FIT], rcond=1e-4)[0]

    def left(block: int) -> float:
        wanted, made, gains = _in_blocks(y, imitation, block)
        return float(np.mean(abs(wanted - gains * made) ** 2)) + 1e-300

    following = left(_BLOCK)
    wander_db = to_db(left(count // _BLOCK * _BLOCK) / following)
    shared = wander_db <= _WANDER_DB and _shares_by_correlation(y, imitation, rate)
    return PhaseComparison(following / (float(np.var(y)) + 1e-300), wander_db, shared)
