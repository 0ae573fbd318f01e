# SPDX-License-Identifier: GPL-3.0-or-later
"""Transmit OFDM or a recording, calibrate and cancel, on USRPs or on the virtual one.

Rehearse with --device type=fdsic_virtual. This has never run on a physical radio.
"""

import argparse
import functools
import sys
from pathlib import Path

import numpy as np

from .._files import refuse_overwriting
from .._interference import sign_of_shortfall
from .._types import MOST_REFERENCES
from ..diagnosis import examine
from ..offline import Options, Recording
from ..ready_canceller import canceller
from ..recordings import output_files
from ..sim.front_end import PAPER_DELAYS_NS
from ..usrp import Rig, profile_names, usrp_front_end
from ..usrp.check import check_rig
from ..usrp.detect import AUTO, choose_rig
from ..usrp.experiment import Experiment, recording_names
from ..usrp.waveform import prepared_ofdm, read_waveforms
from ..usrp.wiring import is_virtual
from .arguments import Parser, add_antennas, add_canceller_options, numbers, plain, positive, whole
from .live_report import StatusLine, show_check, show_result

#: The virtual device radiates nothing, so it alone needs no frequency named.
_VIRTUAL_FREQUENCY = 2.45e9
#: In Hz. No radio is tuned below this on purpose.
_LEAST_FREQUENCY = 1e4


def configure(parser: Parser) -> None:
    add = parser.add_argument
    add(
        "--device",
        default="",
        metavar="ARGS",
        help="UHD's device arguments, unless the rig file has them",
    )
    add(
        "--rig",
        default=AUTO,
        metavar="NAME",
        help=f"a rig file, or one of {', '.join(profile_names())} "
        "(default: chosen by the radio's own name)",
    )
    add(
        "--tx-device", default="", metavar="ARGS", help="UHD's arguments for a separate transmitter"
    )
    add(
        "--freq",
        type=positive,
        metavar="HZ",
        help="the carrier frequency; a real radio transmits nothing without it",
    )
    add("--rate", type=positive, metavar="HZ", help="the sample rate (default: the rig's)")
    add_antennas(parser, "receive on R antennas (default: 1)")
    add(
        "--transmitters",
        type=whole(1, MOST_REFERENCES),
        metavar="T",
        help="transmit T separate streams (default: one per antenna)",
    )
    add("--tx-file", metavar="FILE", help="play this recording in a loop, in place of OFDM")
    add("--tx-gain", type=plain, metavar="DB", help="the transmit gain (default: the lowest)")
    add(
        "--rx-gain",
        type=numbers,
        metavar="DB",
        help="one gain for all receivers, or a list with the antennas first (default: the lowest)",
    )
    add(
        "--samples", type=whole(4096), metavar="K", help="stop after K samples (default: on Ctrl-C)"
    )
    add("--record", type=Path, metavar="NAME", help="write NAME and NAME-cleaned as SigMF")
    add(
        "--check",
        action="store_true",
        help="only examine the rig: its levels, its delays, and what limits the cancellation",
    )
    add(
        "--no-references",
        action="store_true",
        help="use the digital transmit signal, not auxiliary receivers",
    )
    add_canceller_options(parser)


def _delays(args: argparse.Namespace, rig: Rig, virtual: bool) -> tuple[float, ...]:
    if args.no_references or (args.nonlinear and not args.ref_delays_ns):
        if args.ref_delays_ns:
            raise ValueError("--ref-delays-ns does not go with --no-references")
        return ()
    for given in (args.ref_delays_ns, rig.ref_delays_ns):
        if given is not None:
            return tuple(given)
    if max(args.antennas or 1, args.transmitters or 1) > 1:
        return ()
    if not virtual:
        raise ValueError(
            "give --ref-delays-ns, one for each auxiliary receiver, or --no-references"
        )
    count = min(len(rig.rx_channels) or rig.channels_per_unit, len(PAPER_DELAYS_NS) + 1) - 1
    return tuple(PAPER_DELAYS_NS[-1] * n / max(count - 1, 1) for n in range(count))


def _ask_operator(instruction: str, virtual: bool) -> None:
    print(f"fdsic: {instruction}, then press Enter", file=sys.stderr, flush=True)
    if virtual and not (sys.stdin and sys.stdin.isatty()):
        return  # a virtual generator sets itself
    if not (sys.stdin and sys.stdin.readline()):
        raise ValueError("the LO generator must be set by hand, but standard input has ended")


