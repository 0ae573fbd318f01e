# SPDX-License-Identifier: GPL-3.0-or-later
"""Setting up gr-uhd's source and sink as a rig needs them."""

import logging
import math
import time
from collections.abc import Callable, Sequence
from typing import Any

from gnuradio import uhd

from ..usrp_python import enable_lo_output
from .wiring import Wiring

#: Seconds ahead for which a timed command is given, and to wait for a lock.
_LEAD, _LOCK_TIME = 0.1, 1.5

log = logging.getLogger(__name__)


def _nth(values: Sequence[str], number: int) -> str:
    """The last value stands for all further channels."""
    return values[min(number, len(values) - 1)]


def _await(problem: Callable[[], str | None]) -> None:
    deadline = time.monotonic() + _LOCK_TIME
    while found := problem():
        if time.monotonic() > deadline:
            raise RuntimeError(found)
        time.sleep(0.02)


class Radio:
    """The two blocks. Channel numbers here count the streamed ones, antenna first."""

    def __init__(self, wiring: Wiring, sample_rate: float) -> None:
        self._wiring, self._rig = wiring, wiring.rig
        self.receivers, self.transmitters = len(wiring.rx_channels), len(wiring.tx_channels)
        self.separate = wiring.tx_args != wiring.rx_args

        def streams(channels: Sequence[int]) -> Any:
            return uhd.stream_args(cpu_format="fc32", channels=list(channels))

        # The watchdog starts the stream, at a time that it shares with the transmitter.
        self.source = uhd.usrp_source(wiring.rx_args, streams(wiring.rx_channels), False)
        self.sink = uhd.usrp_sink(wiring.tx_args, streams(wiring.tx_channels), "")
        self._devices = [(self.source, wiring.units)] + [(self.sink, 1)] * self.separate
        self._set_up_channels()
        self._set_up_clocks()
        self._share_oscillator()
        self.sample_rate = self._set_rate(sample_rate)
        self.tx_rate: float = self.sink.get_samp_rate()
        # This makes the streamers, which on a B210 resets the time. It sends no samples.
        self.source.start()
        self.sink.start()
        self.sink.stop()
        self._set_time()

    def _set_up_channels(self) -> None:
        rig = self._rig
        for block, subdev in ((self.source, rig.rx_subdev), (self.sink, rig.tx_subdev)):
            if subdev:
                block.set_subdev_spec(subdev, uhd.ALL_MBOARDS)
        self.set_tx_gain(None)
        self.set_rx_gain(None)
        for n in range(self.transmitters if rig.tx_antenna else 0):
            self.sink.set_antenna(rig.tx_antenna, n)
        for n, channel in enumerate(self._wiring.rx_channels):
            if rig.rx_antennas:
                self.source.set_antenna(rig.rx_antennas[channel % len(rig.rx_antennas)], n)
            if rig.automatic_loops:  # they would move the very things that the taps model
                self.source.set_auto_dc_offset(False, n)
                self.source.set_auto_iq_balance(False, n)

    def _set_up_clocks(self) -> None:
        usual = "external" if self._wiring.units > 1 or self.separate else ""
        self._clock_source = self._rig.clock_source or usual
        self._time_source = self._rig.time_source or usual
        for block, _ in self._devices:
            if self._clock_source:
                block.set_clock_source(self._clock_source, uhd.ALL_MBOARDS)
            if self._time_source:
                block.set_time_source(self._time_source, uhd.ALL_MBOARDS)
        _await(self._unlocked_clock)

    def _set_time(self) -> None:
        if self._time_source in ("", "internal"):
            return
        try:
            self.source.set_time_unknown_pps(uhd.time_spec(0.0))
        except RuntimeError:
            raise RuntimeError(
                f"no pulse per second arrives at the {self._time_source} input"
            ) from None
        if self.separate:  # a pulse has just passed, so both take the next one
            last = self.source.get_time_last_pps().get_real_secs()
            self.sink.set_time_next_pps(uhd.time_spec(round(last) + 1.0))
            time.sleep(1.1)

    def _share_oscillator(self) -> None:
        rig, channels = self._rig, self._wiring.rx_channels
        if not rig.lo_sources:
            return
        name = rig.lo_name or uhd.ALL_LOS
        if rig.lo_export and 0 not in channels:
            raise ValueError("rx_channels must include 0, which exports the oscillator")
        for n, channel in enumerate(channels):
            self.source.set_lo_source(_nth(rig.lo_sources, channel), name, n)
        if rig.lo_export:
            self.source.set_lo_export_enabled(True, name, channels.index(0))
        for output in range(self._wiring.units if rig.lo_outputs else 0):
            enable_lo_output(self.source, output)

    def _set_rate(self, wanted: float) -> float:
        self.source.set_samp_rate(wanted)
        rate = float(self.source.get_samp_rate())
        self.sink.set_samp_rate(rate)
        if not math.isclose(rate, wanted, rel_tol=1e-6):
            log.warning("the radio runs at %.9g S/s, the nearest it has to %.9g", rate, wanted)
        if self.receivers == 1 and not math.isclose(self.sink.get_samp_rate(), rate, rel_tol=1e-9):
            raise ValueError(
                f"the transmitter runs at {self.sink.get_samp_rate():.9g} S/s and the receiver at "
                f"{rate:.9g}, so the digital signal cannot be the reference"
            )
        return rate

    def tune(self, frequency: float) -> float:
        """Returns the frequency that the radio has."""
        ranges = [
            (r.start(), r.stop())
            for r in (self.source.get_freq_range(0), self.sink.get_freq_range(0))
        ]
        lows, highs = zip(*ranges, *filter(None, [self._rig.frequency_range]), strict=True)
        if not max(lows) <= frequency <= min(highs):
            raise ValueError(
                f"frequency must be from {max(lows):.6g} to {min(highs):.6g} Hz on this rig, "
                f"not {frequency:.9g}"
            )
        timed = self._devices if self._rig.timed_tuning else []
        for block, _ in timed:
            block.set_command_time(block.get_time_now() + uhd.time_spec(_LEAD), uhd.ALL_MBOARDS)
        try:
            # Channels on one oscillator need the same digital shift as well.
            first = self.source.set_center_freq(uhd.tune_request(frequency), 0)
            same = uhd.tune_request(frequency)
            same.rf_freq_policy = same.dsp_freq_policy = uhd.tune_request.POLICY_MANUAL
            same.rf_freq, same.dsp_freq = first.actual_rf_freq, first.actual_dsp_freq
            for n in range(1, self.receivers):
                self.source.set_center_freq(same, n)
            actual = float(self.source.get_center_freq(0))
            for n in range(self.transmitters):
                self.sink.set_center_freq(uhd.tune_request(actual), n)
        finally:
            for block, _ in timed:
                block.clear_command_time(uhd.ALL_MBOARDS)
        time.sleep(_LEAD if timed else 0)
        _await(self.unlocked)
        return actual

    @staticmethod
    def _gain(block: Any, name: str, gain_db: float | None, channel: int) -> float:
        limits = block.get_gain_range(channel)
        if gain_db is not None and not limits.start() <= gain_db <= limits.stop():
            raise ValueError(
                f"{name} must be from {limits.start():g} to {limits.stop():g}, not {gain_db}"
            )
        return float(limits.start() if gain_db is None else gain_db)

    def set_tx_gain(self, gain_db: float | None) -> None:
        """None is the lowest, where any second channel always stays."""
        for n in range(self.transmitters):
            self.sink.set_gain(self._gain(self.sink, "tx_gain_db", None if n else gain_db, n), n)

    def set_rx_gain(self, gain_db: float | Sequence[float] | None) -> None:
        given = list(gain_db) if isinstance(gain_db, Sequence) else [gain_db]
        if len(given) not in (1, self.receivers):
            raise ValueError(
                f"rx_gain_db must be one gain, or one for each of {self.receivers} receivers"
            )
        gains = [
            self._gain(self.source, "rx_gain_db", given[n % len(given)], n)
            for n in range(self.receivers)
        ]
        for n, gain in enumerate(gains):
            self.source.set_gain(gain, n)

    def _unlocked_clock(self) -> str | None:
        if self._clock_source in ("", "internal"):
            return None
        for block, units in self._devices:
            for unit in range(units):
                if (
                    "ref_locked" in block.get_mboard_sensor_names(unit)
                    and not block.get_mboard_sensor("ref_locked", unit).to_bool()
                ):
                    return f"unit {unit} is not locked to its {self._clock_source} reference clock"
        return None

    def unlocked(self) -> str | None:
        """What is out of lock, if anything is."""
        sides = (
            ("receive", self.source, self._wiring.rx_channels),
            ("transmit", self.sink, self._wiring.tx_channels[:1]),
        )
        for side, block, channels in sides:
            for n, channel in enumerate(channels):
                if (
                    "lo_locked" in block.get_sensor_names(n)
                    and not block.get_sensor("lo_locked", n).to_bool()
                ):
                    return f"the oscillator of {side} channel {channel} is not locked"
        return self._unlocked_clock()
