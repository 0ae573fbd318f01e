# SPDX-License-Identifier: GPL-3.0-or-later
"""USRPs, real and virtual. Importing this makes `type=fdsic_virtual` known to UHD.

None of it has run on a physical radio.
"""

from ..usrp_python import inject, virtual_state
from .front_end import usrp_front_end
from .rig import Rig, profile_names

__all__ = ["Rig", "inject", "profile_names", "usrp_front_end", "virtual_state"]
