# SPDX-License-Identifier: GPL-3.0-or-later
"""Open GNU Radio Companion with the blocks loaded.

A flowgraph is a file, or the name of an example. The examples are simulation,
tutorial, link, mimo, radar, live, soapy, packets and files. An example is first copied to
the present folder, unless a copy is already there.
"""

import argparse
import os
import shutil
import sys
from pathlib import Path
from typing import NoReturn

from ..doctor import PACKAGE, installed_folder
from .arguments import Parser


def configure(parser: Parser) -> None:
    parser.add_argument("flowgraphs", metavar="FLOWGRAPH", nargs="*", default=[], help="to open")


def find_flowgraph(name: str) -> Path:
    folder = installed_folder("flowgraphs")
    for path in (Path(name), folder / f"{name}.grc", folder / f"fdsic_{name}.grc"):
        if path.is_file():
            return path
    examples = ", ".join(sorted(path.stem.removeprefix("fdsic_") for path in folder.glob("*.grc")))
    raise ValueError(f"{name} is no file, nor one of the examples: {examples}")


def become(program: str, arguments: list[str]) -> NoReturn:
    """Run one of GNU Radio's programs under this interpreter, with our paths set."""
    script = shutil.which(program)
    if not script:
        raise ValueError(f"{program} is not on the PATH; it comes with GNU Radio")
    for variable, path in (
        ("GRC_BLOCKS_PATH", installed_folder("blocks")),
        ("PYTHONPATH", PACKAGE.parents[1]),
    ):
        os.environ[variable] = os.pathsep.join(filter(None, [str(path), os.environ.get(variable)]))
    os.execv(sys.executable, [sys.executable, script, *arguments])


def _own_copy(path: Path) -> Path:
    """Companion writes beside the flowgraph, which an installed example does not allow."""
    if path.parent != installed_folder("flowgraphs"):
        return path
    return Path(path.name) if Path(path.name).exists() else Path(shutil.copyfile(path, path.name))


def run(args: argparse.Namespace) -> None:
    paths = [find_flowgraph(name) for name in args.flowgraphs]
    if not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        raise ValueError("Companion needs a display, and DISPLAY is not set")
    become("gnuradio-companion", [str(_own_copy(path)) for path in paths])
