# SPDX-License-Identifier: GPL-3.0-or-later
"""The fdsic command. Each subcommand is a module with configure() and run()."""

import importlib
import logging
import os
import signal
import sys
from collections.abc import Sequence

from gnuradio import gr

from ..doctor import installation
from .arguments import Parser, join_lists

COMMANDS = {
    "demo": "simulate the paper's channel and cancel it",
    "cancel": "cancel the self-interference in recordings",
    "diagnose": "find what limits the cancellation in recordings",
    "plan": "choose the references' delay lines",
    "figures": "reproduce the paper's result figures",
    "live": "transmit and cancel on USRPs, or on the virtual one",
    "companion": "open GNU Radio Companion with the blocks loaded",
    "grcc": "compile a flowgraph with the blocks loaded",
    "doctor": "check the installation, and say how to mend it",
}
#: These become another program, which must have the real standard output.
_HAND_OVER = ("companion", "grcc")


def _keep_standard_output() -> None:
    """GNU Radio and UHD log to standard output. Move them, so that it holds only results."""
    sys.stdout.flush()
    ours = os.dup(1)
    os.dup2(2, 1)
    sys.stdout = open(ours, "w", buffering=1, errors="backslashreplace")  # noqa: SIM115
    gr.logging().set_default_level(gr.log_levels.err)
    os.environ.setdefault("UHD_LOG_CONSOLE_LEVEL", "warning")


def _describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return " ".join(str(error).split()) or type(error).__name__


def _overview() -> Parser:
    listing = "\n".join(f"  {name:<11}{summary}" for name, summary in COMMANDS.items())
    parser = Parser(
        "fdsic",
        description="Self-interference cancellation for full-duplex radios.",
        epilog=f"commands:\n{listing}\n\n`fdsic COMMAND --help` tells more.",
    )
    parser.add_argument("command", choices=COMMANDS, metavar="COMMAND", help="see below")
    parser.add_argument("--version", action="version", version=f"fdsic {installation()['version']}")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    name = _overview().parse_args(words[:1] or ["--help"]).command
    logging.basicConfig(format="fdsic: %(message)s")
    logging.getLogger("gnuradio.fdsic").setLevel(logging.INFO)
    for ending in (signal.SIGTERM, signal.SIGHUP):  # clean up as for Ctrl-C
        if signal.getsignal(ending) == signal.SIG_DFL:
            signal.signal(ending, signal.default_int_handler)
    try:
        if name not in _HAND_OVER:
            _keep_standard_output()
        command = importlib.import_module(f".{name}", __name__)
        parser = Parser(f"fdsic {name}", description=command.__doc__)
        command.configure(parser)
        return int(command.run(parser.parse_intermixed_args(join_lists(words[1:]))) or 0)
    except KeyboardInterrupt:
        print("fdsic: interrupted", file=sys.stderr)
        return 130
    except (ValueError, OSError, RuntimeError, MemoryError, ImportError) as error:
        print(f"fdsic: error: {_describe(error)}", file=sys.stderr)
        return 1
