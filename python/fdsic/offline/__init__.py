# SPDX-License-Identifier: GPL-3.0-or-later
"""Cancelling recordings, through the same blocks as a live flowgraph."""

from .job import Job, Options, Outcome

__all__ = ["Job", "Options", "Outcome"]
