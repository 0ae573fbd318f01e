# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells pip's build which NumPy to require.

A GNU Radio that was built for NumPy 1 does not load under NumPy 2. The version of Python does
not tell which it is, so the interpreter's own NumPy is asked.
"""

import subprocess
import sys
from pathlib import Path


def dynamic_metadata(_settings: object, _project: object) -> dict[str, list[str]]:
    # Without the virtual environment, and without the paths with which pip isolates a build.
    interpreter = Path(sys.executable).resolve()
    query = [str(interpreter), "-I", "-c", "import numpy; print(numpy.__version__)"]
    version = subprocess.run(query, capture_output=True, text=True).stdout
    return {"dependencies": ["numpy<2" if version.startswith("1.") else "numpy"]}


def dynamic_wheel(_settings: object) -> dict[str, bool]:
    """A source distribution leaves it open."""
    return {"dependencies": True}
