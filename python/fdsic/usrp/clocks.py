# SPDX-License-Identifier: GPL-3.0-or-later
"""Giving all units one reference clock and one time, and finding those that took neither."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NoReturn

from gnuradio import uhd

from .rig import Rig

#: Seconds to wait for a lock.
_LOCK_TIME = 1.5
#: The time that a pulse sets. A unit that missed the pulse is not likely to be near it.
_EPOCH = 1000.0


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
    #: "" leaves UHD's own choice, which is the internal source.
    clock_source: str
    time_source: str

    def select(self) -> None:
        if self.clock_source:
            self.block.set_clock_source(self.clock_source, uhd.ALL_MBOARDS)
        if self.time_source:
            self.block.set_time_source(self.time_source, uhd.ALL_MBOARDS)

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
    """The clocks of the receiving device, and of a separate transmitter if there is one.

    No input is tried on the chance of a cable. An X310 waits 30 s for one, and then cannot
    be switched back.
    """

    def __init__(
        self, rig: Rig, source: Any, units: int, transmitter: Any | None, is_digital: bool
    ) -> None:
        """is_digital: the transmit signal is the reference, which needs one time for both."""
        names = [f"unit {n}" for n in range(units)] if units > 1 else ["the receiver"]
        is_named = bool(rig.tx_clock_source or rig.tx_time_source)
        self._needs_one_time = bool(transmitter) and is_digital
        is_implied = self._needs_one_time and not is_named
        usual = "external" if units > 1 or is_implied else ""
        clock, pulse = rig.clock_source or usual, rig.time_source or usual
        self._devices = [_Device(source, names, clock, pulse)]
        if transmitter:
            if not is_implied:
                clock, pulse = rig.tx_clock_source, rig.tx_time_source
            self._devices.append(_Device(transmitter, ["the transmitter"], clock, pulse))
        for device in self._devices:
            try:
                device.select()
                problem = lasting(device.unlocked)
            except RuntimeError as error:  # some drivers wait for the lock themselves
                problem = f"{device.names[0]} did not take its reference clock ({error})"
            if problem:
                self._refuse(f"{problem}: check its 10 MHz and PPS cables")

    def _refuse(self, problem: str) -> NoReturn:
        if self._needs_one_time:
            problem = (
                "the digital reference needs the transmitter to share the receiver's time, but "
                f"{problem}; mend that, or use an auxiliary receiver"
            )
        raise RuntimeError(problem)

    def unlocked(self) -> str | None:
        return next(filter(None, (device.unlocked() for device in self._devices)), None)

    def share_time(self) -> None:
        """Set every unit's time at one pulse, and see that each has it.

        UHD's own way looks only at the first unit's pulse, and merely warns of the rest.
        """
        fed = [device for device in self._devices if device.time_source not in ("", "internal")]
        if self._needs_one_time and not fed:
            self._refuse("both have an internal time source")
        if self._needs_one_time:
            fed = self._devices  # one that is not fed is the master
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
                    self._refuse(
                        f"no pulse per second (PPS) arrives at the {device.time_source} "
                        f"input of {name}"
                        if device.time_source not in ("", "internal")
                        else f"the shared pulse per second (PPS) is not that of {name}"
                    )
        if self._needs_one_time:
            before, sent, after = (fed[n].block.get_time_now().get_real_secs() for n in (0, 1, 0))
            if not before - 1e-3 <= sent <= after + 1e-3:
                self._refuse("the two have different pulses per second (PPS)")
