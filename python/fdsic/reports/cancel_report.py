# SPDX-License-Identifier: GPL-3.0-or-later
"""The figures, warnings and text of `cancel`."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._interference import mean_reading, sign_of_shortfall
from .._measure import finite, floor_share
from .._units import from_db, to_db
from ..offline import Outcome, Recording
from .tables import power_rows, role_rows, side_by_side, table

#: The share of a file below which its cancellation is warned of.
_NEARLY_ALL = 0.97
#: In dB, by how much the whole file's figure must differ to be shown too.
_NOTABLE_DB = 3
#: In dB, what must be cancelled to be believed, if the first search has found nothing.
_LEAST_DB = 3


def _figures(outcome: Outcome, recording: Recording) -> dict[str, Any]:
    antenna, output = (
        to_db(curve.power(*outcome.scored)) for curve in (outcome.antenna, outcome.output)
    )
    status, without_dc = outcome.status, outcome.calibration.cancellation_db
    counts = (
        "offset",
        "realignments",
        "nonfinite_samples",
        "clipped_samples",
        "doppler",
        "carrier_offset",
        "iq_swapped",
        "offset_exhausted",
        "mirrored_references",
    )
    # A tracker gains a decibel or two even from a narrow signal that is unrelated.
    explained = outcome.first_offset is not None or without_dc > (
        _LEAST_DB if status["searched"] else 1
    )
    status = status | {"offset": status["offset"] * explained}
    whole = 0, recording.original.length
    return {
        "cancellation_db": antenna - output,
        "cancellation_without_dc_db": without_dc,
        "antenna_db": antenna,
        "output_db": output,
        **outcome.interference,
        "reference_db": to_db(outcome.calibration.reference_power),
        "scored_from": outcome.scored[0],
        "scored_to": outcome.scored[1],
        "cancelled_share": outcome.cancelled_share,
        "whole_file_db": to_db(outcome.antenna.power(*whole)) - to_db(outcome.output.power(*whole)),
        "reference_offsets": [status["offset"] + skew for skew in recording.skews],
        "recorded_gaps": len(recording.gaps),
        "lost_samples": sum(lost for _, lost in recording.gaps),
        "span_samples": outcome.calibration.mask.shape[1] - 1 - outcome.calibration.digital_delay,
        "explained": explained,
        "loop_period": recording.reference_length if recording.loop else None,
        "stale": status["stale_events"] > 0,
        **{key: status[key] for key in counts},
    }


def _is_short(recording: Recording) -> bool:
    return (
        not recording.loop and recording.reference_length < _NEARLY_ALL * recording.antenna.length
    )


def _warnings(
    facts: dict[str, Any], recording: Recording, calibrated: bool, relearnt: bool
) -> Iterator[str]:
    if not facts["explained"]:
        yield "the references explain nothing of the antenna signal; nothing was cancelled"
    if facts["stale"] and calibrated and not relearnt:
        yield "the calibration had another gain or phase, and was corrected for it"
    elif facts["stale"] and calibrated:
        yield "the calibration is stale: it no longer fits, so the taps were learnt again"
    elif facts["stale"]:
        yield "the trained taps went stale: the channel changed after the training"
    if facts["iq_swapped"]:
        yield "I and Q are exchanged between the antenna and the references"
    for number in facts["mirrored_references"]:
        yield f"I and Q are exchanged in reference {number} alone, so --iq-imbalance was used"
    if facts["offset_exhausted"]:
        yield "the sample clocks drifted further apart than --max-offset allows"
    for kind, words in (("nonfinite", "were NaN or infinite"), ("clipped", "were clipped")):
        if count := facts[f"{kind}_samples"]:
            yield f"{count} samples {words}, and were not learnt from"
    if (
        facts["explained"]
        and 0 < facts["cancelled_share"] < _NEARLY_ALL
        and not facts["keep_doppler_hz"]
    ):
        yield (
            f"only {100 * facts['cancelled_share']:.0f} % of the file was cancelled, "
            f"and the whole by {facts['whole_file_db']:.1f} dB"
        )
    antenna, length = recording.antenna, recording.reference_length
    if length < antenna.length and not recording.loop:
        yield (
            f"the lengths differ: the antenna has {antenna.length} samples and the "
            f"references {length}, so the rest is left as it is"
            + "; if they were played in a loop, give --loop"
            * _is_short(recording)
        )


def _is_uneven(outcome: Outcome) -> bool:
    """Whether the output is far louder at times when the antenna is not."""
    scored = slice(*np.searchsorted(outcome.output.edges, outcome.scored))
    before, after = outcome.antenna.powers()[scored], outcome.output.powers()[scored]
    weights = np.diff(outcome.output.edges)[scored]
    is_on = before >= np.average(before, weights=weights) / 4
    return bool(np.average(after[is_on], weights=weights[is_on]) > 4 * np.median(after[is_on]))


def _next_step(
    facts: dict[str, Any], outcome: Outcome, recording: Recording, run: dict[str, Any]
) -> str | None:
    """Only for a result that is plainly short of what is possible."""
    is_auto = run["chosen_flags"] is not None
    if not facts["explained"]:
        return "Next, check that these are the right files, their --format, and --max-offset."
    if _is_short(recording) and not is_auto:
        return "Next, try --loop if the references were played in a loop."
    left = finite(outcome.output_excerpt)
    sign = (
        None
        if run["keep_doppler_hz"]
        else sign_of_shortfall(facts, floor_share(left), run["track_phase"])
    )
    if not sign and facts["cancellation_db"] < 10:
        sign = "Little was cancelled, unless another station is that loud."
    elif not sign and _is_uneven(outcome):
        sign = "Some stretches are far louder than the rest, unless another station sends there."
    return sign and f"{sign} Next, {'try --auto, or ' * (not is_auto)}run `fdsic diagnose`."


def facts(
    outcomes: list[Outcome], recordings: list[Recording], run: dict[str, Any], calibrated: bool
) -> dict[str, Any]:
    """run: what is true of all antennas. Several get a summary, and "antennas" has each."""
    each, doubts = [], []
    for outcome, recording in zip(outcomes, recordings, strict=True):
        own = _figures(outcome, recording)
        own["next_step"] = _next_step(own, outcome, recording, run)
        doubts.append(
            list(_warnings(own | run, recording, calibrated, outcome.status["acquisitions"] > 1))
        )
        each.append(own)
    warnings = [text for text in doubts[0] if all(text in own for own in doubts)]
    warnings += [
        f"antenna {number}: {text}"
        for number, own in enumerate(doubts)
        for text in own
        if text not in warnings
    ]
    if len(each) == 1:
        return each[0] | run | {"warnings": warnings}
    antenna, output = (
        to_db(float(np.mean([from_db(own[key]) for own in each])))
        for key in ("antenna_db", "output_db")
    )
    return {
        **min(each, key=lambda own: own["cancellation_db"]),
        **run,
        **mean_reading(each),
        "cancellation_db": antenna - output,
        "antenna_db": antenna,
        "output_db": output,
        "next_step": next((own["next_step"] for own in each if own["next_step"]), None),
        "warnings": warnings,
        "antennas": each,
    }


def _rows(facts: dict[str, Any], rate: float | None, samples: int) -> list[tuple[str, str]]:
    rows = power_rows(facts, "dB")
    rows.insert(1, ("references", f"{facts['reference_db']:.1f} dB"))
    if facts["cancellation_db"] - facts["cancellation_without_dc_db"] > 0.3:
        rows.append(("  DC aside", f"{facts['cancellation_without_dc_db']:.1f} dB"))
    if abs(facts["cancellation_db"] - facts["whole_file_db"]) >= _NOTABLE_DB:
        rows.append(("  whole file", f"{facts['whole_file_db']:.1f} dB"))
    moves = f" (moved {facts['realignments']}x)" if facts["realignments"] else ""
    rows.append(
        ("offset", f"{facts['offset']} samples{moves}" if facts["explained"] else "none found")
    )
    if len(set(facts["reference_offsets"])) > 1:
        rows.append(("  per reference", ", ".join(map(str, facts["reference_offsets"]))))
    if facts["loop_period"]:
        rows.append(("loop period", f"{facts['loop_period']:,} samples"))
    if facts["iq_swapped"]:
        rows.append(("I and Q", "exchanged"))
    if facts["carrier_offset"] and not rate:
        rows.append(("carrier offset", f"{facts['carrier_offset']:.3g} cycles per sample"))
    if facts["recorded_gaps"]:
        rows.append(
            (
                "recorded gaps",
                f"{facts['recorded_gaps']:,}, of {facts['lost_samples']:,} lost samples",
            )
        )
    for key in ("doppler", "carrier_offset"):
        if abs(hz := facts[key] * (rate or 0)) >= 0.05:
            rows.append((key.replace("_", " "), f"{hz:.1f} Hz"))
    return [
        *rows,
        ("scored", f"samples {facts['scored_from']:,} to {facts['scored_to']:,} of {samples:,}"),
        ("cancelled", f"{100 * facts['cancelled_share']:.1f} % of the file"),
    ]


def lines(facts: dict[str, Any]) -> list[str]:
    heading = role_rows(facts)
    if facts["chosen_flags"] is not None:
        heading.append(("--auto chose", " ".join(facts["chosen_flags"]) or "no further option"))
    notes = ["Powers are in dB of the samples' squared unit."]
    if facts["track_phase"]:
        notes.append("With --track-phase, the cancellation includes some noise and wanted signal.")
    if facts["keep_doppler_hz"]:
        notes.append("Moving targets are echoes too, so the interference left includes them.")
    columns = [
        _rows(own, facts["sample_rate"], facts["samples"]) for own in facts.get("antennas", [facts])
    ]
    return [
        *table(heading, "<<"),
        "",
        *side_by_side(columns),
        "",
        *notes,
        *filter(None, [facts["next_step"]]),
    ]
