# SPDX-License-Identifier: GPL-3.0-or-later
"""Compile flowgraphs, or examples by their names, with the blocks loaded.

Start what it writes with the Python that fdsic runs on: `./run python` in a clone.
"""

import argparse
import sys
from pathlib import Path

from .arguments import Parser
from .companion import become, find_flowgraph


def configure(parser: Parser) -> None:
    parser.add_argument("flowgraphs", metavar="FLOWGRAPH", nargs="+", help="to compile")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path(),
        metavar="DIR",
        help="where the programs go (default: here)",
    )


def run(args: argparse.Namespace) -> None:
    paths = [str(find_flowgraph(name)) for name in args.flowgraphs]
    args.output.mkdir(parents=True, exist_ok=True)
    print(
        f"fdsic: start a program with: {sys.executable} {args.output}/NAME.py",
        file=sys.stderr,
        flush=True,
    )
    become("grcc", ["-o", str(args.output), *paths])
