# SPDX-License-Identifier: GPL-3.0-or-later
"""What `fdsic live` prints."""

import dataclasses
import logging
import sys
import time
from typing import Any

from .._parts import WORDS
from .._units import to_db
from ..diagnosis import Examination
from ..diagnosis.advice import attenuations
from ..ready_canceller import canceller
from ..reports import diagnosis_report
from ..reports.tables import power_rows, side_by_side, table
from ..usrp import usrp_front_end
from ..usrp.check import ChannelCheck
from .output import show

#: By the keys of usrp_front_end.late_threads().
_LATE = {
    "receive_thread": ("overflows", "the receive thread"),
    "blocks_after": ("overflows", "the canceller or the recorder"),
    "transmit_thread": ("underflows", "the transmit thread"),
    "blocks_before": ("underflows", "the waveform's source"),
}

log = logging.getLogger(__name__)


def show_check(checks: list[ChannelCheck], examinations: list[Examination], as_json: bool) -> int:
    def cell(value: float | None, unit: str) -> str:
        return "" if value is None else f"{value:.1f} {unit}"

    shared = {None: "", True: "shared", False: "NOT shared"}
    rows = [["channel", "level", "headroom", "over noise", "delay", "declared", "phase noise"]]
    rows += [
        [
            c.name,
            cell(c.level_dbfs, "dBFS"),
            cell(c.headroom_db, "dB"),
            cell(c.snr_db, "dB") if not c.name.startswith("digital") else "",
            cell(c.delay_ns, "ns"),
            cell(c.declared_delay_ns, "ns"),
            shared[c.shares_phase_noise],
        ]
        for c in checks
    ]
    problems = [f"{check.name} {problem}" for check in checks for problem in check.problems]
    steps = dict.fromkeys(step for each in examinations for step in attenuations(each.budget))
    problems += [f"the level is too near the IIP3: {step}" for step in steps]
    facts: dict[str, Any] = {"ok": not problems, "channels": list(map(dataclasses.asdict, checks))}
    lines = [*table(rows, "<>>>>><"), "", *(problems or ["The rig looks ready."])]
    if any(examination.advice.explained for examination in examinations):
        facts["diagnosis"] = diagnosis_report.facts(examinations)
        lines += ["", *diagnosis_report.lines(facts["diagnosis"])]
    show(as_json, facts, lines)
    return int(bool(problems))


class StatusLine:
    """Rewritten in place on a terminal; a line now and then in a log."""

    def __init__(self, block: canceller, front_end: usrp_front_end) -> None:
        self._block, self._front_end = block, front_end
        self._terminal, self._due = sys.stderr.isatty(), 0.0

    def update(self) -> None:
        status, events = self._block.status(), self._front_end.events()
        if time.monotonic() < self._due or status["antenna_power"] == 0:
            return
        self._due = time.monotonic() + (0.25 if self._terminal else 2)
        depths = " / ".join(
            f"{each['cancellation_db']:4.1f}" for each in status.get("antennas", [status])
        )
        line = (
            f"in {to_db(status['antenna_power']):5.1f} "
            f"out {to_db(status['residual_power']):5.1f} dBFS  "
            f"{depths} dB  {status['state']}, {status['condition']}  "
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


def show_result(facts: dict[str, Any], as_json: bool) -> None:
    antennas = facts.get("antennas", [facts])
    for number, own in enumerate(antennas):
        if not own["aligned"] and own["cancellation_db"] < 1:
            name = f"antenna {number}" if len(antennas) > 1 else "the antenna signal"
            log.warning("the references explain nothing of %s; try --check", name)
    for side, advice in (("rx", "lower the gains"), ("tx", "lower the signal")):
        if count := facts[f"{side}_clipped_samples"]:
            log.warning("%d %s samples were clipped: %s", count, side.upper(), advice)
    for name, count in facts["late_threads"].items():
        event, thread = _LATE[name]
        advice = "lower --rate"
        if name.endswith("thread") and not facts["real_time_priority"]:
            advice = "allow real-time priority (ulimit -r 10), or lower --rate"
        log.warning(
            "%s: %d, when %s was late; if the computer is the cause, %s",
            event,
            count,
            thread,
            advice,
        )
    rows = [
        ("radio", f"{facts['frequency'] / 1e6:.9g} MHz, {facts['sample_rate'] / 1e6:.9g} MS/s"),
        *(
            (key, f"{facts[key]:,}")
            for key in ("samples", "overflows", "underflows", "retrainings")
        ),
    ]
    rows += [("recorded", file) for file in facts["files"]]
    powers = side_by_side(
        [
            power_rows(own, "dBFS")
            + [(f"  {WORDS[name]}", f"gains {db:.1f} dB") for name, db in own["in_use"].items()]
            for own in antennas
        ]
    )
    note = "Powers are in dBFS: 0 is a tone at the receiver's full scale."
    show(
        as_json,
        facts,
        [*table(rows, "<<"), "", *powers, "", note, *filter(None, [facts["next_step"]])],
    )
