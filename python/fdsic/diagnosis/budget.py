# SPDX-License-Identifier: GPL-3.0-or-later
"""Splitting what a plain canceller leaves into its causes.

Each cause that a model can take is what the fullest model leaves more without that part.
Any other cause needs evidence of its own. What then remains is unexplained, or is noise.
"""

from dataclasses import dataclass

import numpy as np

from .._echoes import Echo
from .._types import Array, Samples
from . import evidence
from .compression import Compression, locate_compression
from .trials import Choice, Taps, Trial, Trials

NAMES = {
    "noise_and_wanted": "noise and signal of interest",
    "reference_noise": "the references' own noise",
    "phase_noise": "phase noise",
    "amplifier": "amplifier distortion",
    "receiver_compression": "receiver compression",
    "dac_clipping": "clipping in the DAC",
    "images": "receiver images",
    "motion": "motion",
    "slips": "slips between the streams",
    "gain_steps": "gain steps",
    "clock_offset": "a sample clock offset",
    "dc_drift": "a drifting DC offset",
    "long_echoes": "echoes beyond the span",
    "clipping": "clipping",
    "unexplained": "unexplained",
}
PHASE_OPTIONS = frozenset({"track_phase", "undo_phase_noise"})
#: A difference below this share of what is left may be chance.
_LEAST_SHARE = 0.05
#: The same for what is found by how it follows the signal, which is less exact.
_LEAST_FOLLOWING_SHARE = 0.25
#: The receive filter spreads an echo's phase noise, so that this much less is in quadrature.
_SPREAD = 3


@dataclass(frozen=True)
class Budget:
    antenna: float
    #: By the keys of NAMES; 0 for a cause that does not show.
    causes: dict[str, float]
    #: Of the scored samples, in the antenna and in any reference.
    clipped_shares: tuple[float, float] = (0, 0)
    #: With every model that helps but the phase stages.
    linear: Trial | None = None
    #: The echo whose phase noise shows most, unless all echoes turn together.
    noisy_echo: Echo | None = None
    #: Where the distortion that a model takes comes from.
    compression: Compression | None = None

    @property
    def floor(self) -> float:
        return self.causes["noise_and_wanted"] + self.causes["reference_noise"]

    @property
    def largest(self) -> str:
        return max(self.causes, key=self.causes.__getitem__)


def _reference_noise(trials: Trials, trial: Trial, additive: float) -> float:
    """Their floor, through the taps. A signal that fills the band hides a single one's."""
    references = trials.rows[1:]
    if references.shape[1] < 2048:
        return 0.0
    taps = trial.calibration.taps[: len(references)]
    power = float(evidence.floors(references) @ np.sum(abs(taps) ** 2, axis=1))
    return min(power, additive) if power < 2 * additive else 0.0


def _phase_noise(
    trials: Trials, linear: Trial, valid: Array, following: float
) -> tuple[float, Echo | None]:
    """following: the power that goes with the transmission, of which this is a part."""
    left = linear.output[valid]
    common = evidence.quadrature_excess(left, linear.regenerated[valid])
    if common > following / 2:
        return common, None
    own, echo = max(
        (
            (evidence.quadrature_excess(left, signal[valid]), echo)
            for echo, signal in trials.echo_signals(linear)
        ),
        key=lambda pair: pair[0],
        default=(0.0, None),
    )
    if own <= 1.2 * common:
        own, echo = common, None
    return min(_SPREAD * own, max(following, own)), echo


def _more(power: float, than: float, chance: float = 0) -> float:
    excess = power - (1 + chance) * than
    return excess if excess > _LEAST_SHARE * than else 0.0


def _change(trials: Trials, choice: Choice, left: float, where: Array) -> float:
    """How much more fixed taps leave there than the best ones, which leave `left`."""
    # Frozen taps also miss what the signal had yet to show them, but the mean channel does not.
    beyond_mean = _more(trials.run(choice, Taps.MEAN).power(where), left)
    if not beyond_mean:
        return 0.0
    frozen = min(
        (trials.run(choice, how) for how in (Taps.TRAINED, Taps.FROZEN)),
        key=lambda trial: trial.power(where),
    )
    chance = 2 * np.count_nonzero(frozen.calibration.taps) / trials.training
    change = min(_more(frozen.power(where), left, chance), 30 * beyond_mean)
    return max(change, beyond_mean) if trials.slips or trials.gain_steps else change


def _kind_of_change(trials: Trials) -> str:
    if trials.slips:
        return "slips"
    if trials.gain_steps:
        return "gain_steps"
    return "clock_offset" if trials.clock_offset else "motion"


def _dc_drift(trials: Trials) -> float:
    """A reference with a tone at DC would leave the same sign in a room that moves."""
    mean, reference = trials.run(frozenset(), Taps.MEAN), trials.rows[1]
    drift = evidence.drifting_power(mean.output)
    own_share = evidence.drifting_power(reference) / (np.mean(abs(reference) ** 2) + 1e-60)
    return drift if drift > max(_LEAST_SHARE, 10 * own_share) * mean.power() else 0.0