def run(args: argparse.Namespace) -> int:
    rig = Rig() if args.rig == AUTO else Rig.load(args.rig)
    if not (args.device or rig.device):
        raise ValueError("--device must name the radio; to rehearse, give type=fdsic_virtual")
    virtual = is_virtual(args.device or rig.device)
    if not (args.freq or virtual):
        raise ValueError("--freq must name the frequency before anything is transmitted")
    if args.freq and args.freq < _LEAST_FREQUENCY:
        raise ValueError(
            f"--freq is in hertz, so {args.freq:g} must be a slip; for "
            f"{'gigahertz' if args.freq < 10 else 'megahertz'}, "
            f"write {args.freq:g}{'G' if args.freq < 10 else 'M'}"
        )
    if args.rig == AUTO:
        rig = choose_rig(AUTO, args.device, args.rate)
    delays = _delays(args, rig, virtual)
    recorded = (
        [f for name in recording_names(args.record) for f in output_files(name)]
        if args.record
        else []
    )
    for file in filter(Path.exists, recorded):
        raise ValueError(f"{file} exists, and a recording is never overwritten")
    refuse_overwriting(
        recorded + ([Path(args.save_calibration)] if args.save_calibration else []),
        filter(Path.is_file, map(Path, filter(None, [args.calibration, args.rig, args.tx_file]))),
    )

    rate = args.rate or rig.sample_rate
    antennas = args.antennas or 1
    transmitters = args.transmitters or antennas
    waveforms = (
        read_waveforms(args.tx_file, rate, transmitters)
        if args.tx_file
        else np.array([prepared_ofdm(number) for number in range(transmitters)])
    )
    max_offset = min(waveforms.shape[1] // 2, Options.max_offset)  # a loop later, it fits as well
    front_end = usrp_front_end(
        args.device,
        rate,
        args.freq or _VIRTUAL_FREQUENCY,
        delays,
        rig,
        tx_gain_db=args.tx_gain,
        rx_gain_db=args.rx_gain,
        tx_device=args.tx_device,
        ask=functools.partial(_ask_operator, virtual=virtual),
        transmitters=transmitters,
        antennas=antennas,
    )
    if args.check:
        checks, rows = check_rig(front_end, waveforms, delays)
        options = Options(
            delays * transmitters or None, max_offset=max_offset, full_scale=front_end.FULL_SCALE
        )
        examinations = [
            examine(Recording.of(np.vstack([row, rows[antennas:]]), front_end.sample_rate), options)
            for row in rows[:antennas]
        ]
        return show_check(checks, examinations, args.json)

    block = canceller(
        front_end.sample_rate,
        (delays or (0.0,)) * transmitters,
        args.method,
        auto=args.auto,
        train_samples=args.train or 0,
        iq_imbalance=args.iq_imbalance,
        nonlinear=args.nonlinear,
        calibration=args.calibration,
        retrain=args.keep_doppler_hz is None,
        max_offset=max_offset,
        max_delay_ns=args.max_delay_ns,
        track_phase=args.track_phase,
        undo_phase_noise=args.undo_phase_noise,
        full_scale=front_end.FULL_SCALE,
        antennas=antennas,
        keep_doppler_hz=args.keep_doppler_hz,
        real_time=front_end.radio.keeps_time,
    )
    experiment, line = (
        Experiment(front_end, block, waveforms, delays, args.samples, args.train),
        StatusLine(block, front_end),
    )
    try:
        experiment.run(args.record, line.update)
    except KeyboardInterrupt:  # the usual way to end
        if experiment.facts() is None:
            raise
    finally:
        line.close()
    facts = experiment.facts()
    if facts is None:
        raise RuntimeError("the run ended before there was anything to measure")
    if args.save_calibration:
        block.calibration(experiment.references()).save(args.save_calibration)
    tracks_phase = args.track_phase or "track_phase" in facts["in_use"]
    sign = (
        None
        if args.keep_doppler_hz
        else sign_of_shortfall(facts, experiment.floor_share(), tracks_phase)
    )
    step = sign and f"{sign} Next, {'try --auto, or ' * (not args.auto)}run `fdsic live --check`."
    show_result(facts | {"files": list(map(str, recorded)), "next_step": step}, args.json)
    return 0
