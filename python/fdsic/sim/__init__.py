# SPDX-License-Identifier: GPL-3.0-or-later
"""A full-duplex radio without the radio."""

from .front_end import simulated_front_end
from .ofdm import ofdm_source

__all__ = ["ofdm_source", "simulated_front_end"]
