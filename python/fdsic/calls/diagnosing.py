# SPDX-License-Identifier: GPL-3.0-or-later
"""`fdsic.diagnose`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .._files import PathLike, refuse_overwriting
from .._types import whole_number
from ..diagnosis import Examination, examine
from ..offline import Options
from ..reports import diagnosis_report
from .inputs import Signals, open_inputs
from .result import Result


class Diagnosis(Result):
    """What `diagnose` returns. Printing it gives the command's report.

    options: the advised arguments, for `fdsic.cancel(antenna, references, **options)`.
    report: the figures, such as `causes_db` and `largest_cause`. Each is an attribute too.
    """

    def __init__(
        self, examinations: list[Examination], warnings: list[str], roles: dict[str, list[str]]
    ) -> None:
        report = diagnosis_report.facts(examinations) | roles | {"warnings": warnings}
        super().__init__(report, diagnosis_report.lines(report))
        self.options = {flag[2:].replace("-", "_"): True for flag in report["flags"]}
        self._examinations = examinations

    def _draw(self) -> Any:
        from ..reports import diagnosis_plot

        return diagnosis_plot.draw(self._examinations)


def diagnose(
    antenna: Signals,
    references: Signals | None = None,
    sample_rate: float | None = None,
    *,
    antennas: int | None = None,
    ref_delays_ns: Sequence[float] | float | None = None,
    max_offset: int = Options.max_offset,
    full_scale: float = 0.0,
    loop: bool = False,
    format: str | Sequence[str] = (),
    channels: int | None = None,
    planar: bool = False,
    plot: PathLike | None = None,
) -> Diagnosis:
    """Find what limits the cancellation in recordings, as the command `fdsic diagnose` does.

    The arguments are those of `cancel`.
    """
    if plot:
        from ..reports import plots  # Matplotlib is slow to load

        plots.picture_format(Path(plot))
    inputs = open_inputs(
        antenna,
        references,
        sample_rate,
        antennas=antennas,
        ref_delays_ns=ref_delays_ns,
        loop=loop,
        format=format,
        channels=channels,
        planar=planar,
    )
    refuse_overwriting([Path(plot)] if plot else [], inputs.files)
    options = Options(
        inputs.ref_delays_ns,
        max_offset=whole_number("max_offset", max_offset),
        full_scale=full_scale,
    )
    examinations = [examine(recording, options) for recording in inputs.recordings]
    result = Diagnosis(examinations, inputs.warnings, inputs.roles)
    if plot:
        result.plot(plot)
    return result
