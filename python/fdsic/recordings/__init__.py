# SPDX-License-Identifier: GPL-3.0-or-later
"""Recordings in the forms that people have them, behind one reader."""

from .binary import RAW_NAMES
from .reader import open_files, open_streams
from .stream import Stream
from .writer import is_standard_output, open_output, output_files

__all__ = [
    "RAW_NAMES",
    "Stream",
    "is_standard_output",
    "open_files",
    "open_output",
    "open_streams",
    "output_files",
]
