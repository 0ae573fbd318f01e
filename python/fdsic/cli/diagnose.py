# SPDX-License-Identifier: GPL-3.0-or-later
"""Split what is left of the self-interference into its causes, and say what to do.

It takes recordings as `fdsic cancel` does, and looks at a few stretches of them.
"""

import argparse
import shlex
from dataclasses import replace
from pathlib import Path

from .._files import refuse_overwriting
from ..diagnosis import Trials, advise, measure_budget
from ..offline import Options
from . import diagnosis_report, report
from .arguments import Parser, add_delays, add_json
from .inputs import add_inputs, open_recording, reference_delays

#: Below this, in dB, the references explain nothing.
_LEAST_DB = 0.2


def configure(parser: Parser) -> None:
    add_inputs(parser)
    add_delays(parser)
    parser.add_argument(
        "--plot",
        nargs="?",
        const="fdsic-diagnosis.png",
        type=Path,
        metavar="PICTURE",
        help="draw the budget, spectra, delay-Doppler map and phase noise (default: %(const)s)",
    )
    add_json(parser)


def _input_words(args: argparse.Namespace) -> list[str]:
    values = {
        "--rate": args.rate and f"{args.rate:.12g}",
        "--format": ",".join(args.format),
        "--channels": args.channels,
        "--max-offset": args.max_offset != Options.max_offset and str(args.max_offset),
        "--full-scale": args.full_scale,
        "--ref-delays-ns": ",".join(f"{delay:g}" for delay in args.ref_delays_ns or ()),
    }
    given = [word for flag, value in values.items() if value for word in (flag, str(value))]
    return [args.rx, *args.references, *given, *["--planar"] * args.planar, *["--loop"] * args.loop]


def _looped_if_better(trials: Trials, options: Options) -> Trials:
    """A reference that is much shorter than the antenna may have been played in a loop."""
    recording = trials.recording
    if recording.loop or recording.reference_length > 0.9 * recording.antenna.length:
        return trials
    looped = Trials(recording.looped(), options)
    plain: frozenset[str] = frozenset()
    return looped if looped.run(plain).power() < 2 * trials.run(plain).power() else trials


def run(args: argparse.Namespace) -> None:
    if args.plot:
        from . import diagnosis_plot, plots  # Matplotlib is slow to load

        plots.picture_format(args.plot)
    recording = open_recording(args)
    inputs = [
        file for stream in (recording.original, *recording.references) for file in stream.files
    ]
    refuse_overwriting([args.plot] if args.plot else [], inputs)
    options = Options(
        reference_delays(args, recording), max_offset=args.max_offset, full_scale=args.full_scale
    )
    trials = _looped_if_better(Trials(recording, options), options)
    budget = measure_budget(trials, args.full_scale or recording.antenna.full_scale)
    advice = advise(trials, budget)
    if trials.recording is not recording:
        advice = replace(advice, flags=[*advice.flags, "--loop"])
    command = shlex.join(
        ["fdsic", "cancel", *_input_words(args), *advice.flags, "-o", "cleaned.cf32"]
    )
    lines = [*diagnosis_report.lines(budget, advice), "", command]
    if advice.expected_db < _LEAST_DB:
        lines = [
            "The references explain nothing of the antenna signal. Check the order of the files,",
            "their --format, and whether they were recorded more than --max-offset apart.",
        ]
    if args.plot:
        diagnosis_plot.draw(args.plot, trials, budget)
    report.show(args.json, diagnosis_report.facts(budget, advice) | {"command": command}, lines)
