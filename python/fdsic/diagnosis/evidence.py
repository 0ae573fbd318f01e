# SPDX-License-Identifier: GPL-3.0-or-later
"""Tests that tell one cause from another. Each looks for what only that cause does."""

import numpy as np

from .._measure import correlation, share_following
from .._types import Array, Reals, Samples

#: Samples over which powers are compared from moment to moment.
_BLOCK = 128
#: Standard deviations that are no chance.
_DEVIATIONS = 5
#: Enough to find the floor at the very edge of the band, past the skirts of the phase noise.
_BINS = 512
#: Samples at exactly the largest value of I or Q that are a rail.
_RAIL_HITS = 4
#: The least change of the gain that is called a step: 0.1 dB, or 0.6 degrees.
_LEAST_STEP = 0.01
#: Phase noise has a skewness of 0, and the power of a signal about 2.
_SKEW = 0.7
#: A sample with this ratio to the power that phase noise would have there is a glitch.
_GLITCH_RATIO = 12
#: A peak of a correlation or of a residual that stands so far above the rest is no chance.
_PEAK_RATIO = 30
#: The share of our signal's samples that count as its peaks.
_TOP_SHARE = 0.2
#: Glitches with this share of the residual upset the taps, which then err between the peaks too.
_UPSETTING_SHARE = 0.25


