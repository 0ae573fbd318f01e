# SPDX-License-Identifier: GPL-3.0-or-later
"""What `fdsic live` prints."""

import dataclasses
import logging
import sys
import time
from typing import Any

from .._units import to_db
from ..diagnosis import Trials, advise, measure_budget
from ..ready_canceller import canceller
from ..usrp import usrp_front_end
from ..usrp.check import ChannelCheck
from . import diagnosis_report, report

log = logging.getLogger(__name__)


def show_check(checks: list[ChannelCheck], trials: Trials, as_json: bool) -> int:
    def cell(value: float | None, unit: str) -> str:
        return "" if value is None else f"{value:.1f} {unit}"

    shared = {None: "", True: "shared", False: "NOT shared"}
    rows = [["channel", "level", "headroom", "over noise", "delay", "declared", "phase noise"]]
    rows += [
        [
            c.name,
            cell(c.level_dbfs, "dBFS"),
            cell(c.headroom_db, "dB"),
            cell(c.snr_db, "dB") if c.name != "digital" else "",
            cell(c.delay_ns, "ns"),
            cell(c.declared_delay_ns, "ns"),
            shared[c.shares_phase_noise],
        ]
        for c in checks
    ]
    problems = [f"{check.name} {problem}" for check in checks for problem in check.problems]
    facts: dict[str, Any] = {"ok": not problems, "channels": list(map(dataclasses.asdict, checks))}
    lines = [*report.table(rows, "<>>>>><"), "", *(problems or ["The rig looks ready."])]
    if trials.offset is not None:
        budget = measure_budget(trials, usrp_front_end.FULL_SCALE)
        advice = advise(trials, budget)
        facts["diagnosis"] = diagnosis_report.facts(budget, advice)
        lines += ["", *diagnosis_report.lines(budget, advice)]
    report.show(as_json, facts, lines)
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


def show_result(facts: dict[str, Any], as_json: bool) -> None:
    if not facts["aligned"] and facts["cancellation_db"] < 1:
        log.warning("the references explain nothing of the antenna signal; try --check")
    for side, advice in (("rx", "lower the gains"), ("tx", "lower the signal")):
        if count := facts[f"{side}_clipped_samples"]:
            log.warning("%d %s samples were clipped: %s", count, side.upper(), advice)
    if facts["overflows"] or facts["underflows"]:
        log.warning("samples were lost or late; if the computer is the cause, lower --rate")
    rows = [
        ("radio", f"{facts['frequency'] / 1e6:.9g} MHz, {facts['sample_rate'] / 1e6:.9g} MS/s"),
        *report.power_rows(facts, "dBFS"),
        *(
            (key, f"{facts[key]:,}")
            for key in ("samples", "overflows", "underflows", "retrainings")
        ),
    ]
    report.show(as_json, facts, report.table(rows, "<<"))
