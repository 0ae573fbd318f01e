# SPDX-License-Identifier: GPL-3.0-or-later
"""`fdsic.cancel`."""

import contextlib
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._files import PathLike, refuse_overwriting
from .._types import Array, Samples, whole_number
from ..calibration import Calibration, joined, per_antenna
from ..offline import Job, Options, Outcome, Recording, run_together
from ..recordings import open_output, output_files
from ..reports import cancel_report
from .inputs import Inputs, Signals, open_inputs
from .result import Result


class Cancellation(Result):
    """What `cancel` returns. Printing it gives the command's report.

    cleaned: sample k belongs to the antenna's sample k. Several antennas have a row each.
        It is real if the antenna is, and None if `output` names a file.
    calibration: the final taps.
    tap_series: with `taps_interval`, the keys of the block's taps message. Each has an entry
        per instant. Several antennas have a list of those.
    report: the figures, such as `cancellation_db`. Each is an attribute too.
    """

    def __init__(
        self, cleaned: Array | None, outcomes: list[Outcome], report: dict[str, Any]
    ) -> None:
        super().__init__(report, cancel_report.lines(report))
        self.cleaned, self._outcomes = cleaned, outcomes
        self.calibration = joined([outcome.calibration for outcome in outcomes])
        series = [outcome.tap_series for outcome in outcomes]
        self.tap_series = series if len(series) > 1 and series[0] else series[0]

    def _draw(self) -> Any:
        from ..reports import cancel_plot

        return cancel_plot.draw(
            self._outcomes, self.report["sample_rate"], self.report["keep_doppler_hz"]
        )


@contextlib.contextmanager
def _filling(cleaned: Array) -> Iterator[Callable[[Samples], None]]:
    done = 0

    def write(piece: Samples) -> None:
        nonlocal done
        cleaned[..., done : done + piece.shape[-1]] = (
            piece if np.iscomplexobj(cleaned) else piece.real
        )
        done += piece.shape[-1]

    yield write


def _choose(
    recordings: list[Recording], options: Options
) -> tuple[list[Recording], Options, list[str]]:
    """With what the kernel cannot choose for itself, and the flags for that."""
    from ..diagnosis import choose_for_recording

    if options.calibration or options.method != "ls":
        raise ValueError("--auto goes with neither --calibration nor --method nlms")
    plain = replace(options, keep_doppler_hz=None, retrain=None, taps_interval=0)
    names = set().union(*(choose_for_recording(recording, plain) for recording in recordings))
    if "loop" in names:
        recordings = [recording.looped() for recording in recordings]
    undoes = options.undo_phase_noise or "undo_phase_noise" in names
    options = replace(options, auto="auto" in names, undo_phase_noise=undoes)
    return recordings, options, sorted(names - {"auto"})


def _require_places(
    inputs: Inputs, calibration: object, outputs: list[PathLike | None], output: PathLike | None
) -> None:
    written = [Path(path) for path in outputs if path] + (
        output_files(Path(output)) if output else []
    )
    is_file = calibration and not isinstance(calibration, Calibration)
    refuse_overwriting(written, inputs.files + [Path(str(calibration))] * bool(is_file))


def cancel(
    antenna: Signals,
    references: Signals | None = None,
    sample_rate: float | None = None,
    auto: bool = False,
    *,
    antennas: int | None = None,
    ref_delays_ns: Sequence[float] | float | None = None,
    method: str = "ls",
    train: int | None = None,
    iq_imbalance: bool = False,
    nonlinear: bool = False,
    max_delay_ns: float = 0.0,
    track_phase: bool = False,
    undo_phase_noise: bool = False,
    calibration: Calibration | PathLike | None = None,
    max_offset: int = Options.max_offset,
    full_scale: float = 0.0,
    loop: bool = False,
    format: str | Sequence[str] = (),
    channels: int | None = None,
    planar: bool = False,
    output: PathLike | None = None,
    save_calibration: PathLike | None = None,
    plot: PathLike | None = None,
    progress: Callable[[int, int], object] | None = None,
    keep_doppler_hz: float | None = None,
    retrain: bool | None = None,
    taps_interval: int = 0,
) -> Cancellation:
    """Cancel the self-interference in recordings, as the command `fdsic cancel` does.

    antenna, references: arrays, file names, or lists of those. An array with several
        channels has a row or a column for each. With no `references`, the channels of
        `antenna` are the antennas and then the references.
    sample_rate: in Hz, if no file has it. It is optional.
    auto: use the options that help, as the block's `auto` does.
    output: write the cleaned signal to this file, in constant memory, and do not keep it.
    save_calibration, plot: files to write as well.
    progress: called now and then with the samples that are done, and their total.
    taps_interval: note the taps every so many samples, for the result's `tap_series`.

    The other arguments are the command's flags, with the same names.
    """
    if plot:
        from ..reports import plots  # Matplotlib is slow to load

        plots.picture_format(Path(plot))
    inputs = open_inputs(
        antenna,
        references,
        sample_rate,
        antennas=antennas,
        ref_delays_ns=ref_delays_ns,
        loop=loop,
        format=format,
        channels=channels,
        planar=planar,
    )
    recordings = inputs.recordings
    starts = per_antenna(calibration, len(recordings))
    _require_places(inputs, calibration, [save_calibration, plot], output)
    options = Options(
        ref_delays_ns=inputs.ref_delays_ns,
        method=method,
        train=None if train is None else whole_number("train", train),
        iq_imbalance=iq_imbalance,
        nonlinear=nonlinear,
        calibration=starts[0],
        max_offset=whole_number("max_offset", max_offset),
        full_scale=full_scale,
        max_delay_ns=max_delay_ns,
        track_phase=track_phase,
        undo_phase_noise=undo_phase_noise,
        keep_doppler_hz=keep_doppler_hz,
        retrain=retrain,
        taps_interval=whole_number("taps_interval", taps_interval),
    )
    began, chosen = time.perf_counter(), None
    if auto:
        recordings, options, chosen = _choose(recordings, options)
    jobs = [
        Job(recording, replace(options, calibration=start))
        for recording, start in zip(recordings, starts, strict=True)
    ]
    length, rate, cleaned = jobs[0].length, recordings[0].rate, None
    is_real = all(recording.is_real for recording in recordings)
    if output:
        sink = open_output(Path(output), length, rate, recordings[0].original, len(jobs), is_real)
    else:
        cleaned = np.empty(
            (len(jobs), length) if len(jobs) > 1 else length,
            np.float32 if is_real else np.complex64,
        )
        sink = _filling(cleaned)
    with sink as write:
        outcomes = run_together(jobs, write, lambda done: progress and progress(done, length))
    in_use = {name for outcome in outcomes for name in outcome.status["in_use"].split()}
    if chosen is not None:  # the span is found with or without auto
        names = {name for name in in_use - {"max_delay_ns"} if not vars(options)[name]}
        chosen = ["--" + name.replace("_", "-") for name in sorted(names.union(chosen))]
    run = inputs.roles | {
        "method": method,
        "samples": length,
        "sample_rate": rate,
        "seconds": time.perf_counter() - began,
        "chosen_flags": chosen,
        "keep_doppler_hz": keep_doppler_hz,
        "track_phase": "track_phase" in in_use
        if jobs[0].design.auto
        else jobs[0].design.track_phase,
    }
    report = cancel_report.facts(outcomes, recordings, run, bool(calibration))
    report["warnings"] = inputs.warnings + report["warnings"]
    result = Cancellation(cleaned, outcomes, report)
    if save_calibration:
        result.calibration.save(save_calibration)
    if plot:
        result.plot(plot)
    return result
