# SPDX-License-Identifier: GPL-3.0-or-later
"""Transmit OFDM, calibrate and cancel, on USRPs or on the virtual one.

Rehearse with --device type=fdsic_virtual. This has never run on a physical radio.
"""

import argparse
import dataclasses
import logging
import sys
import time
from pathlib import Path
from typing import Any

from .._files import refuse_overwriting
from .._units import to_db
from ..ready_canceller import canceller
from ..recordings import output_files
from ..sim.front_end import PAPER_DELAYS_NS
from ..usrp import Rig, profile_names, usrp_front_end
from ..usrp.check import ChannelCheck, check_channels, listen
from ..usrp.session import Session, recording_names
from ..usrp.wiring import is_virtual
from . import report
from .arguments import Parser, add_canceller_options, numbers, plain, positive, whole

#: The virtual device radiates nothing, so it alone needs no frequency named.
_VIRTUAL_FREQUENCY = 2.45e9

log = logging.getLogger(__name__)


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
        default="generic",
        metavar="NAME",
        help=f"a rig file, or one of {', '.join(profile_names())}",
    )
    add("--tx-device", default="", metavar="ARGS", help="the same for a separate transmitter")
    add(
        "--freq",
        type=positive,
        metavar="HZ",
        help="the carrier; a real radio sends nothing without it",
    )
    add("--rate", type=positive, metavar="HZ", help="the sample rate (default: the rig's)")
    add("--tx-gain", type=plain, metavar="DB", help="default: the lowest")
    add(
        "--rx-gain",
        type=numbers,
        metavar="DB",
        help="one for all, or a list, antenna first (default: the lowest)",
    )
    add(
        "--samples", type=whole(4096), metavar="K", help="stop after K samples (default: on Ctrl-C)"
    )
    add("--record", type=Path, metavar="NAME", help="write NAME and NAME-cleaned as SigMF")
    add(
        "--check",
        action="store_true",
        help="examine the rig instead: levels, delays, shared phase noise",
    )
    add(
        "--no-references",
        action="store_true",
        help="use the digital transmit signal, not auxiliary receivers",
    )
    add_canceller_options(parser)


def _delays(args: argparse.Namespace, rig: Rig, virtual: bool) -> tuple[float, ...]:
    if args.no_references or args.nonlinear:
        if args.ref_delays_ns:
            raise ValueError("--ref-delays-ns does not go with --no-references or --nonlinear")
        return ()
    for given in (args.ref_delays_ns, rig.ref_delays_ns):
        if given is not None:
            return tuple(given)
    if not virtual:
        raise ValueError(
            "give --ref-delays-ns, one for each auxiliary receiver, or --no-references"
        )
    count = min(len(rig.rx_channels) or rig.channels_per_unit, len(PAPER_DELAYS_NS) + 1) - 1
    return tuple(PAPER_DELAYS_NS[-1] * n / max(count - 1, 1) for n in range(count))


def _show_check(checks: list[ChannelCheck], as_json: bool) -> int:
    def cell(value: float | None, unit: str) -> str:
        return "" if value is None else f"{value:.1f} {unit}"

    shared = {None: "", True: "shared", False: "NOT shared"}
    rows = [["channel", "level", "headroom", "delay", "declared", "phase noise"]]
    rows += [
        [
            c.name,
            cell(c.level_dbfs, "dBFS"),
            cell(c.headroom_db, "dB"),
            cell(c.delay_ns, "ns"),
            cell(c.declared_delay_ns, "ns"),
            shared[c.shares_phase_noise],
        ]
        for c in checks
    ]
    problems = [f"{check.name} {problem}" for check in checks for problem in check.problems]
    facts = {"ok": not problems, "channels": list(map(dataclasses.asdict, checks))}
    report.show(
        as_json, facts, [*report.table(rows, "<>>>><"), "", *(problems or ["The rig looks ready."])]
    )
    return int(bool(problems))


