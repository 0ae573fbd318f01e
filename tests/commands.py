# SPDX-License-Identifier: GPL-3.0-or-later
"""Running the fdsic command as a user does."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import yaml
from gnuradio.fdsic.doctor import PACKAGE

ROOT = Path(__file__).parents[1]
BUILD = PACKAGE.parents[2]
FDSIC = [sys.executable, str(BUILD / "stage/fdsic")]
VIRTUAL = "type=fdsic_virtual"


def allow_interrupts():
    """For a child process: one that a background job starts would ignore SIGINT."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def call(*command, check=True, **options):
    words = list(map(str, command))
    result = subprocess.run(words, capture_output=True, text=True, timeout=550, **options)
    assert result.returncode == 0 or not check, result.stdout[-3000:] + result.stderr[-3000:]
    return result


def fdsic(*arguments, **options):
    return call(*FDSIC, *arguments, **options)


def facts(*arguments, **options):
    return json.loads(fdsic(*arguments, "--json", **options).stdout)


def refusal(*arguments, **options):
    """The one line with which the command fails."""
    result = fdsic(*arguments, check=False, **options)
    assert result.returncode != 0
    assert result.stdout == ""
    assert result.stderr.count("\n") == 1, result.stderr
    return result.stderr


def flowgraph(path, blocks, connections, **options):
    """Write a .grc file. blocks: the kind and the parameters of each, by name."""
    options = {"id": path.stem, "generate_options": "no_gui", "run_options": "run", **options}
    entries = [
        {
            "name": name,
            "id": kind,
            "parameters": {k: str(v) for k, v in parameters.items()},
            "states": {"state": "enabled"},
        }
        for name, (kind, parameters) in (
            {"samp_rate": ("variable", {"value": 30.72e6})} | blocks
        ).items()
    ]
    wires = [[a, str(out), b, str(port)] for a, out, b, port in connections]
    content = {
        "options": {"parameters": options, "states": {"state": "enabled"}},
        "blocks": entries,
        "connections": wires,
        "metadata": {"file_format": 1},
    }
    path.write_text(yaml.safe_dump(content))
    return path