def _blocks(values: Array, size: int = _BLOCK) -> Array:
    return values[: len(values) // size * size].reshape(-1, size)


def _powers(samples: Array, size: int = _BLOCK) -> Reals:
    return np.asarray(_blocks(abs(samples).astype(float) ** 2, size).mean(axis=1))


def at_rails(row: Samples, full_scale: float | None) -> Array:
    parts = row.view(np.float32).reshape(-1, 2)
    rails = [(parts == end) for end in (parts.min(), parts.max())]
    # A constellation's own levels are met more often than that.
    hit = [rail for rail in rails if _RAIL_HITS <= rail.sum() < len(row) / 2]
    beyond = abs(parts) >= (full_scale or np.inf)
    return np.asarray(np.any([beyond, *hit], axis=(0, 2)))


def floors(references: Samples) -> Reals:
    """The lowest level in each one's spectrum, of what the others do not have too.

    It is by the median over time, so that a symbol's edges do not count.
    """
    window, count = np.blackman(_BINS), min(references.shape[1], 1 << 17) // _BINS * _BINS
    segments = references[:, :count] - references.mean(axis=1, keepdims=True)
    spectra = np.fft.fft(segments.reshape(len(references), -1, _BINS) * window).transpose(2, 0, 1)
    # OpenBLAS 0.3.21 reads past the end of a strided complex vector, and may crash.
    spectra = np.ascontiguousarray(spectra)
    if spectra.shape[2] >= 8 * len(references):
        gram = spectra @ spectra.conj().transpose(0, 2, 1)
        ridge = (1e-12 * abs(gram).max() + 1e-60) * np.eye(len(references))
        inverse = np.linalg.inv(gram + ridge)
        spectra = inverse @ spectra / np.diagonal(inverse, 0, 1, 2)[..., None]
    levels = np.median(abs(spectra) ** 2, axis=2) / np.sum(window**2) / np.log(2)
    return np.asarray(np.sort(levels, axis=0)[:3].mean(axis=0))


def quadrature_excess(residual: Array, echo: Array) -> float:
    """The residual's power in quadrature with an echo, less that in phase; 0 if it is chance.

    Phase noise turns an echo, and so lies in quadrature. Noise lies in both alike.
    """
    turned = residual.astype(complex) * echo.conj() / (abs(echo) + 1e-30)
    # A glitch is no phase noise, whatever its angle.
    left, own = abs(turned) ** 2, abs(echo).astype(float) ** 2
    turned *= left < _GLITCH_RATIO * left.mean() * np.maximum(own / (own.mean() + 1e-300), 1)
    parts = np.array([part.mean() for part in np.array_split(turned.imag**2 - turned.real**2, 32)])
    # One event may turn the phase too, but it does not do so all the time.
    usual = np.sort(parts)[:-3]
    # Another band that modulates ours turns it too, but its peaks turn it only one way.
    cubes = np.array([part.mean() for part in np.array_split(turned.imag**3, 32)])
    if abs(np.median(cubes)) > max(
        _SKEW * abs(parts.mean()) ** 1.5, np.median(abs(cubes - np.median(cubes)))
    ):
        return 0.0
    return float(parts.mean()) if usual.mean() > 4 * usual.std() / np.sqrt(len(usual)) else 0.0


def following_power(residual: Array, regenerated: Array, reference: Array) -> float:
    """The part of a residual that goes with our transmission, by the surest of five signs."""
    power, part = float(np.mean(abs(residual) ** 2, dtype=float)), slice(1 << 18)
    with_envelope = max(
        share_following(residual[part], signal[part], lags)
        for signal, lags in ((regenerated, range(-2, 3)), (reference, range(-4, 20)))
    )
    return max(
        power * with_envelope,
        _above_pauses(residual, reference),
        _correlated(residual, regenerated),
        _near_peaks(residual, regenerated, reference),
        power * _echo_share(residual[part], reference[part]),
    )


def _echo_share(residual: Array, reference: Array) -> float:
    """The share of a residual that is the reference at some delay, however early or late."""
    centred = residual - residual.mean(), reference - reference.mean()
    powers = abs(correlation(*centred, len(residual))) ** 2
    # The other lags together have all of the residual's power by chance.
    peaks = powers[powers > _PEAK_RATIO * powers.mean()].sum()
    return float(min(peaks / (powers.sum() - peaks + 1e-300), 1))


def _highest(sizes: Array, lags: range) -> Reals:
    from scipy import ndimage

    origin = lags[-1] - len(lags) // 2
    return np.asarray(ndimage.maximum_filter1d(sizes, len(lags), mode="wrap", origin=origin))


def _near_peaks(residual: Array, *signals: Array) -> float:
    """The power that comes only around our peaks, in glitches that a regression passes over."""
    left = abs(residual) ** 2
    if len(left) < 64 * _BLOCK:
        return 0.0
    is_glitch = (left > _PEAK_RATIO * np.median(left)) & (left == _highest(left, range(-8, 9)))
    return max(_near_peaks_of(abs(signal), left, is_glitch) for signal in signals)


def _near_peaks_of(sizes: Array, left: Array, is_glitch: Array) -> float:
    peaks = _highest(sizes, range(-1, 2))
    # Only the time that we send counts, for another station may keep the same slots.
    is_on = _highest(sizes, range(-8, 9)) > np.sqrt(np.mean(sizes**2)) / 2
    if not (count := np.count_nonzero(is_glitch & is_on)):
        return 0.0
    hits = np.count_nonzero(peaks[is_glitch & is_on] > np.quantile(peaks[is_on], 1 - _TOP_SHARE))
    chance = _TOP_SHARE * count + _DEVIATIONS * np.sqrt(_TOP_SHARE * (1 - _TOP_SHARE) * count)
    if hits < chance:
        return 0.0
    nearby = _highest(sizes, range(-3, 13))
    quiet = left[nearby <= np.quantile(nearby, 0.25)]
    if quiet.mean() > (1 - _UPSETTING_SHARE) * left.mean():
        return float(left.mean() - quiet.mean())
    return float(left.mean() - min(quiet.mean(), np.median(quiet) / np.log(2)))


def _above_pauses(residual: Array, reference: Array) -> float:
    sent, left = _powers(reference - reference.mean()), _powers(residual)
    is_off = (
        np.convolve(sent > 1e-3 * sent.mean(), np.ones(3), "same") == 0
        if len(sent) > 2
        else sent < 0
    )
    if is_off.mean() < 0.1 or is_off.sum() < 8:
        return 0.0
    # By a low quantile, for another station may send at any time.
    floor, beside = (
        float(np.quantile(left[blocks], 0.25)) for blocks in (is_off, sent > sent.mean())
    )
    return float(max(left.mean() - left[is_off].mean(), 0)) if beside > 1.5 * floor else 0.0


def _correlated(residual: Array, regenerated: Array) -> float:
    """What a gain per block explains, beyond what it does of a signal from another time."""
    left = _blocks(residual.astype(complex))
    if len(left) < 16:
        return 0.0
    own, other = (
        abs(np.sum(left * signal.conj(), axis=1)) ** 2
        / (np.sum(abs(signal) ** 2, axis=1, dtype=float) + 1e-300)
        / _BLOCK
        for signal in (_blocks(regenerated), _blocks(np.roll(regenerated, len(regenerated) // 3)))
    )
    excess = own - 2 * other
    return (
        float(excess.mean()) if np.median(own) > 3 * np.median(other) and excess.mean() > 0 else 0.0
    )


def calm(output: Samples) -> Array:
    """Marks the samples outside the bursts that events leave."""
    powers = _powers(output)
    is_loud = np.convolve(powers > 3 * np.quantile(powers, 0.6), np.ones(3), "same") > 0
    return np.asarray(np.r_[~is_loud.repeat(_BLOCK), np.ones(len(output) % _BLOCK, bool)])


def gain_steps(output: Samples, regenerated: Samples) -> int:
    """Counts the leaps of the gain or the phase that fixed taps would need."""
    left, made = _blocks(output.astype(complex)), _blocks(regenerated.astype(complex))
    left -= np.median(left.real, axis=1)[:, None] + 1j * np.median(left.imag, axis=1)[:, None]
    made -= made.mean(axis=1, keepdims=True)
    level = _powers(made.ravel())
    blocks = np.flatnonzero(level > level.mean() / 4)
    if len(blocks) < 16:
        return 0
    left, made, level = left[blocks], made[blocks], level[blocks]
    # By medians, for a glitch in a few samples is no change of the gain.
    ratios = left * made.conj() / (abs(made) ** 2 + 1e-6 * level[:, None])
    gains = np.median(ratios.real, axis=1) + 1j * np.median(ratios.imag, axis=1)
    # To a narrow signal any error of the taps is a gain, so the signal must not change there.
    tone = np.mean(made[:, 1:] * made[:, :-1].conj(), axis=1) / level
    tones = np.lib.stride_tricks.sliding_window_view(tone, 7)
    is_alike = abs(tones - tones[:, :1]).max(axis=1) < np.maximum(
        3 * (1 - abs(tones).max(axis=1)), 0.1
    )
    is_step = np.zeros(len(tones), bool)
    for part in (gains.real, gains.imag):
        windows = np.lib.stride_tricks.sliding_window_view(part, 7)
        leaps = abs(np.median(windows[:, 4:], axis=1) - np.median(windows[:, :3], axis=1))
        # Across a pause, motion has had time to add up.
        spans = (blocks[5:-1] - blocks[1:-5]) / 4
        least = np.maximum((10 + 2 * spans) * np.median(leaps), _LEAST_STEP)
        # The gain is steady either side of a step. It wavers where a narrow signal meets bad taps.
        wavers = np.maximum(np.ptp(windows[:, :3], axis=1), np.ptp(windows[:, 4:], axis=1))
        is_step |= is_alike & (leaps > np.maximum(least, 2 * wavers))
    return int(np.count_nonzero(np.diff(np.flatnonzero(is_step), prepend=-99) > 6))


def drifting_power(samples: Array) -> float:
    """The power so near to DC that it lasts from one long block to the next; 0 if it is chance."""
    means = _blocks(samples.astype(complex), 8 * _BLOCK).mean(axis=1)
    if len(means) < 8:
        return 0.0
    lasting = float(np.mean(means[1:] * means[:-1].conj()).real)
    return lasting if lasting > 0.7 * np.mean(abs(means) ** 2) else 0.0


def is_clipped_in_i_and_q(distortion: Samples, reference: Samples) -> bool:
    """An amplifier treats every phase alike. A DAC clips sooner on the axes than between them."""
    size, power = abs(reference), abs(distortion).astype(float) ** 2
    is_peak = size > np.quantile(size, 0.9)
    bearing = np.cos(4 * np.angle(reference)) * is_peak * size**4
    count = len(power) - 40
    if count < 1000 or not bearing.std() > 0 or not power.std() > 0:
        return False
    lag = max(range(32), key=lambda lag: float(power[lag:][:count] @ (size**4)[:count]))
    left, trend = power[lag:][:count][is_peak[:count]], (size**4)[:count][is_peak[:count]]
    columns = np.array(
        [np.ones(len(left)), trend, trend**2, bearing[:count][is_peak[:count]]], float
    ).T
    columns /= np.linalg.norm(columns, axis=0) + 1e-300
    round_only, with_bearing = (
        np.sum((left - part @ np.linalg.lstsq(part, left, rcond=None)[0]) ** 2)
        for part in (columns[:, :3], columns)
    )
    return bool(with_bearing < round_only * (1 - max(0.1, _DEVIATIONS**2 / len(left))))
