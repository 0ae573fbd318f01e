# SPDX-License-Identifier: GPL-3.0-or-later
"""Cancelling recordings, with the kernel that the blocks have."""

from .array import run_together
from .job import Job, Options, Outcome
from .recording import Recording

__all__ = ["Job", "Options", "Outcome", "Recording", "run_together"]
