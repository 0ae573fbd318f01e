# SPDX-License-Identifier: GPL-3.0-or-later
"""Giving all units one reference clock and one time, and finding those that took neither."""

import logging
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from gnuradio import uhd

from .rig import Rig

#: Seconds to wait for a lock.
_LOCK_TIME = 1.5
#: The time that a pulse sets. A unit that missed the pulse is not likely to be near it.
_EPOCH = 1000.0

log = logging.getLogger(__name__)


def lasting(problem: Callable[[], str | None]) -> str | None:
    """The problem, if it has not gone once a loop has had the time to lock."""
    deadline = time.monotonic() + _LOCK_TIME
    while (found := problem()) and time.monotonic() < deadline:
        time.sleep(0.02)
    return found


@dataclass
class _Device:
    block: Any
    #: Of each unit.
    names: list[str]
    #: Whether it can work with its own clock, should no shared one arrive.
    may_run_free: bool
    clock_source: str = ""
    time_source: str = ""

    def select(self, clock_source: str, time_source: str) -> None:
        self.clock_source, self.time_source = clock_source, time_source
        if clock_source:
            self.block.set_clock_source(clock_source, uhd.ALL_MBOARDS)
        if time_source:
            self.block.set_time_source(time_source, uhd.ALL_MBOARDS)

    def unlocked(self) -> str | None:
        for unit, name in enumerate(self.names):
            if (
                self.clock_source not in ("", "internal")
                and "ref_locked" in self.block.get_mboard_sensor_names(unit)
                and not self.block.get_mboard_sensor("ref_locked", unit).to_bool()
            ):
                return f"{name} is not locked to its {self.clock_source} reference clock"
        return None

    def last_pulses(self) -> list[float]:
        return [self.block.get_time_last_pps(n).get_real_secs() for n in range(len(self.names))]


class Clocks:
    """The clocks of the receiving device, and of a separate transmitter if there is one."""

    def __init__(self, rig: Rig, source: Any, units: int, transmitter: Any | None) -> None:
        #: Why the transmitter's time is not the receivers', if it is not.
        self.apart: str | None = None
        by_choice = not (rig.clock_source or rig.time_source)
        names = [f"unit {n}" for n in range(units)] if units > 1 else ["the receiver"]
        self._devices = [_Device(source, names, by_choice and units == 1)]
        if transmitter:
            self._devices.append(_Device(transmitter, ["the transmitter"], True))
        usual = "external" if units > 1 or transmitter else ""
        for device in self._devices:
            try:
                device.select(rig.clock_source or usual, rig.time_source or usual)
                problem = lasting(device.unlocked)
            except RuntimeError as error:  # some drivers wait for the lock themselves
                problem = f"{device.names[0]} did not take its reference clock ({error})"
            if problem:
                self._do_without(device, f"{problem} (10 MHz and PPS)")
                device.select("internal", "internal")

    def _do_without(self, device: _Device, problem: str) -> None:
        if not device.may_run_free:
            raise RuntimeError(problem)
        log.warning("%s, so the two devices keep their own times", problem)
        self.apart = self.apart or problem

    def unlocked(self) -> str | None:
        return next(filter(None, (device.unlocked() for device in self._devices)), None)

    def share_time(self) -> None:
        """Set every unit's time at one pulse, and see that each has it.

        UHD's own way looks only at the first unit's pulse, and merely warns of the rest.
        """
        fed = [device for device in self._devices if device.time_source not in ("", "internal")]
        if len(fed) < len(self._devices) > 1:
            self.apart = self.apart or "the rig's time_source is internal"
        if not fed:
            return

        def pulses() -> list[list[float]]:
            return [device.last_pulses() for device in fed]

        def await_pulse() -> None:
            before = pulses()
            lasting(lambda: "none yet" if pulses() == before else None)
            time.sleep(0.2)  # for units that are read more slowly

        await_pulse()
        for device in fed:
            device.block.set_time_next_pps(uhd.time_spec(_EPOCH))
        await_pulse()
        for device, times in zip(fed, pulses(), strict=True):
            for unit, (name, pulse) in enumerate(zip(device.names, times, strict=True)):
                since = device.block.get_time_now(unit).get_real_secs() - _EPOCH
                if not (math.isclose(pulse, _EPOCH, abs_tol=1e-6) and 0 <= since < 1.5):
                    self._do_without(
                        device,
                        f"no pulse per second (PPS) arrives at the {device.time_source} "
                        f"input of {name}",
                    )
