# SPDX-License-Identifier: GPL-3.0-or-later
"""What phase noise leaves of the echoes, and where the delay lines do most good."""

from .planner import Layout, plan
from .theory import predict_residual, single_reference_residual

__all__ = ["Layout", "plan", "predict_residual", "single_reference_residual"]
