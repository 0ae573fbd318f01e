# SPDX-License-Identifier: GPL-3.0-or-later
"""The simulated front end: ports and parameters around the C++ model."""

from collections.abc import Sequence
from typing import Any

from gnuradio import blocks, gr

from .._types import MOST_ANTENNAS, MOST_REFERENCES, as_delays, complex_ports, require_count
from ..fdsic_python import (
    PAPER_PHASE_NOISE,
    SYNTHESISERS,
    echo,
    front_end_model,
    front_end_settings,
    idle_filler,
    phase_noise_at,
)

Paths = Sequence[Sequence[float]]
#: For each antenna, the paths from each transmitter.
PairedPaths = Sequence[Sequence[Paths]]
#: A name in SYNTHESISERS, or (offset in Hz, dBc/Hz) pairs.
Synthesiser = str | Sequence[Sequence[float]] | None

PAPER_RATE = 30.72e6
PAPER_DELAYS_NS = (0.0, 100 / 3, 200 / 3, 100.0)
STILL_ROOM = ((0, -30), (50, -40))
#: Three people walk about, and the antenna's path turns by 10 degrees per second.
WALKERS = (*STILL_ROOM, (25, -50, 0, 16), (70, -54, 0, -40), (95, -58, 0, 27))
WALKERS_DRIFT_HZ = 10 / 360


def _echoes(paths: Any, antennas: int, transmitters: int) -> list[echo]:
    try:
        if not any(hasattr(part, "__len__") for path in paths for part in path):
            return [echo(*path) for path in paths]
        if [len(row) for row in paths] != [transmitters] * antennas:
            raise ValueError(
                f"paths must have a row for each of {antennas} antennas, "
                f"with a list of echoes for each of {transmitters} transmitters"
            )
        return [
            echo(*path, antenna=antenna, transmitter=transmitter)
            for antenna, row in enumerate(paths)
            for transmitter, pair in enumerate(row)
            for path in pair
        ]
    except TypeError:
        raise ValueError(
            "paths must be a list of (delay_ns, power_dbm[, phase_deg[, doppler_hz]])"
        ) from None


def phase_noise_table(synthesiser: Synthesiser) -> list[tuple[float, float]]:
    """Empty for None."""
    if synthesiser is None or (isinstance(synthesiser, str) and not synthesiser):
        return []
    if isinstance(synthesiser, str):
        if synthesiser.lower() not in SYNTHESISERS:
            raise ValueError(
                f"synthesiser must be one of {', '.join(SYNTHESISERS)}, not {synthesiser!r}"
            )
        return SYNTHESISERS[synthesiser.lower()]
    try:
        table = sorted((float(hz), float(dbc)) for hz, dbc in synthesiser)
    except (TypeError, ValueError):
        raise ValueError(
            "synthesiser must be a name or a list of (offset_hz, dbc_per_hz)"
        ) from None
    if table:
        phase_noise_at(table, 1)  # which refuses a bad one
    return table


