# SPDX-License-Identifier: GPL-3.0-or-later
"""What limits the cancellation in a recording, and what to do about it."""

from .advice import Advice, advise
from .budget import Budget, measure_budget
from .trials import Trials

__all__ = ["Advice", "Budget", "Trials", "advise", "measure_budget"]
