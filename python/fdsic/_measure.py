# SPDX-License-Identifier: GPL-3.0-or-later
"""Measurements on short captures."""

import numpy as np

from ._types import Array, Reals, Samples

#: Samples that are summed at a time, so that they stay in the cache.
_CACHED = 4096


def finite(samples: Samples) -> Samples:
    """With zero for what the cancellers count as not finite."""
    return np.where(np.maximum(abs(samples.real), abs(samples.imag)) < 1e15, samples, 0)


def correlation(signal: Array, reference: Array, points: int) -> Array:
    """By the signal's delay, round a circle of at least so many points."""
    size = 1 << max(points - 1, 1).bit_length()
    return np.fft.ifft(np.fft.fft(signal, size) * np.fft.fft(reference, size).conj())


def delay_and_gain(signal: Samples, reference: Samples) -> tuple[float, complex]:
    """The delay in samples, and the gain, that best turn `reference` into `signal`."""
    size = 2 * len(signal)
    spectra = [np.fft.fft(x - x.mean(), size) for x in (signal, reference)]
    cross = spectra[0] * spectra[1].conj()
    whole = int(np.argmax(abs(np.fft.ifft(cross))))
    delay = float(whole - size if whole > size // 2 else whole)
    slope = 2j * np.pi * np.fft.fftfreq(size, 1.0)
    for _ in range(8):  # Newton's method, on the size of the correlation
        terms = cross * np.exp(slope * delay)
        value, first, second = terms.sum(), (terms * slope).sum(), (terms * slope**2).sum()
        curvature = abs(first) ** 2 + (value.conjugate() * second).real
        if curvature >= 0:
            break
        delay -= float(np.clip((value.conjugate() * first).real / curvature, -0.4, 0.4))
    energy = np.sum(abs(spectra[1]) ** 2)
    return delay, complex((cross * np.exp(slope * delay)).sum() / energy) if energy else 0j


def compare_references(references: Samples) -> tuple[Reals, Array]:
    """Each row's delay in samples and its gain, against the strongest."""
    strongest = references[np.argmax(np.var(references, axis=1))]
    delays, gains = zip(*(delay_and_gain(row, strongest) for row in references), strict=True)
    return np.array(delays), np.array(gains)


def spectrum(samples: Samples, bins: int = 256) -> tuple[Reals, Reals]:
    """Frequencies in cycles per sample, and the power in each bin. The bins add up to all."""
    from scipy import signal

    bins = min(bins, len(samples))
    frequencies, density = signal.welch(
        samples.astype(complex), 1, ("kaiser", 12), bins, detrend=False, return_onesided=False
    )
    return np.fft.fftshift(frequencies), np.fft.fftshift(density) / bins


def share_following(residual: Array, signal: Array, lags: range) -> float:
    """The share of a residual's power that rises and falls with a signal's.

    Noise and a signal of interest do not; phase noise, distortion and images do.
    """
    reach = max(-lags.start, lags.stop)
    count = min(len(residual), len(signal)) - 2 * reach
    if count < 64 * len(lags):
        return 0.0
    power, left = abs(signal).astype(float) ** 2, abs(residual[reach:][:count]).astype(float) ** 2
    if not (power.any() and left.any()):
        return 0.0
    # Single precision serves, for the ridge bounds the condition of the fit.
    power = (power / power.mean() - 1).astype(np.float32)
    left = (left / left.mean()).astype(np.float32)
    columns = np.array([np.ones_like(left), *(power[reach - lag :][:count] for lag in lags)])
    # The ridge is for a constant envelope, which tells nothing.
    ridge, weights = 1e-2 * count * np.diag([0, *np.ones(len(lags))]), np.ones_like(left)
    for _ in range(4):  # A power scatters as much as it is large, or the peaks alone would decide.
        gram, products, roots = ridge.copy(), 0.0, np.sqrt(weights / weights.mean())
        for part in (slice(at, at + _CACHED) for at in range(0, count, _CACHED)):
            weighted = columns[:, part] * roots[part]
            gram += weighted @ weighted.T
            products += weighted @ (roots[part] * left[part])
        fit = np.linalg.solve(gram, products)
        weights = np.maximum(np.einsum("i,ij", fit.astype(np.float32), columns), 0.2) ** -2
    share = 1 - (fit[0] - fit[1:].sum())
    chance = 4 * np.std(left * weights**0.5) * (len(lags) / count) ** 0.5
    # What stays when the signal is gone is an extrapolation, and no finer than chance.
    return float(min(share, max(1 - chance, 0.5))) if share > chance else 0.0


def floor_share(samples: Samples) -> float:
    """The lowest level in the spectrum, over the mean level. It is 1 for white noise."""
    bins = 256
    segments = samples[: len(samples) // bins * bins].reshape(-1, bins).astype(complex)
    if len(segments) < 4 or not segments.std() > 0:
        return 1.0
    power = np.mean(
        abs(np.fft.fft((segments - segments.mean()) * np.kaiser(bins, 14))) ** 2, axis=0
    )
    return float(np.percentile(power, 5) / power.mean())


def occupancy(samples: Samples) -> float:
    """The share of the sample rate, around zero, that holds 99 % of the power."""
    frequencies, power = spectrum(samples - samples.mean())
    order = np.argsort(abs(frequencies))
    inside = np.searchsorted(np.cumsum(power[order]), 0.99 * power.sum())
    return max(2 * float(abs(frequencies[order][inside])), 1 / len(power))
