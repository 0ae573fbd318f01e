# SPDX-License-Identifier: GPL-3.0-or-later
"""Self-interference cancellation for full-duplex radios.

For arrays and files, call `cancel`. In a flowgraph, start with the block `canceller`, and
try it behind `ofdm_source` and `simulated_front_end`.
"""

import importlib
import sys
from typing import TYPE_CHECKING, Any

try:
    from .fdsic_python import (
        PAPER_PHASE_NOISE,
        SYNTHESISERS,
        kernel,
        ls_canceller,
        make_mask,
        mask_generator,
        nlms_canceller,
        nonlinear_expander,
        phase_noise,
        phase_noise_from_dbc,
    )
except ImportError as error:
    raise ImportError(
        f"gr-fdsic's compiled part does not load under {sys.executable}: {error}. "
        "Run `fdsic doctor`."
    ) from None

from .calibration import Calibration
from .ready_canceller import canceller
from .sim import ofdm_source, simulated_front_end

if TYPE_CHECKING:
    from .calls import cancel, diagnose
    from .panel import status_panel
    from .planning import plan, predict_residual, single_reference_residual
    from .usrp import usrp_front_end

# Qt, SciPy and UHD are slow to load, so these wait until they are asked for.
_LAZY = {
    "cancel": "calls",
    "diagnose": "calls",
    "plan": "planning",
    "predict_residual": "planning",
    "single_reference_residual": "planning",
    "status_panel": "panel",
    "usrp_front_end": "usrp",
}

__all__ = [
    "PAPER_PHASE_NOISE",
    "SYNTHESISERS",
    "Calibration",
    "cancel",
    "canceller",
    "diagnose",
    "kernel",
    "ls_canceller",
    "make_mask",
    "mask_generator",
    "nlms_canceller",
    "nonlinear_expander",
    "ofdm_source",
    "phase_noise",
    "phase_noise_from_dbc",
    "plan",
    "predict_residual",
    "simulated_front_end",
    "single_reference_residual",
    "status_panel",
    "usrp_front_end",
]


def __getattr__(name: str) -> Any:
    if name in _LAZY:
        return getattr(importlib.import_module(f".{_LAZY[name]}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
