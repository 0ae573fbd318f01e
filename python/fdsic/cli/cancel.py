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
from .._units import to_db
from ..calibration import Calibration
from ..offline import Job, Options, Outcome
from ..recordings import RAW_FORMATS, Stream, open_output, open_streams, output_files
from . import report
from .arguments import Parser, add_canceller_options, positive, whole

log = logging.getLogger(__name__)


def configure(parser: Parser) -> None:
    add = parser.add_argument
    add("rx", metavar="RX", help="the antenna receiver")
    add("references", metavar="REF", nargs="*", default=[], help="the references")
    add(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="OUT",
        help="the cleaned signal: .cf32, .npy, .sigmf-meta or .sigmf",
    )
    add("--rate", type=positive, metavar="HZ", help="the sample rate, if no file records it")
    add_canceller_options(parser)
    add(
        "--format",
        type=str.lower,
        choices=RAW_FORMATS,
        help="the type of raw files whose extension gives none",
    )
    add(
        "--max-offset",
        type=whole(0, 1 << 20),
        default=Options.max_offset,
        metavar="K",
        help="largest offset to search for (default: %(default)s; 0: none)",
    )
    add(
        "--full-scale",
        type=positive,
        default=0.0,
        metavar="X",
        help="size of I or Q at which the receivers clip",
    )
    add(
        "--plot",
        nargs="?",
        const="",
        metavar="PICTURE",
        help="draw spectra, learning curve and delay profile (default: beside OUT)",
    )


def _open_inputs(args: argparse.Namespace) -> tuple[Stream, list[Stream]]:
    antenna, *rest = open_streams(args.rx, args.format)
    if args.references and rest:
        raise ValueError(
            f"{args.rx} has {len(rest) + 1} channels; name the antenna's, as in {args.rx}:0"
        )
    references = rest or [s for spec in args.references for s in open_streams(spec, args.format)]
    if not references:
        raise ValueError(f"{args.rx} has one channel, so a reference must be given too")
    return antenna, references


def _facts(outcome: Outcome) -> dict[str, Any]:
    antenna, output = (
        to_db(curve.power(*outcome.scored)) for curve in (outcome.antenna, outcome.output)
    )
    status, without_dc = outcome.status, outcome.calibration.cancellation_db
    counts = ("offset", "realignments", "nonfinite_samples", "clipped_samples")
    return {
        "cancellation_db": antenna - output,
        "cancellation_without_dc_db": without_dc,
        "antenna_db": antenna,
        "output_db": output,
        "reference_db": to_db(outcome.calibration.reference_power),
        "scored_from": outcome.scored[0],
        "span_samples": outcome.calibration.mask.shape[1] - 1 - outcome.calibration.digital_delay,
        "explained": status["aligned"] or outcome.first_offset is not None or without_dc > 1,
        "stale": status["stale_events"] > 0,
        **{key: status[key] for key in counts},
    }


def _warn(facts: dict[str, Any], calibrated: bool) -> None:
    if not facts["explained"]:
        log.warning("the references explain nothing of the antenna signal; nothing was cancelled")
    if facts["stale"] and calibrated:
        log.warning("the calibration is stale: it no longer fits, so the taps were learnt again")
    elif facts["stale"]:
        log.warning("the trained taps went stale: the channel changed after the training")
    for kind, words in (("nonfinite", "were NaN or infinite"), ("clipped", "were clipped")):
        if count := facts[f"{kind}_samples"]:
            log.warning("%d samples %s, and were not learnt from", count, words)


def _lines(facts: dict[str, Any]) -> list[str]:
    rows = report.power_rows(facts, "dB")
    rows.insert(1, ("references", f"{facts['reference_db']:.1f} dB"))
    if facts["cancellation_db"] - facts["cancellation_without_dc_db"] > 0.3:
        rows.append(("  DC aside", f"{facts['cancellation_without_dc_db']:.1f} dB"))
    moves = f" (moved {facts['realignments']}x)" if facts["realignments"] else ""
    rows.append(
        ("offset", f"{facts['offset']} samples{moves}" if facts["explained"] else "none found")
    )
    rows.append(("scored", f"from sample {facts['scored_from']:,} of {facts['samples']:,}"))
    return report.table(rows, "<<")


def run(args: argparse.Namespace) -> None:
    outputs = output_files(args.output)
    if args.save_calibration:
        outputs.append(Path(args.save_calibration))
    if args.plot is not None:
        from . import cancel_plot, plots  # Matplotlib is slow to load

        plot = Path(args.plot or args.output.with_suffix(".png"))
        plots.picture_format(plot)
        outputs.append(plot)
    antenna, references = _open_inputs(args)
    calibration = Calibration.load(args.calibration) if args.calibration else None
    inputs = [file for stream in (antenna, *references) for file in stream.files]
    refuse_overwriting(outputs, inputs + ([Path(args.calibration)] if calibration else []))

    options = Options(
        rate=args.rate,
        ref_delays_ns=args.ref_delays_ns or (None if args.references else antenna.ref_delays_ns),
        method=args.method,
        train=args.train,
        iq_imbalance=args.iq_imbalance,
        nonlinear=args.nonlinear,
        calibration=calibration,
        max_offset=args.max_offset,
        full_scale=args.full_scale,
        max_delay_ns=args.max_delay_ns,
    )
    job, began = Job(antenna, references, options), time.perf_counter()
    with (
        open_output(args.output, antenna.length, job.rate) as write,
        tqdm(
            total=antenna.length, unit="S", unit_scale=True, delay=1, mininterval=0.5, leave=False
        ) as bar,
    ):
        outcome = job.run(write, lambda done: bar.update(done - bar.n))
    facts = _facts(outcome) | {
        "method": args.method,
        "samples": antenna.length,
        "sample_rate": job.rate,
        "seconds": time.perf_counter() - began,
    }
    _warn(facts, calibration is not None)
    if args.save_calibration:
        outcome.calibration.save(args.save_calibration)
    if args.plot is not None:
        cancel_plot.draw(plot, outcome, job.rate)
    report.show(args.json, facts, _lines(facts))
