# SPDX-License-Identifier: GPL-3.0-or-later
"""Names for the arrays, signatures and limits that recur."""

from typing import Any

import numpy as np
from gnuradio import gr
from numpy.typing import NDArray

Array = NDArray[Any]
Samples = NDArray[np.complex64]
Reals = NDArray[np.floating[Any]]
Mask = NDArray[np.float32]

#: As kernel::max_references.
MOST_REFERENCES = 16


def complex_ports(count: int) -> gr.io_signature:
    return gr.io_signature(count, count, gr.sizeof_gr_complex)
