# SPDX-License-Identifier: GPL-3.0-or-later
"""Choosing a profile by the name that a radio gives itself."""

import logging

from gnuradio import uhd

from .._files import PathLike
from .rig import Rig
from .wiring import join_arguments, parse_arguments, require_device

#: The rig that stands for whichever profile the radio's name calls for.
AUTO = "auto"
#: An N321's LO cables and an X310's daughterboards do not show in the name.
_PROFILES = {
    **{name: name for name in ("b210", "e320", "n300", "n310", "n320", "x410")},
    "n321": "n320",
}
_X440 = (
    "an X440 has no gain control, so it transmits at full power, and most of its FPGA images "
    "run at 368.64 MS/s. Put attenuators before the receivers, give master_clock_rate= and "
    "a rate that the image supports, and name the rig generic"
)
#: What would make the radio wait for an LO generator, or join other virtual devices.
_LEFT_OUT = ("rx_lo_source", "tx_lo_source", "air")

log = logging.getLogger(__name__)


def _product(arguments: dict[str, str]) -> str:
    """This opens the radio for a moment. Nothing is tuned or streamed."""
    plain = {key: value for key, value in arguments.items() if key not in _LEFT_OUT}
    source = uhd.usrp_source(join_arguments(plain), uhd.stream_args("fc32", channels=[0]), False)
    return str(source.get_usrp_info(0)["mboard_id"]).lower()


def choose_rig(rig: Rig | PathLike, device: str, sample_rate: float | None) -> Rig:
    if rig != AUTO:
        return rig if isinstance(rig, Rig) else Rig.load(rig)
    arguments = require_device(parse_arguments(device))
    product = _product(arguments)
    if product == "x440":
        raise ValueError(_X440)
    name = _PROFILES.get(product, "generic")
    if name == "n310" and arguments.get("rx_lo_source") == "external":
        name += "-shared-lo" if arguments.get("tx_lo_source") == "external" else "-external-lo"
    chosen = Rig.load(name)
    if name == "b210" and (sample_rate or 0) > (chosen.max_clock_rate or 0):
        return Rig.load("generic")  # a B210 goes faster with one channel
    if name != "generic":
        log.info("by its name, the radio gets the profile %s", name)
    return chosen
