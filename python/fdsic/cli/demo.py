# SPDX-License-Identifier: GPL-3.0-or-later
"""Simulate the paper's two-path channel, and a room in which people walk, and cancel both."""

import argparse
from pathlib import Path

from gnuradio import gr

from .._files import refuse_overwriting
from .._streaming import capture
from .._streaming import run as run_flowgraph
from ..ready_canceller import canceller
from ..reports import plots
from ..reports.tables import table
from ..sim import ofdm_source, simulated_front_end
from ..sim.experiment import SPREAD, Trial, residuals, two_paths
from ..sim.front_end import PAPER_DELAYS_NS, PAPER_RATE, WALKERS, WALKERS_DRIFT_HZ
from ..sim.motion import WANTED_DBM, tracked_residuals
from .arguments import Parser, add_json
from .output import show

_DELAY_NS, _NOISE_DBM = 83, -90
_TRAIN = {"nlms": 2_000_000, "ls": 2192}


def configure(parser: Parser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("fdsic-demo.png"),
        metavar="PICTURE",
        help="where the spectrum goes (default: %(default)s)",
    )
    add_json(parser)


def _draw(path: Path) -> None:
    graph, sink = gr.top_block("fdsic demo"), capture(1 + len(SPREAD), 1 << 17, skip=1 << 15)
    front_end = simulated_front_end(PAPER_RATE, two_paths(_DELAY_NS), PAPER_DELAYS_NS)
    graph.connect(ofdm_source(), front_end, sink)
    cancellers = [
        canceller(PAPER_RATE, [PAPER_DELAYS_NS[n] for n in used]) for used in SPREAD.values()
    ]
    for number, (block, used) in enumerate(zip(cancellers, SPREAD.values(), strict=True)):
        for port, reference in enumerate([-1, *used]):
            graph.connect((front_end, reference + 1), (block, port))
        graph.connect(block, (sink, number + 1))
    run_flowgraph(graph)

    with plots.picture(path) as (axes,):
        plots.draw_spectrum(axes, sink.samples[0], PAPER_RATE, color="0.35", label="before")
        for count, samples, colour in zip(SPREAD, sink.samples[1:], plots.COLOURS, strict=False):
            label = f"after, {count} reference{'s' * (count > 1)}"
            plots.draw_spectrum(axes, samples, PAPER_RATE, color=colour, label=label)
        axes.axhline(_NOISE_DBM, label="noise floor", **plots.FLOOR_STYLE)
        axes.set(
            ylabel="Power density (dBm in 30.72 MHz)",
            title="Simulated self-interference, before and after least squares",
        )
        axes.legend(loc="center")


def run(args: argparse.Namespace) -> None:
    plots.picture_format(args.output)
    refuse_overwriting([args.output], [])
    trials = [
        Trial(method, used, train) for used in SPREAD.values() for method, train in _TRAIN.items()
    ]
    levels = iter(residuals(two_paths(_DELAY_NS), PAPER_DELAYS_NS, trials))
    results = {count: {method: next(levels) for method in _TRAIN} for count in SPREAD}
    moving = tracked_residuals(WALKERS, drift_hz=WALKERS_DRIFT_HZ)
    _draw(args.output)

    rows = [
        ["references", "NLMS (the paper)", "least squares", "noise floor"],
        *(
            [str(count), *(f"{x:.1f} dBm" for x in (*row.values(), _NOISE_DBM))]
            for count, row in results.items()
        ),
        ["trained on", *(f"{train:,} samples" for train in _TRAIN.values()), ""],
    ]
    moving_rows = [
        ["far station", "NLMS (the paper)", "least squares"],
        *(
            [name, *(f"{moving[method + suffix]:.1f} dBm" for method in _TRAIN)]
            for name, suffix in (("silent", ""), (f"at {WANTED_DBM:.0f} dBm", "_wanted"))
        ),
    ]
    lines = [
        f"Echoes of -30 dBm at 0 ns and -40 dBm at {_DELAY_NS} ns leave, with frozen taps:\n",
        *table(rows, ">>>>"),
        "\nWith three people walking about, 4 references leave, while they track:\n",
        *table(moving_rows, ">>>"),
        f"\nThe spectrum before and after is in {args.output}",
    ]
    show(
        args.json,
        {"noise_dbm": _NOISE_DBM, "residual_dbm": results, "moving_room_dbm": moving},
        lines,
    )
