# SPDX-License-Identifier: GPL-3.0-or-later
"""From a budget to what the user can do."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from .._echoes import Echo, find_echoes
from .._measure import occupancy
from .._units import to_db
from ..planning.planner import METRES_PER_NS
from .budget import Budget
from .trials import Choice, Trials

_VELOCITY_FACTOR = 0.66
#: In samples.
_TOGETHER = 16


@dataclass(frozen=True)
class Advice:
    #: Words for `fdsic cancel` or `fdsic live`.
    flags: list[str]
    #: Antenna over output: with those flags, and with none.
    expected_db: float
    default_db: float
    #: For each cause that shows.
    remedies: dict[str, str]


def _flag(option: str) -> str:
    return "--" + option.replace("_", "-")


def echoes_of(trials: Trials) -> list[Echo]:
    """With delays in samples after the earliest reference."""
    plain = trials.run(trials.advised() & {"track_phase"}).calibration
    # Streams that are so nearly aligned were recorded together, and the offset is an echo's.
    offset = trials.offset if trials.offset and abs(trials.offset) <= _TOGETHER else 0
    in_samples = replace(plain, sample_rate=1e9, ref_delays_ns=tuple(trials.lags + offset))
    return find_echoes(in_samples, occupancy(trials.recording.excerpt[0]))


def _delay_line(trials: Trials) -> str:
    """An echo's phase noise grows with its distance from the nearest reference."""
    rate = trials.recording.rate
    worst = max(
        echoes_of(trials), key=lambda e: e.power * abs(trials.lags - e.delay).min(), default=None
    )
    if worst is None or abs(trials.lags - worst.delay).min() < 0.1:
        return "a quieter oscillator, or one that all receivers share"
    if not rate:
        return f"a further reference, {worst.delay:.1f} samples behind the earliest"
    ns = worst.delay / rate * 1e9
    if ns < 0:
        return f"a reference with {-ns:.0f} ns less delay than the earliest"
    cable = ns * METRES_PER_NS * _VELOCITY_FACTOR
    return (
        f"a further reference on a delay line of {ns:.0f} ns more than the earliest "
        f"({cable:.1f} m of cable)"
    )


def _phase_remedy(trials: Trials, choice: Choice) -> str:
    if "track_phase" in choice:
        return "--track-phase; better, a reference receiver on the antenna receiver's oscillator"
    return "--undo-phase-noise; better, " * ("undo_phase_noise" in choice) + _delay_line(trials)


def advise(trials: Trials, budget: Budget) -> Advice:
    choice, causes, rate = trials.advised(), budget.causes, trials.recording.rate

    def flag_or_none(*options: str) -> str:
        return next(
            (_flag(option) for option in options if option in choice),
            "too small to be worth a flag",
        )

    doppler = trials.run(choice).doppler * (rate or 0)
    latest = trials.further_lags + 12
    raise_db = to_db(causes["reference_noise"] / (0.12 * causes["noise_and_wanted"]))
    in_antenna, in_references = budget.clipped_shares
    remedies: dict[str, Callable[[], str]] = {
        "noise_and_wanted": lambda: "this is what should be left",
        "reference_noise": lambda: (
            f"raise the references by {math.ceil(raise_db)} dB, with less attenuation"
            if causes["reference_noise"] > 0.4 * causes["noise_and_wanted"]
            else "it costs about a decibel or less"
        ),
        "phase_noise": lambda: _phase_remedy(trials, choice),
        "amplifier": lambda: flag_or_none("nonlinear"),
        "images": lambda: flag_or_none("iq_imbalance", "nonlinear"),
        "motion": lambda: (
            "tracked by default, so do not freeze the taps"
            + f" ({doppler:.1f} Hz)" * (doppler >= 0.05)
        ),
        "long_echoes": lambda: (
            "cancel finds them; a block or live needs "
            + (
                f"--max-delay-ns {math.ceil((latest + trials.lags.max()) / rate * 1e9)}"
                if rate
                else f"a span of {latest} samples"
            )
        ),
        "clipping": lambda: (
            f"lower the gain: {100 * in_antenna:.2g} % of the antenna's samples are at the rails"
            if in_antenna >= in_references
            else f"lower the references' gain: {100 * in_references:.2g} % are at the rails"
        ),
    }
    expected_db = trials.forecast_db(choice)
    return Advice(
        [_flag(option) for option in sorted(choice)],
        expected_db,
        trials.forecast_db(frozenset()) if choice else expected_db,
        {cause: remedy() for cause, remedy in remedies.items() if causes[cause] > 0},
    )
