# SPDX-License-Identifier: GPL-3.0-or-later
"""Examining a rig from a short capture of its receivers."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from gnuradio import gr

from .._measure import delay_and_gain
from .._streaming import capture, run
from .._types import Samples
from .._units import to_db
from .front_end import usrp_front_end
from .phase_sharing import compare_phases
from .waveform import play

_LEAST_HEADROOM_DB = 3
#: Samples in a capture.
_SHORT = 1 << 16
#: In dB above a channel's noise: the least signal that shows, the least that can be
#: examined, and one that proves the gains sufficient for a channel wired alike.
_AUDIBLE_DB, _CLEAR_DB, _STRONG_DB = -13, 10, 30


@dataclass(frozen=True)
class ChannelCheck:
    name: str
    level_dbfs: float
    headroom_db: float
    #: What the transmitter adds, over what is there without it.
    snr_db: float
    #: Against the first reference, and shifted so that this has its declared delay.
    delay_ns: float | None
    declared_delay_ns: float | None
    #: How much more a phase that follows along cancels than a fixed one.
    phase_wander_db: float | None
    #: None where distortion hides it, or there is nothing to compare.
    shares_phase_noise: bool | None
    problems: tuple[str, ...]


def listen(front_end: usrp_front_end, waveform: Samples, streams: int, count: int) -> Samples:
    """Transmit for some milliseconds, and return what the receivers get."""
    graph, sink = gr.top_block("fdsic check"), capture(streams, count, skip=1 << 16)
    play(graph, waveform, front_end)
    for port in range(streams):
        graph.connect((front_end, port), (sink, port))
    run(graph, [sink], front_end.raise_error)
    graph.disconnect_all()
    # gr-uhd discards only the packets that have arrived. The rest would begin the next capture.
    time.sleep(0.05)
    front_end.source.stop()
    return sink.samples


def _faintness(front_end: usrp_front_end, n: int, snr_db: float, best_db: float) -> str | None:
    """Lock sensors cannot see a missing LO cable, but a receiver with no LO is deaf."""
    radio = front_end.radio
    cables = "check the cables" + ", and that its LO cable is in and fed" * radio.has_lo_cable(n)
    gains = (
        "raise --tx-gain or --rx-gain" if radio.has_gain_to_spare(n) else "lower its attenuation"
    )
    if snr_db >= _CLEAR_DB:
        return None
    if snr_db >= _AUDIBLE_DB:
        return f"hears the transmitter only {snr_db:.0f} dB above its noise: {gains}"
    if best_db >= _STRONG_DB or not radio.has_gain_to_spare(n):
        return f"hears nothing of the transmitter: {cables}"
    return f"hears nothing of the transmitter at these gains: {gains}; if that fails, {cables}"


def check_rig(
    front_end: usrp_front_end, waveforms: Samples, ref_delays_ns: Sequence[float]
) -> tuple[list[ChannelCheck], Samples]:
    """Each transmitter is heard alone. Also returns a longer capture with all of them on."""
    radio, each = front_end.radio, max(len(ref_delays_ns), 1)
    streams = radio.antennas + radio.transmitters * each
    quiet = listen(front_end, np.zeros((len(waveforms), 4096), np.complex64), streams, _SHORT)
    together, checks = listen(front_end, waveforms, streams, 2 * _SHORT), []
    for number in range(radio.transmitters):
        rows = together[:, :_SHORT]
        if radio.transmitters > 1:
            is_on = np.arange(radio.transmitters)[:, None] == number
            rows = listen(front_end, waveforms * is_on, streams, _SHORT)
        first = radio.antennas + number * each
        ports = [*range(radio.antennas), *range(first, first + each)]
        suffix = f" from tx{number}" * (radio.transmitters > 1)
        checks += _check_channels(front_end, ports, rows, quiet, together, ref_delays_ns, suffix)
    return checks, together


def _check_channels(
    front_end: usrp_front_end,
    ports: list[int],
    rows: Samples,
    quiet: Samples,
    loudest: Samples,
    ref_delays_ns: Sequence[float],
    suffix: str,
) -> list[ChannelCheck]:
    """ports: the antennas, and then one transmitter's references.

    rows, quiet, loudest: every port while that transmitter is on, while none is, and all are.
    """
    rate, receivers, first = (
        front_end.sample_rate,
        front_end.radio.receivers,
        front_end.radio.antennas,
    )
    rows, noise = rows[ports], np.var(quiet[ports], axis=1).astype(float) + 1e-30
    snrs = [to_db(max(ratio - 1, 1e-3)) for ratio in np.var(rows, axis=1) / noise]
    best_snr = max(snr for snr, port in zip(snrs, ports, strict=True) if port < receivers)
    declared: list[float | None] = [None] * first
    declared += ref_delays_ns or declared[:1]
    names = [f"antenna{n}" for n in range(first)] if first > 1 else ["antenna"]
    names += [f"ref{n}" for n in range(len(ref_delays_ns))] or ["digital"]
    checks = []
    for n, (port, row) in enumerate(zip(ports, rows, strict=True)):
        # A short stretch, since separate oscillators would blur a long one.
        lag, _ = delay_and_gain(row[:4096], rows[first, :4096])
        phases = compare_phases(row, rows[first], round(lag), rate)
        clear = min(snrs[n], snrs[first]) >= _CLEAR_DB
        heard, planned = clear and phases.left < 0.5, declared[n]
        faint = _faintness(front_end, port, snrs[n], best_snr) if port < receivers else None
        delay = lag / rate * 1e9 + (declared[first] or 0)
        headroom = -to_db(float(abs(loudest[port].view(np.float32)).max()) ** 2) + 0.0
        findings = {
            faint or "": bool(faint),
            "clips, or nearly: lower its gain or add attenuation": headroom < _LEAST_HEADROOM_DB
            and port < receivers,
            f"does not hear what {names[first]} hears: check the cables": clear and not heard,
            f"does not share its phase noise with {names[first]}": heard
            and phases.shared is False
            and bool(ref_delays_ns),
            "is not at its declared delay": heard
            and planned is not None
            and abs(delay - planned) > 0.25e9 / rate,
        }
        compared = heard and n != first
        checks.append(
            ChannelCheck(
                name=names[n] + suffix,
                level_dbfs=to_db(float(np.var(row))),
                headroom_db=headroom,
                snr_db=snrs[n],
                delay_ns=delay if heard else None,
                declared_delay_ns=planned,
                phase_wander_db=phases.wander_db if compared else None,
                shares_phase_noise=phases.shared if compared else None,
                problems=tuple(text for text, found in findings.items() if found),
            )
        )
    return checks
