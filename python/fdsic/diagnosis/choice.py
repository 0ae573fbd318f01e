# SPDX-License-Identifier: GPL-3.0-or-later
"""Which options help, judged as the output less the signal of interest."""

import numpy as np

from .._measure import floor_share
from .trials import Choice, Trials

OPTIONS = ("iq_imbalance", "nonlinear", "track_phase", "undo_phase_noise")
#: An option is advised if it takes this share of the noise floor away: 1 dB.
_WORTH = 0.26
#: A small gain is this share of the output. That is 1 dB of noise that lies 20 dB below a
#: signal of interest which fills the band, and so hides the floor.
_SMALL = 0.003
#: More than the terms of a model gain by chance on the samples that they were fitted to.
_CLEAR_DB = 3
#: Standard deviations by which a gain must exceed chance.
_DEVIATIONS = 3
#: Stretches that a gain is measured in, to see its scatter.
_PARTS = 32


def _gain(trials: Trials, choice: Choice, over: Choice) -> float:
    """The power by which a choice does better, less what chance may account for."""
    better, worse = (abs(trials.run(each).output).astype(float) ** 2 for each in (choice, over))
    parts = [part.mean() for part in np.array_split(worse - better, _PARTS)]
    # A gain that comes in bursts scatters too, but is no chance.
    scatter = np.sqrt(np.sum(np.minimum(parts, 0) ** 2) * 2) / _PARTS
    power_bias = trials.power_bias(choice) - trials.power_bias(over)
    return float(np.mean(parts) - _DEVIATIONS * scatter - power_bias)


def best_choice(
    trials: Trials, given: Choice = frozenset(), takes_small_gains: bool = False
) -> Choice:
    """The best choice of which every option pays on top of the others.

    given: options that stay, whatever they do.
    """
    choice = trials.fullest() | given
    if "undo_phase_noise" in given:
        choice -= {"nonlinear"} - given
    elif "nonlinear" in given:
        choice -= {"undo_phase_noise"}

    def pays(more: Choice, less: Choice) -> bool:
        trial = trials.run(more)
        floor = trial.power() * min(floor_share(trial.output[: 1 << 16]), 1)
        # Far above the floor, what counts is the share of what is left.
        worth = _WORTH * max(floor, trial.power() - trials.additive(more))
        return _gain(trials, more, less) > (
            min(worth, _SMALL * trial.power()) if takes_small_gains else worth
        )

    while True:
        lesser = [choice - {option} for option in sorted(choice - given)]
        if "nonlinear" in choice - given:  # whose model holds most of the images too
            lesser.append(choice - {"nonlinear"} | {"iq_imbalance"})
        best = min(
            lesser,
            key=lambda less: trials.run(less).power() + trials.power_bias(less),
            default=None,
        )
        if best is None or pays(choice, best):
            break
        choice = best
    if takes_small_gains and "nonlinear" in choice and pays(choice | {"iq_imbalance"}, choice):
        choice |= {"iq_imbalance"}
    # Half of a short recording may be too little to fit a model to.
    if (
        trials.is_short
        and "nonlinear" in trials.fullest() - choice
        and "undo_phase_noise" not in choice
    ):
        modelled = choice | {"nonlinear"}
        if trials.forecast_db(modelled) > trials.forecast_db(choice) + _CLEAR_DB:
            choice = modelled
    if choice == given:
        return given
    # In a short recording an option's own start may cost more than it gains later.
    fewer = [choice - {option} for option in sorted(choice - given) if trials.is_short]
    return max([given, *fewer, choice], key=trials.forecast_db)
