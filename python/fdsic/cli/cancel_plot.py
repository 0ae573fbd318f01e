# SPDX-License-Identifier: GPL-3.0-or-later
"""The picture of `fdsic cancel --plot`."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

from .._echoes import find_echoes
from .._measure import occupancy
from ..offline import Outcome
from . import plots

_BEFORE = {"color": "0.35", "label": "antenna"}
_AFTER = {"color": plots.COLOURS[2], "label": "output"}


def _draw_profile(axes: Any, outcome: Outcome, rate: float | None) -> None:
    calibration = outcome.echo_model
    if not (rate and calibration.ref_delays_ns):
        scale = rate or 1e9  # without a rate, a nanosecond stands for a sample
        delays = tuple(outcome.reference_lags * 1e9 / scale)
        calibration = dataclasses.replace(calibration, sample_rate=scale, ref_delays_ns=delays)
    echoes = find_echoes(calibration, occupancy(outcome.reference_excerpt[0]))
    places = np.array([echo.delay for echo in echoes]) * (1e9 / rate if rate else 1)
    levels = plots.decibels(np.array([echo.power for echo in echoes]))
    bottom = levels.max(initial=-300) - 45
    axes.vlines(places, bottom, levels, color=_AFTER["color"])
    axes.plot(places, levels, "o", color=_AFTER["color"], label="echoes")
    for number, delay in enumerate(calibration.ref_delays_ns or ()):
        axes.axvline(
            delay,
            color=plots.COLOURS[0],
            linewidth=0.8,
            linestyle=":",
            label=None if number else "references",
        )
    axes.set_ylim(bottom, bottom + 55)
    axes.margins(x=0.25)
    axes.set(
        title="Delay profile", xlabel=f"Delay ({'ns' if rate else 'samples'})", ylabel="Power (dB)"
    )


def _draw_amplifiers(am_am: Any, am_pm: Any, curves: list[list[float]]) -> None:
    """The room holds each amplifier's gain, so a curve is relative to its quietest quarter."""
    for number, curve in enumerate(curves):
        size, real, imaginary = np.reshape(curve, (-1, 3)).T
        gain = real + 1j * imaginary
        gain /= np.average(gain[: len(gain) // 4], weights=size[: len(gain) // 4] ** 2)
        am_am.plot(size, size * abs(gain), label=f"transmitter {number}")
        am_pm.plot(size, np.angle(gain, deg=True))
    am_am.axline((0, 0), slope=1, color="0.35", linewidth=0.8, linestyle=":", label="linear")
    am_am.set(title="AM/AM", xlabel="Input amplitude", ylabel="Output amplitude")
    am_pm.set(title="AM/PM", xlabel="Input amplitude", ylabel="Phase (degrees)")
    am_am.legend(loc="upper left")


def draw(path: Path, outcome: Outcome, rate: float | None) -> None:
    state = outcome.calibration.state
    curves = [values for key, values in state.items() if key.startswith("gain_curve") and values]
    rows = 2 if curves else 1
    with plots.picture(path, 3, (13, 4 * rows), rows) as (spectra, learning, profile, *below):
        if curves:
            _draw_amplifiers(below[0], below[1], curves)
            below[2].remove()
        plots.draw_spectrum(spectra, outcome.antenna_excerpt, rate, **_BEFORE)
        plots.draw_spectrum(spectra, outcome.output_excerpt, rate, **_AFTER)
        spectra.set(title="Spectra", ylabel="Power density (dB in the sample rate)")

        for curve, style in ((outcome.antenna, _BEFORE), (outcome.output, _AFTER)):
            shown = curve.edges[1:] <= outcome.scored[1]
            learning.semilogx(
                curve.edges[1:][shown], plots.decibels(curve.powers()[shown]), **style
            )
        learning.set(title="Learning curve", xlabel="Sample", ylabel="Power (dB)")

        _draw_profile(profile, outcome, rate)
        for axes, place in (
            (spectra, "center"),
            (learning, "center right"),
            (profile, "upper right"),
        ):
            axes.legend(loc=place)
