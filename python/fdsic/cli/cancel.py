# SPDX-License-Identifier: GPL-3.0-or-later
"""Cancel the self-interference in recordings.

FILE:NAME or FILE:INDEX picks a variable or a channel. One multi-channel file
alone is the antenna, then the references. OUT[k] belongs to RX[k].
"""

import argparse
import logging
import time
from pathlib import Path
from typing import Any

from tqdm import tqdm

from .._files import refuse_overwriting
from .._measure import finite, share_following
from .._units import to_db
from ..calibration import Calibration
from ..offline import Job, Options, Outcome, Recording
from ..recordings import is_standard_output, open_output, output_files
from . import report
from .arguments import Parser, add_canceller_options
from .inputs import add_inputs, open_recording, reference_delays

#: The share of a file below which its cancellation is warned of.
_NEARLY_ALL = 0.97

log = logging.getLogger(__name__)


def configure(parser: Parser) -> None:
    add_inputs(parser)
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="OUT",
        help="the cleaned signal: .cf32, .sc16, .npy, .mat, .wav, .sigmf-meta or .sigmf; "
        "- for standard output",
    )
    add_canceller_options(parser)
    parser.add_argument(
        "--plot",
        nargs="?",
        const="",
        metavar="PICTURE",
        help="draw spectra, learning curve and delay profile (default: beside OUT)",
    )


def _facts(outcome: Outcome, recording: Recording) -> dict[str, Any]:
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
    )
    whole = 0, recording.original.length
    return {
        "cancellation_db": antenna - output,
        "cancellation_without_dc_db": without_dc,
        "antenna_db": antenna,
        "output_db": output,
        "reference_db": to_db(outcome.calibration.reference_power),
        "scored_from": outcome.scored[0],
        "scored_to": outcome.scored[1],
        "cancelled_share": outcome.cancelled_share,
        "whole_file_db": to_db(outcome.antenna.power(*whole)) - to_db(outcome.output.power(*whole)),
        "reference_offsets": [status["offset"] + skew for skew in recording.skews],
        "recorded_gaps": len(recording.gaps),
        "lost_samples": sum(lost for _, lost in recording.gaps),
        "span_samples": outcome.calibration.mask.shape[1] - 1 - outcome.calibration.digital_delay,
        "explained": status["aligned"] or outcome.first_offset is not None or without_dc > 1,
        "stale": status["stale_events"] > 0,
        **{key: status[key] for key in counts},
    }


def _warn_of_coverage(facts: dict[str, Any], recording: Recording) -> None:
    antenna, length = recording.antenna, recording.reference_length
    short = length < _NEARLY_ALL * antenna.length and not recording.loop
    if facts["explained"] and facts["cancelled_share"] < _NEARLY_ALL:
        log.warning(
            "only %.0f %% of the file was cancelled, and the whole by %.1f dB",
            *(100 * facts["cancelled_share"], facts["whole_file_db"]),
        )
    if length < antenna.length and not recording.loop:
        log.warning(
            "the lengths differ: %s has %d samples and the references %d, "
            "so the rest is left as it is%s",
            *(
                antenna.name,
                antenna.length,
                length,
                "; if they were played in a loop, give --loop" * short,
            ),
        )


def _warn(facts: dict[str, Any], calibrated: bool) -> None:
    if not facts["explained"]:
        log.warning("the references explain nothing of the antenna signal; nothing was cancelled")
    if facts["stale"] and calibrated:
        log.warning("the calibration is stale: it no longer fits, so the taps were learnt again")
    elif facts["stale"]:
        log.warning("the trained taps went stale: the channel changed after the training")
    if facts["iq_swapped"]:
        log.warning("I and Q are exchanged between the antenna and the references")
    if facts["offset_exhausted"]:
        log.warning("the sample clocks drifted further apart than --max-offset allows")
    for kind, words in (("nonfinite", "were NaN or infinite"), ("clipped", "were clipped")):
        if count := facts[f"{kind}_samples"]:
            log.warning("%d samples %s, and were not learnt from", count, words)


