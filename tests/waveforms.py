# SPDX-License-Identifier: GPL-3.0-or-later
"""Waveforms and rooms drawn at random. Each waveform has a power of about 1 while it is on."""

import numpy as np
from scipy import fft

#: The noise at the antenna, in mW.
NOISE = 1e-9


def white(rng, count):
    return (rng.standard_normal(count) + 1j * rng.standard_normal(count)) / np.sqrt(2)


def band_limited(x, edge=0.33):
    return fft.ifft(fft.fft(x) / (1 + (fft.fftfreq(len(x)) / edge) ** 24))


def narrow(rng, count, width):
    x = band_limited(white(rng, count), width / 2)
    return x / x.std()


def steps(values, dwell, count):
    return values[np.arange(count) // dwell]


def steady(rng, count):
    return narrow(rng, count, rng.uniform(0.1, 0.6))


def hopping(rng, count):
    centres = steps(rng.uniform(-0.28, 0.28, count), rng.integers(1500, 15_000), count)
    return band_limited(narrow(rng, count, 0.03) * np.exp(2j * np.pi * np.cumsum(centres)))


def sweeps(rng, count):
    period, t = rng.integers(3000, 30_000), np.arange(count)
    return band_limited(np.exp(0.56j * np.pi * (t % period - period / 2) ** 2 / period))


def scheduled(rng, count):
    """Another part of the band in each slot."""
    slot = rng.integers(3000, 20_000)
    spectra = white(rng, (count // slot + 1, slot))
    low, high = np.sort(rng.uniform(-0.28, 0.26, (2, len(spectra), 1)), axis=0)
    frequencies = fft.fftfreq(slot)
    spectra *= (frequencies > low) & (frequencies < high + 0.02)
    return band_limited(fft.ifft(spectra).ravel()[:count]) * np.sqrt(2 * slot)


def bursts(rng, count):
    on = steps(rng.random(count) < 0.4, rng.integers(400, 3000), count)
    return band_limited(narrow(rng, count, 0.5) * on)


def radar(rng, count):
    length, t = rng.integers(250, 900), np.arange(count) % rng.integers(2500, 7000)
    return band_limited(np.exp(0.45j * np.pi * (t - length / 2) ** 2 / length) * (t < length))


def few_levels(rng, count):
    symbols = rng.choice([-1, 1], count) + 1j * rng.choice([-1, 1], count)
    loud = np.arange(count) % 30_000 > 29_300
    return steps(symbols, 6, count) * np.where(loud, 1, 0.5)


def repeating(rng, count):
    return band_limited(np.resize(narrow(rng, rng.integers(300, 5000), 0.5), count))


WAVEFORMS = (steady, hopping, sweeps, scheduled, bursts, radar, few_levels, repeating)


def draw_room(rng, moving):
    """Echoes as (mW, samples, cycles per sample)."""
    power = 10 ** rng.uniform(-4.5, -2.5)
    echoes = [(power, rng.uniform(0, 1), 0), (power / 8, rng.uniform(1, 3), 0)]
    fastest = 10 ** rng.uniform(-6, -4.7)
    walkers = [(power / 300, rng.uniform(0, 3), rng.uniform(-fastest, fastest)) for _ in range(3)]
    return echoes + walkers * moving


def received(rng, x, echoes):
    spectrum, frequencies, t = (
        fft.fft(band_limited(x, 0.38)),
        fft.fftfreq(len(x)),
        np.arange(len(x)),
    )
    return sum(
        np.sqrt(power)
        * fft.ifft(spectrum * np.exp(-2j * np.pi * frequencies * delay))
        * np.exp(2j * np.pi * (doppler * t + rng.random()))
        for power, delay, doppler in echoes
    )


def with_noise(rng, y):
    return (y + np.sqrt(NOISE) * white(rng, len(y))).astype(np.complex64)


def resampled(x, ppm):
    """x at the instants of a clock that is so much faster, by a windowed sinc."""
    instants = np.arange(len(x)) * (1 - ppm * 1e-6)
    whole, out = np.floor(instants).astype(int), np.zeros(len(x), complex)
    for k in range(-11, 13):
        distance = instants - whole - k
        out += (
            np.take(x, whole + k, mode="wrap")
            * np.sinc(distance)
            * np.cos(np.pi * distance / 24) ** 4
        )
    return out
