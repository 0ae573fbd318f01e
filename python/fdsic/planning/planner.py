# SPDX-License-Identifier: GPL-3.0-or-later
"""Choosing the references' delays."""

import math
from dataclasses import dataclass

import numpy as np

from .._files import PathLike
from .._types import MOST_REFERENCES, Reals
from .._units import to_db
from ..calibration import Calibration
from ..fdsic_python import PAPER_PHASE_NOISE
from ..sim.front_end import PAPER_RATE, Paths, Synthesiser
from .digital import DigitalPrediction, predict_digital
from .theory import (
    PAPER_BANDWIDTH,
    Channel,
    Model,
    Radio,
    path_channel,
    path_table,
    require,
    require_level,
)

METRES_PER_NS = 0.299792458
#: The share of the residual that the references' own noise may be: half a decibel.
_NOISE_SHARE = 0.11


@dataclass(frozen=True)
class Layout:
    """The best use of so many references."""

    ref_delays_ns: tuple[float, ...]
    cable_lengths_m: tuple[float, ...]
    #: The level at which the references' own noise costs at most 0.5 dB.
    needed_ref_power_dbm: float
    #: At that level, or at the one that was asked for.
    residual_dbm: float


def _calibrated_echoes(calibration: Calibration, bandwidth: float) -> tuple[Channel, Reals]:
    rate = calibration.sample_rate
    if not rate:
        raise ValueError("the calibration records no sample rate")
    delays, powers = calibration.delay_profile(min(bandwidth / rate, 1))
    if not powers.max() > 0:
        raise ValueError("the calibration shows no echoes")
    strong = np.maximum(delays[powers > 1e-3 * powers.max()] / rate * 1e9, 0)
    return lambda f: calibration.response(f / rate)[:, None], strong


