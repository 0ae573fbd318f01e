# SPDX-License-Identifier: GPL-3.0-or-later
"""The algorithms as plainly as they can be written, in double precision."""

import numpy as np


def regressors(references, length):
    """[k, n, l] is sample k - l of reference n."""
    padded = np.pad(np.asarray(references, complex), ((0, 0), (length - 1, 0)))
    return np.lib.stride_tricks.sliding_window_view(padded, length, 1)[..., ::-1].swapaxes(0, 1)


def delayed(antenna, delay):
    return np.pad(np.asarray(antenna, complex), (delay, 0))[: len(antenna)]


def nlms(antenna, references, mask, delay, step_size):
    """Algorithm 1 with the update added. Returns the errors, the taps and the DC offset.

    The offset moves every 256 samples, by a share of their mean error. Nothing is learnt
    until the filter is full.
    """
    length = mask.shape[1]
    g, dc, moves, pending = np.zeros(mask.shape, complex), 0j, 0, []
    errors = delayed(antenna, delay)
    for k, window in enumerate(regressors(references, length)):
        u = window * mask
        errors[k] -= np.vdot(g, u) + dc
        if k >= length - 1:
            g += step_size * errors[k].conjugate() * u / np.vdot(u, u).real
            pending.append(errors[k])
        if k % 256 == 255 and pending:
            dc += max(2 / (moves + 2), 1 / 16) * sum(pending) / 256
            moves, pending = moves + 1, []
    errors[:delay] = 0
    return errors, g.conj() * mask, dc


def least_squares(antenna, references, mask, delay, train):
    """The residual of one fit to the first `train` antenna samples, with a constant."""
    length = mask.shape[1]
    columns = regressors(references, length)[:, mask != 0]
    columns = np.column_stack([columns, np.ones(len(columns))])
    wanted = delayed(antenna, delay)
    rows = slice(length - 1, train + delay)
    weights = np.linalg.lstsq(columns[rows], wanted[rows], rcond=None)[0]
    return (wanted - columns @ weights)[delay:]


def smooth_phase(antenna, regenerated, decay):
    """The antenna less the interference, turned by the phase of their weighted products."""
    products = antenna * regenerated.conj()
    weights = decay ** abs(np.arange(-32, 400))
    sums = np.convolve(products, weights)[32:][: len(products)]
    return antenna - regenerated * sums / abs(sums)


def virtual_line(first, second, spacing, delay, iterations=20):
    """The reference `delay` samples behind `second`, which is `spacing` behind `first`."""

    def centred(x, weights):
        return np.convolve(x, weights)[len(weights) // 2 :][: len(x)]

    def stuffed(x):
        return np.column_stack([x, np.zeros(len(x))]).ravel()

    receive = np.sinc(0.9 * np.arange(-5, 6) / 2) * np.kaiser(13, 2)[1:-1]
    receive /= receive.sum()
    signal = centred(stuffed(second), np.sinc(np.arange(-15, 16) / 2) * np.kaiser(33, 6)[1:-1])
    lags = np.arange(-24, 25)
    box = np.clip(2 * spacing - lags, 0, 1) * (lags >= 0)
    turns = np.exp(-2j * np.pi * np.fft.fftfreq(len(first)) * spacing)
    copy = np.fft.ifft(np.fft.fft(first) * turns)

    def transposed(heard):
        return centred((centred(stuffed(heard), receive) * signal.conj()).imag, box[::-1])

    ridge = 3e-3 * 2 * spacing * np.var(second)
    residual = transposed(second - copy * np.vdot(copy, second) / np.vdot(copy, copy))
    steps, direction = np.zeros(len(signal)), residual.copy()
    for _ in range(iterations):
        image = (
            transposed(centred(1j * signal * centred(direction, box), receive)[::2])
            + ridge * direction
        )
        size = residual @ residual
        steps += size / (direction @ image) * direction
        residual = residual - size / (direction @ image) * image
        direction = residual + (residual @ residual) / size * direction
    phase = np.cumsum(steps)
    effect = 1j * np.roll(signal, 2 * delay) * (phase - np.roll(phase, 2 * delay))
    return np.roll(second, delay) + centred(effect, receive)[::2]


def kalman(antenna, reference, noise, motion, first_lag=-12, length=32, block=256):
    """The residual of a Kalman filter on all taps and their slopes, with the full covariance.

    noise: its power at each sample. motion: the variance that a slope gains per block, for
    the lags from 0 to 3. The other lags get a thousandth of that.
    """
    u = np.roll(regressors([reference], length)[:, 0], first_lag, axis=0)
    lags, ramp = first_lag + np.arange(length), (np.arange(block)[:, None] + 0.5) / block - 0.5
    advance = np.eye(2 * length) + np.eye(2 * length, k=length)
    gained = np.diag(np.r_[0 * lags, np.where((lags >= 0) & (lags < 4), motion, motion / 1000)])
    size = np.mean(abs(antenna) ** 2) / np.mean(abs(reference) ** 2)
    state, residual = np.zeros(2 * length, complex), np.array(antenna, complex)
    covariance = np.diag(np.repeat([size, 1e4 * motion], length))
    for start in range(block, len(antenna) - 2 * block, block):
        now = slice(start, start + block)
        rows = np.hstack([u[now], ramp * u[now]])
        residual[now] -= rows @ state
        weighted = rows.conj().T * (1 / noise[now].mean())
        gram, gradient = weighted @ rows, weighted @ residual[now]
        covariance = np.linalg.solve(np.eye(len(state)) + covariance @ gram, covariance)
        state = advance @ (state + covariance @ gradient)
        covariance = advance @ (covariance + covariance.conj().T) @ advance.T / 2 + gained
    return residual
