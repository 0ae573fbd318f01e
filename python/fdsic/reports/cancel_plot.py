# SPDX-License-Identifier: GPL-3.0-or-later
"""The picture of `fdsic cancel --plot`."""

import dataclasses
from typing import Any

import numpy as np

from .._echoes import find_echoes
from .._measure import occupancy
from ..offline import Outcome
from . import plots, range_doppler

_BEFORE = {"color": "0.35", "label": "antenna"}
_FIRST = {"color": plots.COLOURS[1], "label": "first pass"}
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


def _draw_antenna(
    spectra: Any, learning: Any, profile: Any, outcome: Outcome, rate: float | None
) -> None:
    plots.draw_spectrum(spectra, outcome.antenna_excerpt, rate, **_BEFORE)
    plots.draw_spectrum(spectra, outcome.output_excerpt, rate, **_AFTER)
    spectra.set(title="Spectra", ylabel="Power density (dB in the sample rate)")
    spectra.legend(loc="center")

    for curve, style in (
        (outcome.antenna, _BEFORE),
        (outcome.first_pass, _FIRST),
        (outcome.output, _AFTER),
    ):
        shown = curve.edges[1:] <= outcome.scored[1]
        learning.semilogx(curve.edges[1:][shown], plots.decibels(curve.powers()[shown]), **style)
    learning.set(title="Learning curve", xlabel="Sample", ylabel="Power (dB)")
    learning.legend(loc="center right")

    _draw_profile(profile, outcome, rate)
    profile.legend(loc="upper right")


def draw(outcomes: list[Outcome], rate: float | None, keep_doppler_hz: float | None) -> Any:
    """A row per antenna, or two for a radar. The amplifiers are as the best antenna sees them."""
    state = max(
        (outcome.calibration for outcome in outcomes), key=lambda c: c.cancellation_db
    ).state
    curves = [values for key, values in state.items() if key.startswith("gain_curve") and values]
    each = 2 if keep_doppler_hz else 1
    rows = each * len(outcomes) + bool(curves)
    figure, axes = plots.new_figure(3, (13, 4 * rows), rows)
    for number, outcome in enumerate(outcomes):
        own = axes[3 * each * number :][: 3 * each]
        _draw_antenna(own[0], own[1], own[2], outcome, rate)
        if keep_doppler_hz and rate:
            own.pop().remove()
            range_doppler.draw(own[3], own[4], outcome, rate, keep_doppler_hz)
        if len(outcomes) > 1:
            plots.name_antenna(own, number)
    if curves:
        _draw_amplifiers(axes[-3], axes[-2], curves)
        axes[-1].remove()
    return figure