def _place(model: Model, count: int, fewer: Reals, echoes_ns: Reals, level: float) -> Reals:
    """Descend from an even spread, and from the best places to add one to `fewer`."""
    from scipy import optimize

    low, span = echoes_ns.min(), np.ptp(echoes_ns)
    if span == 0:
        return np.full(count, low)

    def cost(shares: Reals) -> tuple[float, Reals]:
        prediction = model.predict(low + span * shares, level)
        return math.log(prediction.residual), span * prediction.gradient / prediction.residual

    places = np.union1d(
        np.linspace(0, 1, 17), (echoes_ns[:: len(echoes_ns) // 16 + 1] - low) / span
    )
    grown = sorted(
        (np.append((fewer - low) / span, place) for place in places), key=lambda s: cost(s)[0]
    )
    starts = [(np.arange(count) + 0.5) / count, *grown[: 3 if count <= 4 else 1]]
    results = [
        optimize.minimize(
            cost,
            start,
            jac=True,
            method="L-BFGS-B",
            bounds=[(0, 1)] * count,
            options={"maxfun": 50, "ftol": 1e-6},
        )
        for start in starts
    ]
    return np.sort(low + span * min(results, key=lambda result: result.fun).x)


def _needed_level(model: Model, delays: Reals) -> float:
    for step in range(-10, 31):
        level = float(round(model.interference_dbm) + step)
        prediction = model.predict(delays, level)
        # Far too weak a reference adds little noise too, as it goes unused.
        stronger = model.predict(delays, level + 3).residual
        if (
            prediction.reference_noise
            <= _NOISE_SHARE * prediction.residual
            < 2 * _NOISE_SHARE * stronger
        ):
            break
    return level


@dataclass(frozen=True)
class Scene:
    channel: Channel
    echoes_ns: Reals
    radio: Radio

    def digital(self, shared: bool, wanted_dbm: float) -> DigitalPrediction:
        """See predict_digital."""
        require_level("wanted_dbm", wanted_dbm)
        centre_ns = self.layouts(1, None, 1)[0].ref_delays_ns[0]
        model = Model(self.channel, self.radio)
        return predict_digital(model, self.radio, centre_ns, shared, wanted_dbm)

    def layouts(
        self, references: int, ref_power_dbm: float | None, velocity_factor: float
    ) -> list[Layout]:
        require(
            1 <= references <= MOST_REFERENCES,
            "references",
            f"from 1 to {MOST_REFERENCES}",
            references,
        )
        require(
            0 < velocity_factor <= 1, "velocity_factor", "above 0 and at most 1", velocity_factor
        )
        channel, echoes_ns, radio = self.channel, self.echoes_ns, self.radio
        cycles = np.ptp(echoes_ns) * 1e-9 * radio.bandwidth
        rough = Model(channel, radio, max(24, 2 * math.ceil(2 * cycles)))
        fine_model = Model(channel, radio)
        if ref_power_dbm is not None:
            require_level("ref_power_dbm", ref_power_dbm)
        level = fine_model.interference_dbm + 10 if ref_power_dbm is None else ref_power_dbm
        layouts = []
        delays: Reals = np.zeros(0)
        for count in range(1, references + 1):
            delays = _place(rough, count, delays, echoes_ns, level)
            needed = _needed_level(rough, delays)
            residual = fine_model.predict(
                delays, needed if ref_power_dbm is None else level
            ).residual
            cables = delays * METRES_PER_NS * velocity_factor
            layouts.append(
                Layout(
                    tuple(map(float, delays)), tuple(map(float, cables)), needed, to_db(residual)
                )
            )
        return layouts


def scene_of(
    paths: Paths | None,
    delay_range_ns: tuple[float, float] | None,
    power_dbm: float,
    calibration: Calibration | PathLike | None,
    *,
    phase_noise: float,
    loop_bandwidth: float,
    bandwidth: float | None,
    sample_rate: float | None,
    noise_dbm: float,
    synthesiser: Synthesiser,
) -> Scene:
    """The arguments are `plan`'s."""
    if sum(given is not None for given in (paths, delay_range_ns, calibration)) != 1:
        raise ValueError("give exactly one of paths, delay_range_ns and calibration")
    if calibration is not None and not isinstance(calibration, Calibration):
        calibration = Calibration.load(calibration)
    if calibration and sample_rate is None:
        sample_rate = calibration.sample_rate
    if bandwidth is None:
        bandwidth = (sample_rate or PAPER_RATE) / PAPER_RATE * PAPER_BANDWIDTH
    radio = Radio(phase_noise, loop_bandwidth, bandwidth, sample_rate, noise_dbm, synthesiser)

    if calibration:
        channel, echoes_ns = _calibrated_echoes(calibration, bandwidth)
    else:
        if delay_range_ns is not None:
            require_level("power_dbm", power_dbm)
            fine = len(delay_range_ns) == 2 and delay_range_ns[0] <= delay_range_ns[1]
            require(fine, "delay_range_ns", "(first, last)", delay_range_ns)
            paths = [(delay, power_dbm - to_db(33)) for delay in np.linspace(*delay_range_ns, 33)]
        table = path_table(paths or [])
        channel, echoes_ns = path_channel(table, coherent=delay_range_ns is None), table[:, 0]
    require(echoes_ns.min() >= 0, "each delay", "0 or more", echoes_ns.min())
    cycles = np.ptp(echoes_ns) * 1e-9 * bandwidth
    require(
        bool(cycles <= 32), "the echoes' spread times the bandwidth", "at most 32", f"{cycles:.0f}"
    )
    return Scene(channel, echoes_ns, radio)


def plan(
    references: int,
    paths: Paths | None = None,
    *,
    delay_range_ns: tuple[float, float] | None = None,
    power_dbm: float = -30.0,
    calibration: Calibration | PathLike | None = None,
    phase_noise: float = PAPER_PHASE_NOISE,
    loop_bandwidth: float = 0.0,
    bandwidth: float | None = None,
    sample_rate: float | None = None,
    noise_dbm: float = -90.0,
    ref_power_dbm: float | None = None,
    velocity_factor: float = 0.66,
    synthesiser: Synthesiser = None,
) -> list[Layout]:
    """The best layouts with 1, 2, ... `references` auxiliary receivers.

    Give the echoes in one of three ways: `paths` as for simulated_front_end; a
    `delay_range_ns` over which `power_dbm` is spread evenly; or a `calibration`.

    phase_noise, loop_bandwidth: of the receivers' oscillator, as for `phase_noise`.
    synthesiser: its phase noise instead, as for `simulated_front_end`.
    bandwidth, sample_rate: in Hz. If only one is known, they stand as 18 to 30.72.
    noise_dbm: of each receiver, over the whole sample rate.
    ref_power_dbm: the references' level, if it is not yours to choose.
    velocity_factor: of the cable; 0.66 is solid polyethylene.
    """
    scene = scene_of(
        paths,
        delay_range_ns,
        power_dbm,
        calibration,
        phase_noise=phase_noise,
        loop_bandwidth=loop_bandwidth,
        bandwidth=bandwidth,
        sample_rate=sample_rate,
        noise_dbm=noise_dbm,
        synthesiser=synthesiser,
    )
    return scene.layouts(references, ref_power_dbm, velocity_factor)
