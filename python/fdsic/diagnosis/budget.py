# SPDX-License-Identifier: GPL-3.0-or-later
"""Splitting what a plain canceller leaves into its causes.

Each cause that a model can take is what the fullest model leaves more without that part.
What even that leaves is split by how it follows the signal.
"""

from dataclasses import dataclass

import numpy as np

from .._measure import share_following
from .._types import Array, Reals, Samples
from .trials import Choice, Trial, Trials

NAMES = {
    "noise_and_wanted": "noise and signal of interest",
    "reference_noise": "the references' own noise",
    "phase_noise": "phase noise",
    "amplifier": "amplifier distortion",
    "images": "receiver images",
    "motion": "motion",
    "long_echoes": "echoes beyond the span",
    "clipping": "clipping",
}
PHASE_OPTIONS = frozenset({"track_phase", "undo_phase_noise"})
#: A difference below this share of what is left may be chance.
_LEAST_SHARE = 0.05
#: The same for phase noise, which takes the blame for all that the models miss.
_LEAST_PHASE_SHARE = 0.25
#: Enough to find the floor at the very edge of the band, past the skirts of the phase noise.
_BINS = 512
#: Samples at exactly the largest value of I or Q that are a rail.
_RAIL_HITS = 4


@dataclass(frozen=True)
class Budget:
    antenna: float
    #: By the keys of NAMES; 0 for a cause that does not show.
    causes: dict[str, float]
    #: Of the scored samples, in the antenna and in any reference.
    clipped_shares: tuple[float, float]
    #: With every model that helps but the phase stages.
    linear: Trial

    @property
    def largest(self) -> str:
        return max(self.causes, key=self.causes.__getitem__)


def _at_rails(row: Samples, full_scale: float | None) -> Array:
    parts = row.view(np.float32).reshape(-1, 2)
    rails = [(parts == end) for end in (parts.min(), parts.max())]
    # A constellation's own levels are met more often than that.
    hit = [rail for rail in rails if _RAIL_HITS <= rail.sum() < len(row) / 2]
    beyond = abs(parts) >= (full_scale or np.inf)
    return np.asarray(np.any([beyond, *hit], axis=(0, 2)))


def _floors(references: Samples) -> Reals:
    """The lowest level in each one's spectrum, of what the others do not have too.

    It is by the median over time, so that a symbol's edges do not count.
    """
    window, count = np.blackman(_BINS), min(references.shape[1], 1 << 17) // _BINS * _BINS
    segments = references[:, :count] - references.mean(axis=1, keepdims=True)
    spectra = np.fft.fft(segments.reshape(len(references), -1, _BINS) * window).transpose(2, 0, 1)
    # OpenBLAS 0.3.21 reads past the end of a strided complex vector, and may crash.
    spectra = np.ascontiguousarray(spectra)
    if spectra.shape[2] >= 8 * len(references):
        gram = spectra @ spectra.conj().transpose(0, 2, 1)
        ridge = (1e-12 * abs(gram).max() + 1e-60) * np.eye(len(references))
        inverse = np.linalg.inv(gram + ridge)
        spectra = inverse @ spectra / np.diagonal(inverse, 0, 1, 2)[..., None]
    levels = np.median(abs(spectra) ** 2, axis=2) / np.sum(window**2) / np.log(2)
    return np.asarray(np.sort(levels, axis=0)[:3].mean(axis=0))


def _reference_noise(trials: Trials, trial: Trial, additive: float) -> float:
    """Their floor, through the taps. A signal that fills the band hides a single one's."""
    references = trials.rows[1:]
    floors = _floors(references)
    taps = trial.calibration.taps[: len(references)]
    power = float(floors @ np.sum(abs(taps) ** 2, axis=1))
    return min(power, additive) if power < 2 * additive else 0.0


def _additive(trials: Trials, choice: Choice, sound: Array) -> float:
    """What is left whether or not the transmitter is loud at that instant."""
    trial = trials.run(choice)
    left: Array = trial.output * sound
    if "track_phase" in choice:  # which takes some of what is in quadrature
        left = 2**0.5 * (left * trial.regenerated.conj()).real / (abs(trial.regenerated) + 1e-30)
    part = slice(1 << 18)
    following = max(
        share_following(left[part], signal[part], lags)
        for signal, lags in ((trial.regenerated, range(-2, 3)), (trials.rows[1], range(-4, 20)))
    )
    return float(np.mean(abs(left[sound]) ** 2)) * max(1 - following, 0.01)


def measure_budget(trials: Trials, full_scale: float | None) -> Budget:
    def at_rails(number: int, row: Samples) -> Array:
        return _at_rails(row, full_scale if number == 0 else None)

    rails = [at_rails(*numbered) for numbered in enumerate(trials.rows)]
    in_references = np.any(rails[1:], axis=0)
    sound = ~(rails[0] | (np.convolve(in_references, np.ones(17), "same") > 0))
    as_recorded = trials
    if sound.mean() < 0.1:
        sound[:] = True
    elif not sound.all():
        trials = trials.without(at_rails)
    # An option that gains nothing only adds noise of its own.
    full = trials.fullest()
    for option in sorted(full):
        if trials.run(full - {option}).power(sound) < (1 + _LEAST_SHARE) * trials.run(full).power(
            sound
        ):
            full -= {option}
    best, linear = trials.run(full), trials.run(full - PHASE_OPTIONS)

    def more(trial: Trial, than: Trial, chance: float = 0) -> float:
        excess = trial.power(sound) - (1 + chance) * than.power(sound)
        return excess if excess > _LEAST_SHARE * than.power(sound) else 0.0

    additive = _additive(trials, full, sound)
    conjugated = (
        trials.run(full - {"nonlinear"} | {"iq_imbalance"}) if "nonlinear" in full else best
    )
    phase_noise = linear.power(sound) - additive
    frozen = min(
        (trials.run(full, frozen=True, tracked=tracked) for tracked in (False, True)),
        key=lambda trial: trial.power(sound),
    )
    reference_noise = _reference_noise(
        trials, trials.run(full - PHASE_OPTIONS - {"nonlinear"}), additive
    )
    motion = more(frozen, best, 2 * np.count_nonzero(frozen.calibration.taps) / trials.training)
    unmirrored = full - {"nonlinear", "iq_imbalance"}
    # Frozen taps compare more exactly, where they can be used.
    images = more(
        trials.run(unmirrored, frozen=not motion),
        trials.run(unmirrored | {"iq_imbalance"}, frozen=not motion),
    )
    causes = {
        "noise_and_wanted": max(additive - reference_noise, _LEAST_SHARE * additive),
        "reference_noise": reference_noise if reference_noise > _LEAST_SHARE * additive else 0.0,
        "phase_noise": phase_noise if phase_noise > _LEAST_PHASE_SHARE * additive else 0.0,
        "amplifier": more(conjugated, best),
        "images": images,
        "motion": motion,
        "long_echoes": more(trials.run(full, long=False), best),
        "clipping": as_recorded.run(full).power() - best.power(sound),
    }
    if causes["clipping"] < _LEAST_SHARE * best.power(sound):
        causes["clipping"] = 0.0
    antenna = float(np.mean(abs(trials.rows[0]) ** 2, dtype=float))
    return Budget(antenna, causes, (float(rails[0].mean()), float(in_references.mean())), linear)
