# SPDX-License-Identifier: GPL-3.0-or-later
"""Cancel the self-interference in recordings.

FILE:NAME picks a variable, and FILE:INDEX picks a channel. If you give only one
file, its first channel is the antenna and the others are the references.
Sample k of OUT belongs to sample k of RX.
"""

import argparse
from pathlib import Path

from tqdm import tqdm

from ..calls.cancelling import cancel
from ..recordings import is_standard_output
from .arguments import Parser, add_canceller_options
from .inputs import add_inputs, input_options
from .output import show

_SAME = (
    "auto",
    "output",
    "method",
    "train",
    "iq_imbalance",
    "nonlinear",
    "max_delay_ns",
    "track_phase",
    "undo_phase_noise",
    "keep_doppler_hz",
    "retrain",
    "calibration",
    "save_calibration",
)


def configure(parser: Parser) -> None:
    add_inputs(parser)
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="OUT",
        help="the cleaned signal: .cf32, .sc16, .npy, .mat, .wav, .sigmf-meta or .sigmf; "
        "- for standard output",
    )
    add_canceller_options(parser)
    parser.add_argument(
        "--retrain",
        action=argparse.BooleanOptionalAction,
        help="mend frozen taps that go stale (default: those of a calibration)",
    )
    parser.add_argument(
        "--plot",
        nargs="?",
        const="",
        metavar="PICTURE",
        help="draw spectra, learning curve and delay profile (default: beside OUT)",
    )


def run(args: argparse.Namespace) -> None:
    piped, plot = is_standard_output(args.output), args.plot
    if plot == "":
        plot = "fdsic-cancel.png" if piped else str(args.output.with_suffix(".png"))
    # Only a person wants a bar; it would clutter a log.
    with tqdm(
        unit="S", unit_scale=True, delay=1, mininterval=0.5, leave=False, disable=None
    ) as bar:

        def progress(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        options = {name: vars(args)[name] for name in _SAME}
        result = cancel(**input_options(args), **options, plot=plot, progress=progress)
    result._warn()
    written = [f"The picture is in {plot}.", ""] if plot else []
    show(args.json, result.report, written + result._lines, piped)
