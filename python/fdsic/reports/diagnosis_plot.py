# SPDX-License-Identifier: GPL-3.0-or-later
"""The picture of `fdsic diagnose --plot`."""

from typing import Any

import numpy as np
from scipy import signal

from .._measure import finite, occupancy
from .._units import to_db
from ..diagnosis import Budget, Examination, Trials
from ..diagnosis.budget import NAMES
from ..diagnosis.trials import Choice, Trial
from . import plots

#: The delay-Doppler map is of so many blocks of so many samples, within so long a stretch.
_BLOCKS, _BLOCK, _LONGEST = 256, 4096, 1 << 22
_MAP_RANGE_DB = 50


def _draw_budget(axes: Any, budget: Budget) -> None:
    causes = sorted(budget.causes, key=budget.causes.__getitem__)
    levels = {cause: to_db(power) for cause, power in budget.causes.items() if power}
    floor = min(levels.values(), default=0) - 8
    bars = axes.barh(
        [NAMES[cause] for cause in causes],
        [levels.get(cause, floor) - floor for cause in causes],
        left=floor,
        color=[plots.COLOURS[0 if cause == budget.largest else 2] for cause in causes],
    )
    axes.bar_label(
        bars, [f"{levels[c]:.1f}" if c in levels else "not seen" for c in causes], padding=3
    )
    axes.axvline(to_db(budget.antenna), label="antenna", **plots.FLOOR_STYLE)
    axes.set(title="Causes of the residual, with frozen taps", xlabel="Power (dB)")
    axes.legend(loc="lower right")


def _draw_spectra(axes: Any, trials: Trials, advised: Choice) -> None:
    rate, last = trials.recording.rate, slice(-(1 << 16), None)
    plots.draw_spectrum(axes, trials.rows[0, last], rate, color="0.35", label="antenna")
    plots.draw_spectrum(
        axes, trials.run(frozenset()).output[last], rate, color=plots.COLOURS[1], label="output"
    )
    if advised:
        plots.draw_spectrum(
            axes,
            trials.run(advised).output[last],
            rate,
            color=plots.COLOURS[2],
            label="with the advised flags",
        )
    axes.set(title="Spectra", ylabel="Power density (dB in the sample rate)")
    axes.legend(loc="upper center", ncol=3, frameon=False)
    axes.margins(y=0.15)


def _draw_delay_doppler(axes: Any, trials: Trials) -> None:
    recording, offset = trials.recording, trials.offset or 0
    first, end = recording.covered(offset)
    length = min(end - first, _LONGEST)
    step = max(length // _BLOCKS, 256)
    size, blocks = min(_BLOCK, 1 << step.bit_length() - 1), length // step
    lags = np.arange(-6, min(20 + trials.further_lags, size / 2), 0.25)
    earliest = 1 + int(np.argmin(trials.lags))
    # A taper over the signal's band keeps a strong echo's side lobes off the weak ones.
    places = np.fft.fftfreq(size, 1.0) / occupancy(recording.excerpt[0])
    taper, profiles = np.cos(np.pi * places.clip(-0.5, 0.5)) ** 2, []
    for start in first + step * np.arange(blocks):
        y, x = (
            np.fft.fft(row - row.mean())
            for row in finite(recording.rows(start, size, offset))[[0, earliest]]
        )
        cross = np.fft.ifftshift(np.pad(np.fft.fftshift(y * x.conj() * taper), 3 * size // 2))
        profiles.append(
            np.fft.ifft(cross)[np.round(4 * lags).astype(int)] / (np.vdot(x, x).real + 1e-60)
        )
    powers = (
        abs(np.fft.fftshift(np.fft.fft(np.array(profiles).T * np.blackman(blocks), 4 * blocks), 1))
        ** 2
    )
    rate = recording.rate
    dopplers = np.fft.fftshift(np.fft.fftfreq(4 * blocks, step)) * (rate or 1)
    shown = slice(None) if blocks < 64 else slice(3 * blocks // 2, 5 * blocks // 2)
    picture = axes.pcolormesh(
        lags * (1e9 / rate if rate else 1),
        dopplers[shown],
        10 * np.log10(powers[:, shown].T / (powers.max() + 1e-300) + 1e-12),
        vmin=-_MAP_RANGE_DB,
        rasterized=True,
    )
    axes.grid(False)
    axes.figure.colorbar(picture, ax=axes, label="Power (dB below the strongest)")
    axes.set(
        title="Delay and Doppler",
        xlabel=f"Delay after the earliest reference ({'ns' if rate else 'samples'})",
        ylabel=f"Doppler ({'Hz' if rate else 'cycles per sample'})",
    )


def _draw_phase_noise(axes: Any, trials: Trials, trial: Trial) -> None:
    """What is left in quadrature with the interference, and in phase, which is no phase noise."""
    rate = trials.recording.rate
    power = abs(trial.regenerated).astype(float) ** 2 + 1e-60
    divisor = power + 0.1 * power.mean()  # where the interference is weak, it shows no phase
    relative = trial.output * trial.regenerated.conj() / (divisor * np.mean(power / divisor))
    for part, label, colour in (
        (relative.imag, "in quadrature", 0),
        (relative.real, "in phase, for comparison", 2),
    ):
        offsets, density = signal.welch(part, rate or 1, nperseg=min(1 << 14, len(part) // 4))
        edges = np.unique(np.geomspace(2, len(offsets), 80).astype(int))
        means = [
            np.add.reduceat(values, edges[:-1]) / np.diff(edges)
            for values in (offsets, density / 2)
        ]
        axes.semilogx(means[0], plots.decibels(means[1]), color=plots.COLOURS[colour], label=label)
    axes.set_ylim(top=max(axes.get_ylim()[1], axes.get_ylim()[0] + 20))
    axes.set(
        title="Phase noise that the references do not share",
        xlabel=f"Offset ({'Hz' if rate else 'cycles per sample'})",
        ylabel="dBc/Hz" if rate else "dBc in the sample rate",
    )
    axes.legend(loc="upper right")


def draw(examinations: list[Examination]) -> Any:
    """Four panels per antenna. Those that need a cancellation are left out if there is none."""
    count = len(examinations)
    figure, axes = (
        plots.new_figure(2, (13, 8), 2)
        if count == 1
        else plots.new_figure(4, (24, 4 * count), count)
    )
    for number, found in enumerate(examinations):
        causes, spectra, motion, phase = panels = axes[4 * number :][:4]
        _draw_budget(causes, found.budget)
        if found.trials and found.budget.linear:
            _draw_spectra(spectra, found.trials, found.advice.choice)
            _draw_delay_doppler(motion, found.trials)
            _draw_phase_noise(phase, found.trials, found.budget.linear)
        else:
            for panel in panels[1:]:
                panel.set_visible(False)
        if count > 1:
            plots.name_antenna(panels, number)
    return figure
