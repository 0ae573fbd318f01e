# SPDX-License-Identifier: GPL-3.0-or-later
"""What the results of `cancel` and `diagnose` share."""

import logging
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from .._files import PathLike

_SWITCHES = (
    "auto",
    "iq_imbalance",
    "loop",
    "nonlinear",
    "planar",
    "track_phase",
    "undo_phase_noise",
)

log = logging.getLogger(__name__)


def as_arguments(text: str) -> str:
    """With Python's arguments in place of the command's flags."""

    def argument(flag: re.Match[str]) -> str:
        name = "sample_rate" if flag[1] == "rate" else flag[1].replace("-", "_")
        return name + "=True" * (name in _SWITCHES)

    text = re.sub(r"--format (\w+)", r'format="\1"', text)
    text = re.sub(r"`fdsic (cancel|diagnose)`", r"fdsic.\1()", text)
    return re.sub(r"(?<![\w-])--([a-z][a-z-]*)", argument, text)


class Result(Mapping[str, Any]):
    """`report` has the figures of the command's JSON. Each is also an attribute and an item."""

    def __init__(self, report: dict[str, Any], lines: list[str]) -> None:
        self.report, self._lines = report, lines

    def __getitem__(self, key: str) -> Any:
        return self.report[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self.report)

    def __len__(self) -> int:
        return len(self.report)

    def __getattr__(self, name: str) -> Any:
        if name == "report" or name not in self.report:
            raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")
        return self.report[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.report]

    def __repr__(self) -> str:
        return as_arguments("\n".join(self._lines))

    def _warn(self, spelt: Callable[[str], str] = str) -> None:
        for warning in self.report["warnings"]:
            log.warning("%s", spelt(warning))

    def _draw(self) -> Any:
        raise NotImplementedError

    def plot(self, path: PathLike | None = None) -> Any:
        """The Matplotlib figure of the command's --plot. A notebook shows it.

        path: a .png, .pdf or .svg file to save it in.
        """
        from ..reports import plots  # Matplotlib is slow to load

        figure = self._draw()
        if path is not None:
            plots.save(figure, Path(path))
        return figure
