# SPDX-License-Identifier: GPL-3.0-or-later
"""Find what limits the cancellation in recordings, and say what to do about it.

It first cancels with the default settings. It then estimates how much of the
residual each cause contributes. It takes the same inputs as `fdsic cancel`.
"""

import argparse
import shlex
from pathlib import Path

from ..calls.diagnosing import diagnose
from ..offline import Options
from .arguments import Parser, add_delays, add_json
from .inputs import add_inputs, input_options
from .output import show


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
        "--antennas": args.antennas,
        "--rate": args.rate and f"{args.rate:.12g}",
        "--format": ",".join(args.format),
        "--channels": args.channels,
        "--max-offset": args.max_offset != Options.max_offset and str(args.max_offset),
        "--full-scale": args.full_scale,
        "--ref-delays-ns": ",".join(f"{delay:g}" for delay in args.ref_delays_ns or ()),
    }
    given = [word for flag, value in values.items() if value for word in (flag, str(value))]
    return [args.rx, *args.references, *given, *["--planar"] * args.planar, *["--loop"] * args.loop]


def run(args: argparse.Namespace) -> None:
    result = diagnose(**input_options(args), plot=args.plot)
    result._warn()
    command = shlex.join(
        ["fdsic", "cancel", *_input_words(args), *result.flags, "-o", "cleaned.cf32"]
    )
    written = [f"The picture is in {args.plot}.", ""] if args.plot else []
    last = ["", command] if result.explained else []
    show(args.json, result.report | {"command": command}, [*written, *result._lines, *last])
