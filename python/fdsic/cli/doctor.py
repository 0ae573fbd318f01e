# SPDX-License-Identifier: GPL-3.0-or-later
"""Check the interpreter, the versions, the block path and the instruction set."""

import argparse

from ..doctor import report
from .arguments import Parser


def configure(parser: Parser) -> None:
    """There are no options."""


def run(args: argparse.Namespace) -> int:
    return report()