class _StatusLine:
    """Rewritten in place on a terminal; a line now and then in a log."""

    def __init__(self, block: canceller, front_end: usrp_front_end) -> None:
        self._block, self._front_end = block, front_end
        self._terminal, self._due = sys.stderr.isatty(), 0.0

    def update(self) -> None:
        status, events = self._block.status(), self._front_end.events()
        if time.monotonic() < self._due or status["antenna_power"] == 0:
            return
        self._due = time.monotonic() + (0.25 if self._terminal else 2)
        line = (
            f"in {to_db(status['antenna_power']):5.1f} "
            f"out {to_db(status['residual_power']):5.1f} dBFS  "
            f"{status['cancellation_db']:4.1f} dB  {status['state']}, {status['condition']}  "
            f"O {events['overflows']} U {events['underflows']}"
            + " CLIPPING"
            * bool(events["rx_clipped_samples"] + events["tx_clipped_samples"])
        )
        print(
            f"\r{line}\x1b[K" if self._terminal else line,
            end="" if self._terminal else "\n",
            file=sys.stderr,
            flush=True,
        )

    def close(self) -> None:
        if self._terminal:
            print("\r\x1b[K", end="", file=sys.stderr)


def _show_result(facts: dict[str, Any], as_json: bool) -> None:
    if not facts["aligned"] and facts["cancellation_db"] < 1:
        log.warning("the references explain nothing of the antenna signal; try --check")
    for side, advice in (("rx", "lower the gains"), ("tx", "lower the signal")):
        if count := facts[f"{side}_clipped_samples"]:
            log.warning("%d %s samples were clipped: %s", count, side.upper(), advice)
    rows = [
        ("radio", f"{facts['frequency'] / 1e6:.9g} MHz, {facts['sample_rate'] / 1e6:.9g} MS/s"),
        *report.power_rows(facts, "dBFS"),
        *(
            (key, f"{facts[key]:,}")
            for key in ("samples", "overflows", "underflows", "retrainings")
        ),
    ]
    report.show(as_json, facts, report.table(rows, "<<"))


def run(args: argparse.Namespace) -> int:
    rig = Rig.load(args.rig)
    if not (args.device or rig.device):
        raise ValueError("--device must name the radio; to rehearse, give type=fdsic_virtual")
    virtual = is_virtual(args.device or rig.device)
    if not (args.freq or virtual):
        raise ValueError("--freq must name the frequency before anything is transmitted")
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
        filter(Path.is_file, map(Path, filter(None, [args.calibration, args.rig]))),
    )

    front_end = usrp_front_end(
        args.device,
        args.rate or rig.sample_rate,
        args.freq or _VIRTUAL_FREQUENCY,
        delays,
        rig,
        tx_gain_db=args.tx_gain,
        rx_gain_db=args.rx_gain,
        tx_device=args.tx_device,
    )
    if args.check:
        rows = listen(front_end, max(len(delays), 1) + 1)
        return _show_check(check_channels(rows, front_end.sample_rate, delays), args.json)

    block = canceller(
        front_end.sample_rate,
        delays,
        args.method,
        train_samples=args.train or 0,
        iq_imbalance=args.iq_imbalance,
        nonlinear=args.nonlinear,
        calibration=args.calibration,
        retrain=True,
        full_scale=front_end.FULL_SCALE,
    )
    session, line = (
        Session(front_end, block, delays, args.samples, args.train),
        _StatusLine(block, front_end),
    )
    try:
        session.run(args.record, line.update)
    except KeyboardInterrupt:  # the usual way to end
        if session.facts() is None:
            raise
    finally:
        line.close()
    facts = session.facts()
    if facts is None:
        raise RuntimeError("the run ended before there was anything to measure")
    if args.save_calibration:
        block.calibration(session.references()).save(args.save_calibration)
    _show_result(facts, args.json)
    return 0
