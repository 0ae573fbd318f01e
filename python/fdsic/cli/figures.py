# SPDX-License-Identifier: GPL-3.0-or-later
"""Reproduce the paper's four result figures, and ours on training time and Doppler."""

import argparse
import csv
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tqdm import tqdm

from .._files import written_whole
from ..reports import plots
from ..sim import paper
from ..sim.experiment import SPREAD
from .arguments import Parser

_METHODS = {"nlms": ("NLMS", "-", "o"), "ls": ("least squares", "--", "")}


@dataclass(frozen=True)
class _Line:
    column: str
    label: str
    colour: int
    dashes: str = "-"
    marker: str = "o"


@dataclass(frozen=True)
class _Figure:
    name: str
    title: str
    data: str
    #: The lines of each panel, by its title.
    panels: dict[str, list[_Line]]


def _by_references(suffix: str) -> list[_Line]:
    return [
        _Line(f"{method}_n{count}{suffix}", f"{label}, N = {count}", colour, dashes, marker)
        for method, (label, dashes, marker) in _METHODS.items()
        for colour, count in enumerate(SPREAD)
    ] + [_Line(f"undone_n2{suffix}", "phase noise undone, N = 2", 4, "-.", "")]


_SINGLE = [
    line
    for colour, power in ((0, 30), (2, 40))
    for line in (
        _Line(f"nlms_n1_minus{power}", f"NLMS, path at -{power} dBm", colour),
        _Line(f"equation8_minus{power}", f"equation 8, -{power} dBm", colour, "--", ""),
    )
]
_POSITIONS = [
    _Line("nlms_reference_at_0", "reference at 0", 2),
    _Line("nlms_reference_at_half", "reference at half the spread", 1),
    _Line("nlms_reference_at_second_path", "reference at the second path", 0),
]
_CLEAN = [
    _Line(f"{method}_no_phase_noise", f"{label}, no phase noise", 3, dashes, marker)
    for method, (label, dashes, marker) in _METHODS.items()
]
_FIGURES = [
    _Figure("1-one-reference-one-path", "One reference, one path", "one_path", {"": _SINGLE}),
    _Figure(
        "2-one-reference-two-paths", "One reference, two paths, NLMS", "two_paths", {"": _POSITIONS}
    ),
    _Figure(
        "3-references-one-path",
        "N references, one path",
        "one_path",
        {f"Path at -{power} dBm": _by_references(f"_minus{power}") for power in (30, 40)},
    ),
    _Figure(
        "4-references-two-paths",
        "N references, two paths",
        "two_paths",
        {"": _by_references("") + _CLEAN},
    ),
    _Figure(
        "5-training-time",
        "Four references, two paths 83 ns apart",
        "training",
        {"": [_Line("nlms", "NLMS", 0), _Line("ls", "least squares", 2)]},
    ),
    _Figure(
        "6-doppler",
        "Four references, a moving echo of -55 dBm at 80 ns",
        "doppler",
        {
            "": [
                _Line("nlms", "NLMS", 0),
                _Line("nlms_wanted", "NLMS, far station at -70 dBm", 0, "--"),
                _Line("ls", "tracker", 2),
                _Line("ls_wanted", "tracker, far station at -70 dBm", 2, "--"),
            ]
        },
    ),
]
_AXES = {
    "doppler": ("doppler_hz", "Doppler of the echo (Hz)"),
    "one_path": ("delay_ns", "Delay of the path (ns)"),
    "two_paths": ("delay_ns", "Delay of the second path (ns)"),
    "training": ("training_samples", "Training (samples at 30.72 MS/s)"),
}


def configure(parser: Parser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="DIR",
        help="the folder for a PNG and a CSV of each",
    )
    parser.add_argument(
        "--quick",
        action="store_true",
        help="fewer points and shorter training, so NLMS stops short",
    )


def _write_csv(
    path: Path, figure: _Figure, rows: dict[float, paper.Row], effort: paper.Effort
) -> None:
    columns = [line.column for lines in figure.panels.values() for line in lines]
    with written_whole(path) as partial, open(partial, "w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([_AXES[figure.data][0], *(f"{name}_dbm" for name in columns), "quick"])
        for x, row in rows.items():
            writer.writerow(
                [
                    f"{round(x, 2):.10g}",
                    *(f"{row[name]:.2f}" for name in columns),
                    int(effort is paper.QUICK),
                ]
            )


def _draw_panel(axes: Any, lines: list[_Line], rows: dict[float, paper.Row]) -> None:
    for line in lines:
        axes.plot(
            list(rows),
            [row[line.column] for row in rows.values()],
            label=line.label,
            color=plots.COLOURS[line.colour],
            linestyle=line.dashes,
            marker=line.marker,
            markersize=3,
        )
    axes.axhline(paper.NOISE_DBM, label="noise floor", **plots.FLOOR_STYLE)


def _draw(path: Path, figure: _Figure, rows: dict[float, paper.Row], effort: paper.Effort) -> None:
    size = (4.5 + 4 * len(figure.panels), 4.6)
    with plots.picture(path, len(figure.panels), size) as panels:
        for axes, (title, lines) in zip(panels, figure.panels.items(), strict=True):
            _draw_panel(axes, lines, rows)
            scored = (
                "Output less far station" if figure.data == "doppler" else "Residual, taps frozen"
            )
            axes.set(title=title, xlabel=_AXES[figure.data][1], ylabel=f"{scored} (dBm)")
            if figure.data in ("training", "doppler"):
                axes.set_xscale("log")
            else:
                axes.set(xlim=(0, 150), ylim=(-92, -70 if figure.name[0] == "4" else -60))
        panels[-1].legend(loc="upper left", bbox_to_anchor=(1.02, 1), fontsize="small")
        quick = f" (quick run: NLMS trained on only {effort.nlms_train:,} samples)"
        panels[0].figure.suptitle(figure.title + quick * (effort is paper.QUICK), fontsize="medium")


def run(args: argparse.Namespace) -> None:
    if args.output.is_file():
        raise ValueError(f"{args.output} is a file, not a folder")
    args.output.mkdir(parents=True, exist_ok=True)
    effort = paper.QUICK if args.quick else paper.FULL
    with tqdm(
        total=paper.count_steps(effort), desc="simulating", unit="point", mininterval=1
    ) as bar:
        results = paper.simulate(effort, bar.update)
    for figure in _FIGURES:
        stem = args.output / f"figure{figure.name}"
        _write_csv(stem.with_suffix(".csv"), figure, results[figure.data], effort)
        _draw(stem.with_suffix(".png"), figure, results[figure.data], effort)
        print(f"{stem}.png and .csv")
