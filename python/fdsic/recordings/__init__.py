# SPDX-License-Identifier: GPL-3.0-or-later
"""Recordings in the forms that people have them, behind one reader."""

from .binary import RAW_FORMATS
from .reader import open_streams
from .stream import Stream
from .writer import open_output, output_files

__all__ = ["RAW_FORMATS", "Stream", "open_output", "open_streams", "output_files"]
