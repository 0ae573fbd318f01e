# SPDX-License-Identifier: GPL-3.0-or-later
"""Names for the arrays, signatures and limits that recur."""

import numbers
from typing import Any

import numpy as np
from gnuradio import gr
from numpy.typing import NDArray

from ._units import parse_list

Array = NDArray[Any]
Samples = NDArray[np.complex64]
Reals = NDArray[np.floating[Any]]
Mask = NDArray[np.float32]

#: As kernel::max_references and kernel::max_antennas.
MOST_REFERENCES, MOST_ANTENNAS = 16, 8


def require_count(name: str, count: int, most: int) -> None:
    if not (isinstance(count, int | np.integer) and 1 <= count <= most):
        raise ValueError(f"{name} must be a whole number from 1 to {most}, not {count}")


def whole_number(name: str, value: Any) -> int:
    """1e4 is one too."""
    if not (
        isinstance(value, numbers.Real) and abs(float(value)) < 2**63 and value == int(float(value))
    ):
        raise ValueError(f"{name} must be a whole number, not {value!r}")
    return int(value if isinstance(value, numbers.Integral) else float(value))


def as_delays(given: Any) -> list[Any]:
    """A lone number stands for one reference, and so does None."""
    if isinstance(given, str):
        return list(parse_list(given))
    return list(given) if np.ndim(given) else [given]


def complex_ports(count: int) -> gr.io_signature:
    return gr.io_signature(count, count, gr.sizeof_gr_complex)
