# SPDX-License-Identifier: GPL-3.0-or-later
"""Predict what the digital reference, phase tracking and each delay line leave.

Give the echoes with one of --echoes, --delay-range-ns and --calibration.
"""

import argparse
import dataclasses
import re

from .._types import MOST_REFERENCES
from .._units import parse_list, parse_number, parse_plain, split_list
from ..fdsic_python import PAPER_PHASE_NOISE, SYNTHESISERS, phase_noise_from_dbc
from ..planning.planner import scene_of
from ..reports.tables import table
from ..sim.front_end import phase_noise_table
from .arguments import Parser, add_json, argument_type, plain, positive, whole
from .output import show

#: In dBm: the peaks that a receiver takes, less the 10 dB by which OFDM's exceed its mean.
_MOST_LEVEL_DBM = -15 - 10


@argument_type
def _echoes(text: str) -> list[tuple[float, ...]]:
    echoes = [tuple(map(parse_plain, item.split(":"))) for item in split_list(text)]
    if not echoes or any(len(echo) not in (2, 3) for echo in echoes):
        raise ValueError(f"{text!r} is not a list such as 0:-30,83:-40 (ns:dBm[:degrees])")
    return echoes


@argument_type
def _range(text: str) -> tuple[float, float]:
    limits = parse_list(re.sub(r"\.\.|:|(?<=[\ds])\s*[-\N{EN DASH}]", ";", text))
    if len(limits) not in (1, 2):
        raise ValueError(f"{text!r} is not a range such as 0,100")
    return (limits[0] if len(limits) == 2 else 0), limits[-1]


@argument_type
def _datasheet(text: str) -> tuple[float, float]:
    level, at, offset = text.partition("@")
    if not at:
        raise ValueError(f"{text!r} is not a level at an offset, such as -100@1MHz")
    return parse_plain(level), parse_number(offset)


@argument_type
def _synthesiser(text: str) -> list[tuple[float, float]]:
    if "@" not in text:
        return phase_noise_table(text or "none")
    return phase_noise_table([_datasheet(point)[::-1] for point in split_list(text)])


def configure(parser: Parser) -> None:
    echoes = parser.add_mutually_exclusive_group(required=True).add_argument
    echoes(
        "--echoes",
        type=_echoes,
        metavar="LIST",
        help="each echo as ns:dBm[:degrees], such as 0:-30,83:-40",
    )
    echoes(
        "--delay-range-ns", type=_range, metavar="FIRST,LAST", help="echoes anywhere in this range"
    )
    echoes("--calibration", metavar="FILE", help="the echoes that a calibration shows")
    add = parser.add_argument
    add(
        "--power-dbm",
        type=plain,
        default=-30.0,
        metavar="DBM",
        help="the total power of the echoes in that range (default: -30)",
    )
    add(
        "--references",
        type=whole(1, MOST_REFERENCES),
        default=4,
        metavar="N",
        help="the number of auxiliary receivers that you have (default: 4)",
    )
    noise = parser.add_mutually_exclusive_group().add_argument
    noise(
        "--phase-noise",
        type=argument_type(parse_number),
        default=PAPER_PHASE_NOISE,
        metavar="RAD2/S",
        help="the phase noise of the receivers' oscillator (default: the paper's, 2614)",
    )
    noise(
        "--phase-noise-dbc",
        type=_datasheet,
        metavar="DBC@HZ",
        help="the phase noise as one point of a datasheet, such as -100@1MHz",
    )
    noise(
        "--synthesiser",
        type=_synthesiser,
        metavar="NAME|LIST",
        help="the phase noise as a table, such as -93@1k,-101@10k,-103@100k; "
        f"or one of {', '.join(SYNTHESISERS)}",
    )
    add(
        "--shared-with-transmitter",
        action="store_true",
        help="the transmitter and the receivers share one oscillator",
    )
    add(
        "--carrier-offset",
        type=argument_type(parse_number),
        default=0.0,
        metavar="HZ",
        help="a carrier offset; it changes nothing, because the canceller removes it",
    )
    add(
        "--wanted-dbm",
        type=plain,
        default=-70.0,
        metavar="DBM",
        help="the power of the signal of interest, which disturbs phase tracking (default: -70)",
    )
    add(
        "--loop-bandwidth",
        type=argument_type(parse_number),
        default=0.0,
        metavar="HZ",
        help="the bandwidth of the oscillator's phase-locked loop (default: free-running)",
    )
    add(
        "--bandwidth",
        type=positive,
        metavar="HZ",
        help="the bandwidth of the signal (default: 18/30.72 of the rate)",
    )
    add(
        "--rate",
        type=positive,
        metavar="HZ",
        help="the sample rate (default: 30.72/18 of the bandwidth, or 30.72M)",
    )
    add(
        "--noise-dbm",
        type=plain,
        default=-90.0,
        metavar="DBM",
        help="each receiver's noise floor (default: -90)",
    )
    add("--ref-power-dbm", type=plain, metavar="DBM", help="the references' level, if it is fixed")
    add(
        "--velocity-factor",
        type=plain,
        default=0.66,
        metavar="X",
        help="the velocity factor of the cable (default: 0.66)",
    )
    add_json(parser)


