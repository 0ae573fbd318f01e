# SPDX-License-Identifier: GPL-3.0-or-later
"""The recordings that `cancel` and `diagnose` take, and the flags that say how to read them."""

import argparse

from .._units import split_list
from ..offline import Options, Recording
from ..recordings import RAW_NAMES, open_files
from ..recordings.stream import MOST_CHANNELS
from .arguments import Parser, argument_type, positive, whole


@argument_type
def _formats(text: str) -> list[str]:
    names = split_list(text.lower())
    for name in names or [text]:
        if name not in RAW_NAMES:
            raise ValueError(f"{name!r} is none of {', '.join(RAW_NAMES)}")
    return names


def add_inputs(parser: Parser) -> None:
    add = parser.add_argument
    add("rx", metavar="RX", help="the antenna receiver; - for standard input")
    add("references", metavar="REF", nargs="*", default=[], help="the references")
    add("--rate", type=positive, metavar="HZ", help="the sample rate, if no file has the right one")
    add(
        "--format",
        type=_formats,
        default=[],
        metavar="TYPE",
        help="of raw files: cf32, cf64, sc16, sc8 or cu8; or a list, with one for each file",
    )
    add("--channels", type=whole(1, MOST_CHANNELS), metavar="N", help="in a raw or File Meta file")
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
        help="largest offset to search for (default: %(default)s; 0: none)",
    )
    add(
        "--full-scale",
        type=positive,
        default=0.0,
        metavar="X",
        help="size of I or Q at which the receivers clip (default: an integer format's)",
    )


def open_recording(args: argparse.Namespace) -> Recording:
    if args.planar and not args.channels:
        raise ValueError("--planar needs --channels")
    (antenna, *rest), *others = open_files(
        [args.rx, *args.references], args.format, args.channels, args.planar
    )
    if others and rest:
        raise ValueError(
            f"{args.rx} has {len(rest) + 1} channels; name the antenna's, as in {args.rx}:0"
        )
    references = rest or [stream for streams in others for stream in streams]
    if not references:
        raise ValueError(
            f"{args.rx} has one channel, so a reference must be given too, "
            "or --channels for a raw file"
        )
    return Recording(antenna, references, args.rate, args.loop)


def reference_delays(args: argparse.Namespace, recording: Recording) -> tuple[float, ...] | None:
    return args.ref_delays_ns or (None if args.references else recording.original.ref_delays_ns)
