# SPDX-License-Identifier: GPL-3.0-or-later
"""The USRP front end: a stand-in for the simulated one."""

import logging
from collections.abc import Callable, Sequence

from gnuradio import blocks, gr

from .._files import PathLike
from .._types import as_delays, complex_ports
from ..usrp_python import digital_reference, filler_for, receive_meter, transmit_gate
from .detect import AUTO, choose_rig
from .radio import Radio
from .rig import Rig
from .watchdog import watchdog
from .wiring import wire

#: Seconds that each receive buffer holds, to ride out the canceller's solves and searches, and
#: its fewest and most samples.
_RECEIVE_QUEUE, _FEWEST, _MOST = 0.1, 1 << 21, 1 << 23
#: Seconds of signal that wait for the transmitter, to ride out a busy computer.
_TRANSMIT_QUEUE = 0.05

log = logging.getLogger(__name__)


def _tell(instruction: str) -> None:
    log.warning("%s; the radio cannot do that itself", instruction)


class usrp_front_end(gr.hier_block2):
    """USRPs as a full-duplex front end. This has never run on a physical radio.

    The input is the transmit signal, at unit power. Output 0 is the antenna receiver and
    the rest are the references, with 1.0 as full scale. With no `ref_delays_ns`, output 1
    is the digital transmit signal, matched to the antenna by the device's timestamps.

    With several `transmitters`, each has an input. The outputs are then the `antennas`,
    followed by each transmitter's references. The receive channels are wired in that order.

    device: UHD's arguments, or "" for the rig's; "type=fdsic_virtual" to rehearse.
    frequency: in Hz. It has no default: nothing is sent until you name one.
    rig: a profile's name, a rig file, or a Rig. "auto" chooses by the radio's own name.
    tx_gain_db, rx_gain_db: None for the lowest. rx_gain_db may be a list, antennas first.
    tx_backoff_db: how far below full scale a signal of unit power is sent.
    tx_device: UHD's arguments for a separate transmitter.
    fill_idle: send zeros between packets, which then wait up to 20 ms for their turn. A
        packet is marked by a `packet_len` tag, or by `tx_sob` and `tx_eob`.
    ask: called with what the operator must do while the radio opens, such as setting an
        LO generator, and should return when that is done. By default it is only logged.

    `sample_rate` and `frequency` afterwards hold what the radio really has. `source` and
    `sink` are gr-uhd's blocks; `radio` is internal.
    """

    FULL_SCALE: float = receive_meter.FULL_SCALE

    def __init__(
        self,
        device: str,
        sample_rate: float,
        frequency: float,
        ref_delays_ns: Sequence[float],
        rig: Rig | PathLike = AUTO,
        *,
        tx_gain_db: float | None = None,
        rx_gain_db: float | Sequence[float] | None = None,
        tx_backoff_db: float = 14.0,
        tx_device: str = "",
        fill_idle: bool = False,
        ask: Callable[[str], object] = _tell,
        transmitters: int = 1,
        antennas: int = 1,
    ) -> None:
        if not frequency or not frequency > 0:
            raise ValueError("frequency must be named before anything is transmitted")
        if not 0 <= tx_backoff_db <= 100:
            raise ValueError(f"tx_backoff_db must be from 0 to 100, not {tx_backoff_db}")
        if fill_idle and transmitters != 1:
            raise ValueError("fill_idle takes one transmitter: several must stay in step")
        rig = choose_rig(rig, device, sample_rate)
        wiring = wire(
            rig, device, tx_device, sample_rate, as_delays(ref_delays_ns), antennas, transmitters
        )
        radio = Radio(wiring, sample_rate, ask)
        frequency = radio.tune(frequency, ask)
        radio.set_rx_gain(rx_gain_db)
        radio.set_tx_gain(tx_gain_db)

        self._outputs = radio.receivers + transmitters * radio.is_digital
        super().__init__(
            "usrp_front_end", complex_ports(transmitters), complex_ports(self._outputs)
        )
        self.sample_rate, self.frequency = radio.sample_rate, frequency
        self.source, self.sink = radio.source, radio.sink
        self.radio = radio
        self._gate = transmit_gate(
            radio.tx_rate, 10 ** (-tx_backoff_db / 20), radio.is_digital, transmitters
        )
        self._gate.set_max_noutput_items(radio.call_samples)
        self._meter = receive_meter(radio.sample_rate, radio.keeps_time)
        self._watchdog = watchdog(radio, self._gate, self._meter, fill_idle)
        self._changes = {"retunes": 0, "gain_changes": 0}
        self._connect_inside(fill_idle)

    def _connect_inside(self, fill_idle: bool) -> None:
        fillers = [filler_for(self._gate, self.sink)] if fill_idle else []
        self.connect(self, *fillers, self._gate, self.sink)
        queues: list[tuple[gr.block, int]] = [(block, 0) for block in [*fillers, self._gate]]
        for port in range(1, self.radio.tx_streams):
            if port < self.radio.transmitters:
                queues.append((self._gate, port))
                self.connect((self, port), queues[-1])
            else:
                queues.append((blocks.null_source(gr.sizeof_gr_complex), 0))
            self.connect(queues[-1], (self.sink, port))
        for block, port in queues:
            block.set_min_output_buffer(
                port, max(round(_TRANSMIT_QUEUE * self.radio.tx_rate), 8192)
            )
        self._watchdog.queues = queues
        self.msg_connect(self.sink, "async_msgs", self._watchdog, "events")
        arriving = round(_RECEIVE_QUEUE * self.sample_rate) if self.radio.keeps_time else 0
        for port in range(self.radio.receivers):
            self.source.set_min_output_buffer(port, min(max(arriving, _FEWEST), _MOST))
            self._watchdog.queues.append((self.source, port))
            self.connect((self.source, port), (self._meter, port))
            self.connect((self.source, port), (self, port))
        if self.radio.is_digital:
            sent = digital_reference(self._gate)
            self.connect(self.source, sent)
            for port in range(self.radio.transmitters):
                self.connect((sent, port), (self, self.radio.receivers + port))

    def set_frequency(self, frequency: float) -> None:
        with self._watchdog.tuning:
            try:
                self.frequency = self.radio.tune(frequency, _tell)
                self._watchdog.mistuned = None
            except RuntimeError as error:
                self._watchdog.mistuned = f"the last retune failed: {error}"
                self._watchdog.fail(str(error))
                raise
        self._changes["retunes"] += 1

    def set_tx_gain_db(self, tx_gain_db: float | None) -> None:
        self.radio.set_tx_gain(tx_gain_db)
        self._changes["gain_changes"] += 1

    def set_rx_gain_db(self, rx_gain_db: float | Sequence[float] | None) -> None:
        self.radio.set_rx_gain(rx_gain_db)
        self._changes["gain_changes"] += 1

    def events(self) -> dict[str, int]:
        """Counts of all that disturbs the cancellation."""
        counts = self._meter.read()
        return {
            "overflows": counts["overflows"],
            "lost_samples": counts["lost"],
            "underflows": self._watchdog.underflows,
            **self._changes,
            "rx_clipped_samples": counts["clipped"],
            "tx_clipped_samples": self._gate.clipped(),
        }

    def late_threads(self) -> dict[str, int]:
        """Which part of the flowgraph was late for how many overflows and underflows."""
        counts, watch = self._meter.read(), self._watchdog
        causes = {
            "receive_thread": counts["overflows"] - counts["blocked_overflows"],
            "blocks_after": counts["blocked_overflows"],
            "transmit_thread": watch.underflows - watch.unfed_underflows,
            "blocks_before": watch.unfed_underflows,
        }
        return {name: count for name, count in causes.items() if count}

    def gaps(self) -> list[tuple[int, int]]:
        """For each overflow of this run, the sample that follows it and how many were lost."""
        return self._meter.gaps()

    def error(self) -> str | None:
        """Why the transmitter was stopped, if it was."""
        return self._watchdog.error

    def raise_error(self) -> None:
        """Raise that reason as a RuntimeError."""
        if self._watchdog.error:
            raise RuntimeError(f"the transmitter was stopped: {self._watchdog.error}")
