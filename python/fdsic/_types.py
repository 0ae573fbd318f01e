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

#: As kernel::max_references and kernel::max_antennas.
MOST_REFERENCES, MOST_ANTENNAS = 16, 8


def require_count(name: str, count: int, most: int) -> None:
    if not (isinstance(count, int | np.integer) and 1 <= count <= most):
        raise ValueError(f"{name} must be a whole number from 1 to {most}, not {count}")


def complex_ports(count: int) -> gr.io_signature:
    return gr.io_signature(count, count, gr.sizeof_gr_complex)