class simulated_front_end(gr.hier_block2):
    """A transmitter, its echoes, and receivers behind delay lines, oversampled four times.

    Input 0 is the transmit signal; input 1, with `far_station`, the far station. Both
    should have unit power. Output 0 is the antenna receiver and the rest are the
    references, in the square root of milliwatts. With no `ref_delays_ns`, output 1 is the
    digital transmit signal. The receivers' outputs lag the inputs by LATENCY samples.

    With several `transmitters`, each has an input, and the far station's comes last. The
    outputs are then the `antennas`, followed by each transmitter's references.

    paths: (delay_ns, power_dbm[, phase_deg[, doppler_hz]]) for each echo. In an array,
        every pair has these echoes at phases of its own, and the transmitters share the
        powers. Or give paths[antenna][transmitter], a list of echoes for each pair.
    far_angle_deg: the far station's direction from broadside. The antennas stand in a
        line, half a wavelength apart.
    drift_hz: turns per second of all echoes together, as when an amplifier warms.
    tx_phase_noise, rx_phase_noise: in rad^2/s.
    loop_bandwidth: of the synthesisers, in Hz; 0 lets the oscillators run free.
    synthesiser: every oscillator's phase noise instead: a name in SYNTHESISERS, or a list
        of (offset_hz, dbc_per_hz).
    carrier_offset_hz: the transmitter's carrier less the receivers'.
    shared_with_transmitter: the receivers have the first transmitter's oscillator.
    tx_oscillators: which oscillator each transmitter has, such as (0, 0, 1, 1) for an N310.
        By default they share one.
    shared_oscillator: False gives each receiver its own, to show what that costs.
    amplifier_backoff_db: saturation above the mean power; None for a linear amplifier.
    dc_offset_dbm, image_dbc: each receiver gets these at a phase of its own.
    iip3_dbm, iip2_dbm: every receiver's input intercepts; None for a linear receiver.
    tx_image_dbc, lo_leakage_dbc: every transmitter's image, and its carrier's leakage.
    adc_bits: 0 for neither quantisation nor clipping.
    fill_idle: send zeros between either station's packets, so that time goes on. A packet
        is marked by a `packet_len` tag, or by `tx_sob` and `tx_eob`.
    """

    LATENCY: int = front_end_model.LATENCY

    def __init__(
        self,
        sample_rate: float = PAPER_RATE,
        paths: Paths | PairedPaths = STILL_ROOM,
        ref_delays_ns: Sequence[float] = PAPER_DELAYS_NS,
        *,
        ref_power_dbm: float = -20.0,
        noise_dbm: float = -90.0,
        tx_phase_noise: float = PAPER_PHASE_NOISE,
        rx_phase_noise: float = PAPER_PHASE_NOISE,
        shared_oscillator: bool = True,
        amplifier_backoff_db: float | None = None,
        dc_offset_dbm: float | None = None,
        image_dbc: float | None = None,
        adc_bits: int = 0,
        adc_full_scale_dbm: float = 0.0,
        far_station: bool = False,
        far_power_dbm: float = -70.0,
        seed: int = 0,
        drift_hz: float = 0.0,
        loop_bandwidth: float = 0.0,
        fill_idle: bool = False,
        synthesiser: Synthesiser = None,
        carrier_offset_hz: float = 0.0,
        shared_with_transmitter: bool = False,
        transmitters: int = 1,
        antennas: int = 1,
        far_angle_deg: float = 0.0,
        tx_oscillators: Sequence[int] = (),
        iip3_dbm: float | None = None,
        iip2_dbm: float | None = None,
        tx_image_dbc: float | None = None,
        lo_leakage_dbc: float | None = None,
    ) -> None:
        if seed < 0:
            raise ValueError(f"seed must be 0 or more, not {seed}")
        require_count("transmitters", transmitters, MOST_REFERENCES)
        require_count("antennas", antennas, MOST_ANTENNAS)
        ref_delays_ns = as_delays(ref_delays_ns)
        receivers = antennas + transmitters * len(ref_delays_ns)
        digital = 0 if len(ref_delays_ns) else transmitters
        settings = front_end_settings()
        settings.transmitters, settings.antennas = transmitters, antennas
        settings.far_angle_deg = far_angle_deg
        settings.sample_rate = sample_rate
        settings.paths = _echoes(paths, antennas, transmitters)
        settings.ref_delays_ns = list(ref_delays_ns)
        settings.ref_power_dbm = ref_power_dbm
        settings.noise_dbm = noise_dbm
        settings.far_power_dbm = far_power_dbm
        settings.tx_phase_noise = tx_phase_noise
        settings.rx_phase_noise = rx_phase_noise
        settings.oscillators = [] if shared_oscillator else list(range(receivers))
        settings.tx_oscillators = list(tx_oscillators)
        settings.amplifier_backoff_db = amplifier_backoff_db
        settings.dc_offset_dbm = dc_offset_dbm
        settings.image_dbc = image_dbc
        settings.iip3_dbm, settings.iip2_dbm = iip3_dbm, iip2_dbm
        settings.tx_image_dbc, settings.lo_leakage_dbc = tx_image_dbc, lo_leakage_dbc
        settings.adc_bits = adc_bits
        settings.adc_full_scale_dbm = adc_full_scale_dbm
        settings.seed = seed
        settings.drift_hz = drift_hz
        settings.loop_bandwidth = loop_bandwidth
        settings.synthesiser = phase_noise_table(synthesiser)
        settings.carrier_offset_hz = carrier_offset_hz
        settings.shared_with_transmitter = shared_with_transmitter
        model = front_end_model(settings)

        inputs = transmitters + bool(far_station)
        super().__init__(
            "simulated_front_end", complex_ports(inputs), complex_ports(receivers + digital)
        )
        self._model = model
        sent = [(self, port) for port in range(inputs)]
        for port in range(inputs):
            if fill_idle:
                sent[port] = (idle_filler(sample_rate), 0)
                self.connect((self, port), sent[port])
            self.connect(sent[port], (model, port))
        for port in range(receivers):
            self.connect((model, port), (self, port))
        for port in range(digital):
            self.connect(sent[port], blocks.copy(gr.sizeof_gr_complex), (self, receivers + port))

    def _change(self, **changes: object) -> None:
        settings = self._model.settings()
        for name, value in changes.items():
            setattr(settings, name, value)
        self._model.configure(settings)

    def set_paths(self, paths: Paths | PairedPaths) -> None:
        """Each echo goes on from where its Doppler has turned it."""
        settings = self._model.settings()
        self._change(paths=_echoes(paths, settings.antennas, settings.transmitters))

    def set_drift_hz(self, drift_hz: float) -> None:
        self._change(drift_hz=drift_hz)

    def set_ref_delays_ns(self, ref_delays_ns: Sequence[float]) -> None:
        """The count of references must stay the same."""
        self._change(ref_delays_ns=as_delays(ref_delays_ns))

    def set_phase_noise(self, tx_phase_noise: float, rx_phase_noise: float) -> None:
        self._change(tx_phase_noise=tx_phase_noise, rx_phase_noise=rx_phase_noise)

    def set_noise_dbm(self, noise_dbm: float) -> None:
        self._change(noise_dbm=noise_dbm)

    def set_far_power_dbm(self, far_power_dbm: float) -> None:
        self._change(far_power_dbm=far_power_dbm)
