# SPDX-License-Identifier: GPL-3.0-or-later
"""The residual that the best linear canceller leaves.

The shared oscillator spreads each transmitted frequency v over the received frequencies f,
by its line shape. A canceller has one gain for each reference at each f, while the echoes
and the references depend on v. So each f is a small least-squares problem, and what the
references cannot imitate there is the residual.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .._types import MOST_REFERENCES, Array, Reals
from .._units import from_db, to_db
from ..fdsic_python import PAPER_PHASE_NOISE, phase_noise_at
from ..sim.front_end import PAPER_RATE, Paths, Synthesiser, phase_noise_table

PAPER_BANDWIDTH = 18e6
#: The receive filter is flat up to this share of the sample rate, or over the whole signal.
_PASSBAND = 10e6 / PAPER_RATE
#: The signal is taken to be OFDM with symbols of so many samples. Its side lobes matter:
#: they keep the canceller from spending the band edges on the phase noise alone.
_SYMBOL = 2192

#: From frequencies in Hz to the echoes' amplitudes: a column for each part whose phase
#: against the others is unknown.
Channel = Callable[[Reals], Array]


def require(condition: bool, name: str, rule: str, value: object) -> None:
    if not condition:
        raise ValueError(f"{name} must be {rule}, not {value}")


def require_level(name: str, value: float) -> None:
    require(-300 <= value <= 100, name, "from -300 to 100", value)


def single_reference_residual(
    power_dbm: float,
    delay_ns: float,
    phase_noise: float = PAPER_PHASE_NOISE,
    noise_dbm: float = -90.0,
) -> float:
    """The paper's equation 8, in dBm: one path, `delay_ns` away from the one reference.

    It ignores the receive filter, so below a sample of delay it is up to 4 dB too high.
    """
    require(0 <= phase_noise < math.inf, "phase_noise", "0 or more", phase_noise)
    require(math.isfinite(delay_ns), "delay_ns", "finite", delay_ns)
    lost = -math.expm1(-phase_noise * abs(delay_ns) * 1e-9)  # 1 - K^2
    return to_db(from_db(power_dbm) * lost + from_db(noise_dbm))


def _turns(frequencies: Reals, delays_ns: Reals) -> Array:
    return np.asarray(np.exp(-2e-9j * np.pi * np.outer(frequencies, delays_ns)))


def path_table(paths: Paths) -> Reals:
    """Columns: delay_ns, power_dbm, phase_deg."""
    rule = "a list of (delay_ns, power_dbm) or (delay_ns, power_dbm, phase_deg)"
    try:
        table = np.array([[*path, 0][: 3 if len(path) < 4 else 4] for path in paths], float)
    except (TypeError, ValueError):
        table = np.zeros(0)
    require(table.shape[1:] == (3,) and bool(np.isfinite(table).all()), "paths", rule, paths)
    for power in table[:, 1]:
        require_level("each power in paths", power)
    return table


def path_channel(table: Reals, coherent: bool = True) -> Channel:
    gains = 10 ** (table[:, 1] / 20) * np.exp(1j * np.radians(table[:, 2]))

    def channel(frequencies: Reals) -> Array:
        parts = _turns(frequencies, table[:, 0]) * gains
        return np.asarray(parts.sum(axis=1, keepdims=True) if coherent else parts)

    return channel


@dataclass(frozen=True)
class Radio:
    phase_noise: float
    loop_bandwidth: float
    bandwidth: float
    sample_rate: float | None
    noise_dbm: float
    synthesiser: Synthesiser = None

    def __post_init__(self) -> None:
        for name in ("phase_noise", "loop_bandwidth"):
            require(0 <= getattr(self, name) < math.inf, name, "0 or more", getattr(self, name))
        require(0 < self.bandwidth < math.inf, "bandwidth", "above 0", self.bandwidth)
        require(
            self.bandwidth <= self.rate < math.inf,
            "sample_rate",
            "at least the bandwidth",
            self.rate,
        )
        rule = "below a hundredth of the bandwidth"
        require(self.phase_noise < self.bandwidth / 100, "phase_noise", rule, self.phase_noise)
        require_level("noise_dbm", self.noise_dbm)
        phase_noise_table(self.synthesiser)

    def phase_spectrum(self, offsets: Reals) -> Reals:
        """Of one oscillator, in rad^2/Hz on either side of the carrier. No offset may be 0."""
        if table := phase_noise_table(self.synthesiser):
            grid = np.union1d(np.geomspace(1, 1e11, 23), [offset for offset, _ in table])
            levels = [phase_noise_at(table, offset) for offset in grid]
            return np.asarray(10 ** (np.interp(np.log(abs(offsets)), np.log(grid), levels) / 10))
        return np.asarray(self.phase_noise / (4 * np.pi**2 * (offsets**2 + self.loop_bandwidth**2)))

    def filter_gain(self, frequencies: Reals) -> Reals:
        """In amplitude. The same filter sends and receives."""
        flat = max(_PASSBAND * self.rate, min(self.bandwidth, 0.999 * self.rate) / 2)
        falling = np.clip((abs(frequencies) - flat) / (self.rate / 2 - flat), 0, 1)
        return np.asarray(np.cos(np.pi / 2 * falling))

    @property
    def rate(self) -> float:
        usual = self.bandwidth * PAPER_RATE / PAPER_BANDWIDTH
        return usual if self.sample_rate is None else self.sample_rate


@dataclass(frozen=True)
class Prediction:
    residual: float
    #: The part of the residual that is the references' own noise.
    reference_noise: float
    #: Of the residual, by each delay in ns.
    gradient: Reals


class Model:
    """A channel and a radio, on a grid with `bins` frequencies in the band."""

    def __init__(self, channel: Channel, radio: Radio, bins: int = 128) -> None:
        rate, edge = radio.rate, min(radio.bandwidth, 0.999 * radio.rate) / 2
        # The side lobes are steep next to the band, so the bins start narrow there.
        outer = edge + (rate / 2 - edge) * np.linspace(0, 1, bins // 2 + 1)[1:] ** 1.5
        edges = np.concatenate([-outer[::-1], np.linspace(-edge, edge, bins + 1), outer])
        self._sent, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
        away = abs(self._sent) - edge

        filtered = radio.filter_gain(self._sent) ** 2
        lobes = rate / _SYMBOL / (2 * np.pi**2) * 2 * edge / (abs(away) * (abs(away) + 2 * edge))
        powers = np.where(away < 0, 1, np.minimum(lobes, 0.5)) * filtered * widths

        apart = self._sent[:, None] - self._sent
        spread = radio.phase_spectrum(apart + np.eye(len(apart))) * widths[:, None]
        np.fill_diagonal(spread, 0)
        spread *= 0.5 / np.maximum(spread.sum(axis=0), 0.5)
        np.fill_diagonal(spread, 1 - spread.sum(axis=0))
        self._powers = powers / powers.sum()
        self._weights = filtered[:, None] * spread * self._powers
        self._noise = from_db(radio.noise_dbm) * widths / rate
        self._echoes = channel(self._sent)
        self._echo_power = np.sum(abs(self._echoes) ** 2, axis=1)

    @property
    def interference_dbm(self) -> float:
        return to_db(float(self._echo_power @ self._powers))

    def predict(self, ref_delays_ns: Reals, ref_power_dbm: float) -> Prediction:
        references = 10 ** (ref_power_dbm / 20) * _turns(self._sent, ref_delays_ns)
        count = references.shape[1]

        def spread(left: Array, right: Array) -> Array:
            products = (left.conj()[:, :, None] * right[:, None, :]).reshape(len(left), -1)
            spread = (self._weights @ products.view(float)).view(complex)
            return np.asarray(spread.reshape(-1, count, right.shape[1]))

        own, cross = spread(references, references), spread(references, self._echoes)
        # Double precision cannot tell references apart by less than this.
        ridge = np.maximum(self._noise, 1e-13 * own[:, 0, 0].real)
        gains = np.linalg.solve(own + ridge[:, None, None] * np.eye(count), cross)
        left = self._weights @ self._echo_power - np.sum(cross.conj() * gains, axis=(1, 2)).real

        slopes = references * (-2e-9j * np.pi * self._sent[:, None])
        misfit: Array = spread(slopes, self._echoes) - spread(slopes, references) @ gains
        return Prediction(
            residual=float(np.maximum(left, 0).sum() + self._noise.sum()),
            reference_noise=float(self._noise @ np.sum(abs(gains) ** 2, axis=(1, 2))),
            gradient=-2 * np.sum(gains.conj() * misfit, axis=(0, 2)).real,
        )


def predict_residual(
    paths: Paths,
    ref_delays_ns: Sequence[float],
    *,
    phase_noise: float = PAPER_PHASE_NOISE,
    loop_bandwidth: float = 0.0,
    bandwidth: float = PAPER_BANDWIDTH,
    sample_rate: float | None = None,
    noise_dbm: float = -90.0,
    ref_power_dbm: float = -20.0,
    synthesiser: Synthesiser = None,
) -> float:
    """The power in dBm that the least-squares canceller leaves.

    The arguments are those of `simulated_front_end` and `plan`.
    """
    delays = np.array(ref_delays_ns, float, ndmin=1)
    fine = (
        delays.ndim == 1 and 1 <= len(delays) <= MOST_REFERENCES and bool(np.isfinite(delays).all())
    )
    require(fine, "ref_delays_ns", f"from 1 to {MOST_REFERENCES} finite delays", ref_delays_ns)
    require_level("ref_power_dbm", ref_power_dbm)
    radio = Radio(phase_noise, loop_bandwidth, bandwidth, sample_rate, noise_dbm, synthesiser)
    model = Model(path_channel(path_table(paths)), radio)
    return to_db(model.predict(delays, ref_power_dbm).residual)