def _hint(outcome: Outcome) -> list[str]:
    left = finite(outcome.output_excerpt)
    regenerated = finite(outcome.antenna_excerpt) - left
    if share_following(left, regenerated, range(-4, 16)) < 0.5:
        return []
    return ["\nMuch of what is left follows the transmit signal; `fdsic diagnose` tells why."]


def _lines(facts: dict[str, Any]) -> list[str]:
    rows = report.power_rows(facts, "dB")
    rows.insert(1, ("references", f"{facts['reference_db']:.1f} dB"))
    if facts["cancellation_db"] - facts["cancellation_without_dc_db"] > 0.3:
        rows.append(("  DC aside", f"{facts['cancellation_without_dc_db']:.1f} dB"))
    moves = f" (moved {facts['realignments']}x)" if facts["realignments"] else ""
    rows.append(
        ("offset", f"{facts['offset']} samples{moves}" if facts["explained"] else "none found")
    )
    if len(set(facts["reference_offsets"])) > 1:
        rows.append(("  per reference", ", ".join(map(str, facts["reference_offsets"]))))
    if facts["iq_swapped"]:
        rows.append(("I and Q", "exchanged"))
    if facts["carrier_offset"] and not facts["sample_rate"]:
        rows.append(("carrier offset", f"{facts['carrier_offset']:.3g} cycles per sample"))
    if facts["recorded_gaps"]:
        rows.append(
            (
                "recorded gaps",
                f"{facts['recorded_gaps']:,}, of {facts['lost_samples']:,} lost samples",
            )
        )
    for key in ("doppler", "carrier_offset") if facts["sample_rate"] else ():
        if abs(hz := facts[key] * facts["sample_rate"]) >= 0.05:
            rows.append((key.replace("_", " "), f"{hz:.1f} Hz"))
    rows.append(
        (
            "scored",
            f"samples {facts['scored_from']:,} to {facts['scored_to']:,} of {facts['samples']:,}",
        )
    )
    rows.append(("cancelled", f"{100 * facts['cancelled_share']:.1f} % of the file"))
    return report.table(rows, "<<")


def run(args: argparse.Namespace) -> None:
    outputs, piped = output_files(args.output), is_standard_output(args.output)
    if args.save_calibration:
        outputs.append(Path(args.save_calibration))
    if args.plot is not None:
        from . import cancel_plot, plots  # Matplotlib is slow to load

        plot = Path(args.plot or ("fdsic-cancel.png" if piped else args.output.with_suffix(".png")))
        plots.picture_format(plot)
        outputs.append(plot)
    recording = open_recording(args)
    antenna = recording.original
    calibration = Calibration.load(args.calibration) if args.calibration else None
    inputs = [file for stream in (antenna, *recording.references) for file in stream.files]
    refuse_overwriting(outputs, inputs + ([Path(args.calibration)] if calibration else []))

    options = Options(
        ref_delays_ns=reference_delays(args, recording),
        method=args.method,
        train=args.train,
        iq_imbalance=args.iq_imbalance,
        nonlinear=args.nonlinear,
        calibration=calibration,
        max_offset=args.max_offset,
        full_scale=args.full_scale,
        max_delay_ns=args.max_delay_ns,
        track_phase=args.track_phase,
        undo_phase_noise=args.undo_phase_noise,
    )
    job, began = Job(recording, options), time.perf_counter()
    with (
        open_output(args.output, antenna.length, recording.rate, antenna) as write,
        tqdm(
            total=antenna.length, unit="S", unit_scale=True, delay=1, mininterval=0.5, leave=False
        ) as bar,
    ):
        outcome = job.run(write, lambda done: bar.update(done - bar.n))
    facts = _facts(outcome, recording) | {
        "method": args.method,
        "samples": antenna.length,
        "sample_rate": recording.rate,
        "seconds": time.perf_counter() - began,
    }
    _warn(facts, calibration is not None)
    _warn_of_coverage(facts, recording)
    if args.save_calibration:
        outcome.calibration.save(args.save_calibration)
    if args.plot is not None:
        cancel_plot.draw(plot, outcome, recording.rate)
    report.show(args.json, facts, _lines(facts) + _hint(outcome), piped)
