# SPDX-License-Identifier: GPL-3.0-or-later
"""Argument types and options that several commands share."""

import argparse
import functools
import re
from collections.abc import Callable
from typing import Any, NoReturn, TypeVar

from .._types import MOST_ANTENNAS
from .._units import parse_list, parse_number, parse_plain

T = TypeVar("T")


class Parser(argparse.ArgumentParser):
    def __init__(self, prog: str, **options: Any) -> None:
        # Abbreviations would make every new flag a break for someone's script.
        super().__init__(
            prog,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
            **options,
        )
        self._negative_number_matcher = re.compile(r"-\.?\d")  # -90dBm is no option

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message}\n")


def join_lists(words: list[str]) -> list[str]:
    """Rejoin a list such as 0, 33.3 that the shell has split."""
    joined: list[str] = []
    for word in words:
        if joined and re.search(r"\d(ns)?,$", joined[-1]) and re.match(r"-?\.?\d", word):
            joined[-1] += word
        else:
            joined.append(word)
    return joined


def argument_type(parse: Callable[[str], T]) -> Callable[[str], T]:
    """Lets the parser's own message through."""

    @functools.wraps(parse)
    def checked(text: str) -> T:
        try:
            return parse(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return checked


plain = argument_type(parse_plain)
numbers = argument_type(lambda text: tuple(parse_list(text)))


@argument_type
def positive(text: str) -> float:
    if (value := parse_number(text)) <= 0:
        raise ValueError(f"{text} is not above 0")
    return value


def whole(least: int, most: int = 10**18) -> Callable[[str], int]:
    @argument_type
    def parse(text: str) -> int:
        value = parse_number(text)
        if value % 1 or not least <= value <= most:
            raise ValueError(f"{text} is not a whole number from {least} to {most:.7g}")
        return int(value)

    return parse


def add_json(parser: Parser) -> None:
    parser.add_argument("--json", action="store_true", help="print the result as one JSON object")


def add_antennas(parser: Parser, meaning: str) -> None:
    parser.add_argument("--antennas", type=whole(1, MOST_ANTENNAS), metavar="R", help=meaning)


def add_delays(parser: Parser) -> None:
    parser.add_argument(
        "--ref-delays-ns",
        type=numbers,
        metavar="LIST",
        help="one RF delay per reference, such as 0,33.3,66.7,100",
    )


def add_canceller_options(parser: Parser) -> None:
    add = parser.add_argument
    add(
        "--auto",
        action="store_true",
        help="use --iq-imbalance, --nonlinear, --track-phase and a longer span as far as they help",
    )
    add_delays(parser)
    add(
        "--method",
        type=str.lower,
        choices=("ls", "nlms"),
        default="ls",
        help="least squares (default) or the paper's NLMS",
    )
    add("--train", type=whole(1), metavar="K", help="learn from the first K samples, then freeze")
    add("--iq-imbalance", action="store_true", help="cancel the receivers' images too")
    add(
        "--nonlinear",
        action="store_true",
        help="model the compression of the power amplifier and of the receivers",
    )
    add(
        "--max-delay-ns",
        type=plain,
        default=0.0,
        metavar="NS",
        help="the latest echo to cancel (default: cancel finds it; live reaches 15 samples)",
    )
    add(
        "--track-phase",
        action="store_true",
        help="follow the phase between two oscillators; for a reference that is digital, "
        "or on another oscillator than the antenna",
    )
    add(
        "--undo-phase-noise",
        action="store_true",
        help="compute further delay lines from two or more references "
        "that share the antenna's oscillator",
    )
    add(
        "--keep-doppler-hz",
        type=positive,
        metavar="F",
        help="for a radar: cancel only what changes more slowly than this",
    )
    add("--calibration", metavar="FILE", help="start frozen, from saved taps")
    add("--save-calibration", metavar="FILE", help="save the final taps")
    add_json(parser)
