# SPDX-License-Identifier: GPL-3.0-or-later
"""Names for the arrays and signatures that recur."""

from typing import Any

import numpy as np
from gnuradio import gr
from numpy.typing import NDArray

Array = NDArray[Any]
Samples = NDArray[np.complex64]
Reals = NDArray[np.floating[Any]]
Mask = NDArray[np.float32]


def complex_ports(fewest: int, most: int | None = None) -> gr.io_signature:
    return gr.io_signature(fewest, fewest if most is None else most, gr.sizeof_gr_complex)
