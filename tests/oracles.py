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