def run(args: argparse.Namespace) -> None:
    noise = args.phase_noise
    if args.phase_noise_dbc:
        level, offset = args.phase_noise_dbc
        noise = phase_noise_from_dbc(level, offset, args.loop_bandwidth)
    scene = scene_of(
        args.echoes,
        args.delay_range_ns,
        args.power_dbm,
        args.calibration,
        phase_noise=noise,
        loop_bandwidth=args.loop_bandwidth,
        bandwidth=args.bandwidth,
        sample_rate=args.rate,
        noise_dbm=args.noise_dbm,
        synthesiser=args.synthesiser,
    )
    layouts = scene.layouts(args.references, args.ref_power_dbm, args.velocity_factor)
    digital = scene.digital(args.shared_with_transmitter, args.wanted_dbm)
    rows = [
        ["references", "residual", "level needed", "delays (ns)", "cables (m)"],
        ["digital", f"{digital.residual_dbm:.1f} dBm", "", "", ""],
        ["digital, --track-phase", f"{digital.tracked_dbm:.1f} dBm", "", "", ""],
    ]
    rows += [
        [
            str(len(layout.ref_delays_ns)),
            f"{layout.residual_dbm:.1f} dBm",
            f"{layout.needed_ref_power_dbm:.0f} dBm",
            ", ".join(f"{delay:.1f}" for delay in layout.ref_delays_ns),
            ", ".join(f"{length:.2f}" for length in layout.cable_lengths_m),
        ]
        for layout in layouts
    ]
    lines = [
        *table(rows, ">>><<"),
        "\nPowers are in dBm at the receiver's input.",
        f"The noise floor is {args.noise_dbm:g} dBm, "
        f"and the signal of interest {args.wanted_dbm:g} dBm. "
        f"Cables have a velocity factor of {args.velocity_factor:g}.",
    ]
    best = min(layout.residual_dbm for layout in layouts)
    enough = next(n for n, layout in enumerate(layouts, 1) if layout.residual_dbm < best + 0.5)
    if enough < len(layouts):
        lines.append(f"More than {enough} would gain less than 0.5 dB.")
    too_strong = any(round(layout.needed_ref_power_dbm) > _MOST_LEVEL_DBM for layout in layouts)
    if too_strong:
        lines += [
            f"A level above {_MOST_LEVEL_DBM} dBm has peaks that exceed the receiver's limit of "
            "-15 dBm.",
            "Weaken the echoes by more isolation, or see the cost with "
            f"--ref-power-dbm {_MOST_LEVEL_DBM}.",
        ]
    show(
        args.json,
        {
            "phase_noise": None if args.synthesiser else noise,
            "synthesiser": args.synthesiser,
            "digital": dataclasses.asdict(digital),
            "exceeds_receiver_limit": too_strong,
            "layouts": list(map(dataclasses.asdict, layouts)),
        },
        lines,
    )
