# SPDX-License-Identifier: GPL-3.0-or-later
"""The recordings that `cancel` and `diagnose` take, and the flags that say how to read them."""

import argparse
from typing import Any

from ..calls.inputs import format_names
from ..offline import Options
from ..recordings.stream import MOST_CHANNELS
from .arguments import Parser, add_antennas, argument_type, positive, whole


def add_inputs(parser: Parser) -> None:
    add = parser.add_argument
    add("rx", metavar="RX", help="the antenna receiver; - for standard input")
    add("references", metavar="REF", nargs="*", default=[], help="the references")
    add_antennas(parser, "the first R inputs or channels are antennas (default: 1)")
    add("--rate", type=positive, metavar="HZ", help="the sample rate; it overrides the files' own")
    add(
        "--format",
        type=argument_type(format_names),
        default=[],
        metavar="TYPE",
        help="the sample type of raw files: cf32, cf64, sc16, sc8 or cu8; "
        "or a list with one type per file",
    )
    add(
        "--channels",
        type=whole(1, MOST_CHANNELS),
        metavar="N",
        help="the number of channels in a raw or File Meta file",
    )
    add(
        "--planar",
        action="store_true",
        help="the channels follow one another, and are not interleaved",
    )
    add(
        "--loop",
        action="store_true",
        help="the reference is a transmit file that was played in a loop",
    )
    add(
        "--max-offset",
        type=whole(0, 1 << 20),
        default=Options.max_offset,
        metavar="K",
        help="the largest offset between antenna and references, in samples "
        "(default: %(default)s; 0: no search)",
    )
    add(
        "--full-scale",
        type=positive,
        default=0.0,
        metavar="X",
        help="the size of I or Q at which the receivers clip "
        "(default: the limit of an integer format)",
    )


def input_options(args: argparse.Namespace) -> dict[str, Any]:
    """The arguments that `cancel` and `diagnose` share."""
    same = (
        "antennas",
        "references",
        "ref_delays_ns",
        "format",
        "channels",
        "planar",
        "loop",
        "max_offset",
        "full_scale",
    )
    return {"antenna": args.rx, "sample_rate": args.rate} | {
        name: vars(args)[name] for name in same
    }