def _without_clipping(
    trials: Trials, full_scale: float | None
) -> tuple[Trials, Array, tuple[float, float]]:
    """The trials with nothing learnt at the rails, the samples off them, and the shares on them."""

    def at_rails(number: int, row: Samples) -> Array:
        return evidence.at_rails(row, full_scale if number == 0 else None)

    rails = [at_rails(*numbered) for numbered in enumerate(trials.rows)]
    in_references = np.any(rails[1:], axis=0)
    valid = ~(rails[0] | (np.convolve(in_references, np.ones(17), "same") > 0))
    shares = float(rails[0].mean()), float(in_references.mean())
    plain = trials.run(frozenset())
    # A digital signal with few levels meets its peak too, but is cancelled there as elsewhere.
    if valid.all() or valid.mean() < 0.1 or plain.power(~valid) < 2 * plain.power(valid):
        return trials, np.ones(len(valid), bool), (0, 0)
    return trials.without(at_rails), valid, shares


def measure_budget(as_recorded: Trials, full_scale: float | None) -> Budget:
    trials, valid, clipped_shares = _without_clipping(as_recorded, full_scale)
    unclipped, full = valid, trials.fullest()
    if trials.slips or trials.gain_steps:
        valid = valid & evidence.calm(trials.run(full & PHASE_OPTIONS).output)
    # In a still room, taps that have seen all the samples are spared the tracker's first
    # meeting with each part of the band.
    plain: Choice = frozenset()
    # Half of a short recording is too little to train on, so there they need only be as good.
    margin = 1 - _LEAST_SHARE if trials.is_short else 1 + _LEAST_SHARE
    is_still = trials.run(plain, Taps.MEAN).power(valid) * margin < trials.run(plain).power(valid)
    taps = Taps.MEAN if is_still else Taps.TRACKED

    def left(choice: Choice, how: Taps = taps, long: bool = True) -> float:
        return trials.run(choice, how, long).power(valid)

    def least(choice: Choice, how: Taps = taps) -> float:
        """Mean taps may have had a poor training, which is no lack of the model's."""
        return min(left(choice, how), left(choice, Taps.TRACKED))

    # An option that gains nothing only adds noise of its own.
    for option in sorted(full):
        if left(full - {option}) < (1 + _LEAST_SHARE) * left(full):
            full -= {option}
    # An amplifier's model holds the images too, but the conjugates do that with less noise.
    plainer = full - {"nonlinear"} | {"iq_imbalance"}
    if "nonlinear" in full and left(plainer) < left(full):
        full = plainer
    best, linear = trials.run(full, taps), trials.run(full - PHASE_OPTIONS, taps)
    causes = dict.fromkeys(NAMES, 0.0)

    additive = trials.additive(full, taps, valid)
    if full >= {"nonlinear", "track_phase"}:  # whose tracked model leaves a floor of its own
        additive = min(additive, trials.additive(full, Taps.MEAN, valid))
    following = max(linear.power(valid) - additive, 0)
    phase_noise, noisy_echo = _phase_noise(trials, linear, valid, following)
    additive = max(min(additive, linear.power(valid) - phase_noise), 0.01 * additive)
    unexplained = min(following - phase_noise, left(full) - additive)
    if phase_noise > _LEAST_FOLLOWING_SHARE * max(additive, unexplained):
        causes["phase_noise"] = phase_noise
    if unexplained > _LEAST_FOLLOWING_SHARE * additive:
        causes["unexplained"] = unexplained
    noise = _reference_noise(
        trials, trials.run(full - PHASE_OPTIONS - {"nonlinear"}, taps), additive
    )
    causes["noise_and_wanted"] = max(additive - noise, _LEAST_SHARE * additive)
    causes["reference_noise"] = noise if noise > _LEAST_SHARE * additive else 0.0

    # Fitting an amplifier for frozen taps takes long, and most changes show without it.
    change = _change(trials, full - {"nonlinear"}, left(full - {"nonlinear"}), unclipped)
    if change and "nonlinear" in full:
        change = _change(trials, full, left(full), unclipped)
    causes["dc_drift"] = drift = _dc_drift(trials)
    # Frozen taps miss up to four times the drift's own power. A phase stage follows it.
    if change > 4 * drift or "track_phase" in full or trials.slips or trials.gain_steps:
        causes[_kind_of_change(trials)] = change

    compression = None
    if "nonlinear" in full:
        conjugated = trials.run(plainer, taps)
        in_dac = any(
            evidence.is_clipped_in_i_and_q(conjugated.output - best.output, row)
            for row in trials.rows[1:]
        )
        distortion = _more(min(least(plainer), least(full - {"nonlinear"})), left(full))
        if in_dac and not trials.has_receivers:
            causes["dac_clipping"] = distortion
        elif distortion:
            compression = locate_compression(trials, best, distortion)
            causes["amplifier"] = compression.amplifier
            causes["receiver_compression"] = compression.antenna + compression.references
    # Frozen taps compare more exactly, where they can be used.
    unmirrored, how = full - {"nonlinear", "iq_imbalance"}, taps if change else Taps.MEAN
    causes["images"] = _more(least(unmirrored, how), left(unmirrored | {"iq_imbalance"}, how))
    causes["long_echoes"] = _more(left(full, long=False), left(full))
    if trials is not as_recorded:
        causes["clipping"] = _more(as_recorded.run(full, taps).power(), left(full))
    antenna = float(np.mean(abs(trials.rows[0]) ** 2, dtype=float))
    return Budget(antenna, causes, clipped_shares, linear, noisy_echo, compression)
