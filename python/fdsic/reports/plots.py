# SPDX-License-Identifier: GPL-3.0-or-later
"""What the commands' pictures share."""

import contextlib
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from .._files import written_whole
from .._measure import finite, spectrum
from .._types import Array, Samples

#: Okabe and Ito's, which colour-blind readers can tell apart.
COLOURS = ("#D55E00", "#E69F00", "#0072B2", "#009E73", "#CC79A7")
FLOOR_STYLE: dict[str, Any] = {"color": "black", "linestyle": ":", "linewidth": 1.2}


def picture_format(path: Path) -> str:
    kind = path.suffix[1:].lower() or "png"
    if kind not in ("png", "pdf", "svg"):
        raise ValueError(f"cannot draw {path}: name it .png, .pdf or .svg")
    return kind


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """For a notebook, which otherwise shows only pyplot's figures."""
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def new_figure(panels: int, size: tuple[float, float], rows: int = 1) -> tuple[Figure, list[Any]]:
    """With its axes, row by row."""
    figure = _Figure(size, 110, layout="constrained")
    FigureCanvasAgg(figure)
    axes = list(figure.subplots(rows, panels, squeeze=False).flat)
    for panel in axes:
        panel.grid(alpha=0.3)
    return figure, axes


def save(figure: Figure, path: Path) -> None:
    with written_whole(path) as partial:
        figure.savefig(partial, format=picture_format(path))


@contextlib.contextmanager
def picture(
    path: Path, panels: int = 1, size: tuple[float, float] = (7.5, 4.6)
) -> Iterator[list[Any]]:
    """Axes side by side, saved at the end."""
    figure, axes = new_figure(panels, size)
    yield axes
    save(figure, path)


def name_antenna(axes: list[Any], number: int) -> None:
    for panel in axes:
        panel.set_title(f"Antenna {number}: {panel.get_title()}")


def decibels(powers: Array) -> Array:
    """With a gap where there is no power."""
    return np.asarray(10 * np.log10(np.where(powers > 0, powers, np.nan)))


def draw_spectrum(axes: Any, samples: Samples, rate: float | None, **style: Any) -> None:
    """Scaled so that white noise lies at its total power."""
    frequencies, power = spectrum(finite(samples))
    axes.plot(frequencies * (rate / 1e6 if rate else 1), decibels(power * len(power)), **style)
    axes.set_xlabel("Frequency (MHz)" if rate else "Frequency (cycles per sample)")
    axes.margins(x=0)
