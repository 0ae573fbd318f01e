# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures gr-fdsic beside other filters. Ratios carry over better than rates."""

import argparse
import functools
import json
import os
import platform
import statistics
import sys
import tempfile
from pathlib import Path

from chain import array_flowgraph, cancel, cancel_start_up_aside, highest_live_rate
from harness import looping_scene, own_medians, time_and_score, time_workload, write_rows
from workloads import EVERY_FLAW, SAMPLES, array_scene, write_scenes

# isort: split
from gnuradio import fdsic, gr
from gnuradio.fdsic.reports.tables import table
from tqdm import tqdm

#: Its speed goes with ours from one processor to another, as that of the NLMS peers does not.
YARDSTICK = "fft_filter_ccc"
#: Samples that are not timed, unless a case starts cold.
WARM = 1 << 19
#: What a case is compared with, if not with that.
PEERS = {
    "fdsic cancel, tracker": "tracker, 4 references, calls of 65,536",
    "fdsic cancel, NLMS": "NLMS, 4 references, calls of 65,536",
    "flowgraph, 2 antennas": "flowgraph, 1 antenna",
}
#: The ratio to its peer that a case is to reach.
TARGETS = {
    "tracker, 1 reference": 0.65,
    "tracker, 4 references": 0.4,
    "tracker, 4 references, changing waveform": 0.15,
    "nonlinear": 0.3,
    "nonlinear, track_phase": 0.2,
    "auto, flawless radio": 0.5,
    "auto, 1 receiver with every flaw": 0.17,
    "auto, 4 references that compress": 0.17,
    "undo_phase_noise, 2 references": 0.05,
    "fdsic cancel, tracker": 0.8,
    "flowgraph, 2 antennas": 0.8,
}
#: The most medians that 99.9 % of a case's calls may take.
MOST_MEDIANS = {"tracker, 4 references, calls of 363": 6}
_FLAWS = ",".join(f"{name}={value}" for name, value in EVERY_FLAW.items())
#: For the whole chain: the target, the virtual device's arguments, and live's flags.
CHAINS = {
    "1 reference": (0.3, "packet_size=2040,synthesiser=x410", "--ref-delays-ns 0"),
    "4 references": (0.15, "packet_size=1996", "--ref-delays-ns 0,33.33,66.67,100"),
    "1 receiver with every flaw, auto": (
        0.15,
        f"packet_size=2040,synthesiser=x410,{_FLAWS}",
        "--no-references --auto",
    ),
}


def main_cases(folder):
    scenes = write_scenes(folder)

    def case(scene, name, isa="", warm=WARM, **options):
        timed = {"call": 2040, "warm": warm, "samples": SAMPLES - warm - (1 << 17), "seconds": 0}
        return functools.partial(time_and_score, scenes[scene], name, isa, **timed | options)

    def short_calls():
        timed = case("walkers", "ls", call=363)
        return timed() | {"own_medians": own_medians(scenes["walkers"], "ls", **timed.keywords)}

    def peer(name):
        return functools.partial(time_workload, scenes["walkers"], name, call=2040)

    rows = looping_scene(1 << 21, -70, moving=True)
    (short := folder / "short").mkdir()
    recordings = write_rows(rows, folder, 16), write_rows(rows, short)
    os.sync()  # or the system would write these files out while a case is timed
    array = array_scene(1 << 21, looped=True)
    live = {"warm": 0, "real_time": 1}
    cases = {
        **{
            name: peer(name)
            for name in ("linear_equalizer", "eqlms_cccf", "fir_filter_ccc", YARDSTICK)
        },
        "tracker, 4 references": case("walkers", "ls"),
        "tracker, 4 references, calls of 363": short_calls,
        "tracker, 4 references, calls of 65,536": case("walkers", "ls", call=65536),
        "tracker, 4 references, AVX2": case("walkers", "ls", "avx2"),
        "tracker, 1 reference": case("walkers", "ls", references=1),
        "tracker, 1 reference, 512 taps, 8 echoes": case("echoes", "ls", references=1, taps=512),
        "tracker, 1 reference, changing waveform": case("changing", "ls", references=1),
        "tracker, 4 references, changing waveform": case("changing", "ls"),
        "tracker, 1 reference, carrier offset": case("carrier", "ls", references=1),
        "tracker, 2 x 2, per antenna": case("array", "ls", references=2),
        "track_phase, digital reference": case("digital", "ls", references=1, track_phase=1),
        "nonlinear": case("amplifier", "ls", references=1, nonlinear=1),
        "nonlinear, track_phase": case("both", "ls", references=1, nonlinear=1, track_phase=1),
        "auto, flawless radio": case("flawless", "ls", references=1, auto=1),
        "auto, 1 receiver with every flaw": case("flawed", "ls", references=1, auto=1),
        "auto, 4 references that compress": case("compressing", "ls", auto=1),
        "nonlinear, measured amplifier": "measured" in scenes
        and case("measured", "ls", references=1, nonlinear=1),
        "undo_phase_noise, 2 references": case(
            "two", "ls", references=2, undo_phase_noise=1, samples=1 << 20
        ),
        "NLMS, 4 references, calls of 65,536": case("walkers", "nlms", call=65536),
        "NLMS, 4 references": case("walkers", "nlms"),
        "NLMS, 4 references, calls of 363": case("walkers", "nlms", call=363),
        "frozen, 4 references": case("still", "nlms", train=1 << 16, max_offset=0),
        "simulated front end": peer("front_end"),
        "tracker block, from a cold start": case("walkers", "ls_block", warm=0),
        "real time, 4 references, from a cold start": case("walkers", "ls_block", **live),
        "real time, nonlinear, from a cold start": case(
            "amplifier", "ls_block", references=1, nonlinear=1, **live
        ),
        "real time, auto, from a cold start": case(
            "flawed", "ls_block", references=1, auto=1, **live
        ),
        "real time, 512 taps, from a cold start": case(
            "echoes", "ls_block", references=1, taps=512, **live
        ),
        "NLMS block, from a cold start": case("walkers", "nlms_block", warm=0),
        "fdsic cancel, tracker": functools.partial(cancel_start_up_aside, *recordings, "ls"),
        "fdsic cancel, NLMS": functools.partial(cancel_start_up_aside, *recordings, "nlms"),
        "flowgraph, 1 antenna": functools.partial(array_flowgraph, array, 1),
        "flowgraph, 2 antennas": functools.partial(array_flowgraph, array, 2),
    }
    if "avx2" not in fdsic.kernel.instruction_sets():
        del cases["tracker, 4 references, AVX2"]
    return {name: run for name, run in cases.items() if run}


def scaling_cases(folder):
    scene = folder / "moving"
    looping_scene(1 << 21, -70, moving=True).tofile(scene)
    shapes = [(n, 32) for n in (1, 2, 4, 8, 16)] + [(1, taps) for taps in (8, 128, 512)]
    kinds = {"NLMS": ("nlms", {}), "tracker": ("ls", {"warm": 1 << 20, "samples": 1 << 22})}
    return {
        f"{kind}: {n} x {taps}": functools.partial(
            time_workload, scene, name, references=n, taps=taps, call=2040, **options
        )
        for kind, (name, options) in kinds.items()
        for n, taps in sorted(shapes)
    }


def memory_cases(folder):
    rows, cases = looping_scene(1 << 21, -70, moving=True), {}
    for gigabytes in (0.5, 5):
        (place := folder / str(gigabytes)).mkdir()
        paths = write_rows(rows, place, round(gigabytes * 1e9 / rows.nbytes))
        for name, flags in {
            "NLMS": ["nlms"],
            "tracker": ["ls"],
            "tracker, 10 times the span": ["ls", "--max-delay-ns", "10000"],
        }.items():
            cases[f"fdsic cancel, {name}, {gigabytes} GB"] = functools.partial(
                cancel, paths, *flags
            )
    return cases


def measure(cases, rounds):
    """Every case once per round, with its peer just before it, for a machine's pace changes."""
    runs = {name: [] for name in cases}
    peers = {name: PEERS.get(name, YARDSTICK) for name in cases if name != YARDSTICK}
    for name in tqdm([name for _ in range(rounds) for name in cases], leave=False, disable=None):
        pace = cases[peers[name]]()["msps"] if peers.get(name) in cases else None
        result = cases[name]()
        runs[name].append(result | ({"ratio": result["msps"] / pace} if pace else {}))
    results = {}
    for name, each in runs.items():
        results[name] = {key: statistics.median(run[key] for run in each) for key in each[0]}
        results[name]["msps_range"] = [f(run["msps"] for run in each) for f in (min, max)]
        results[name]["peer"] = peers.get(name)
        results[name]["target"] = TARGETS.get(name)
        for key in {"worst_ms", "megabytes"} & set(each[0]):
            results[name][key] = max(run[key] for run in each)
    return results


def beside(target, is_met):
    return "" if target is None else f" (target {target:.3g}{'' if is_met(target) else ': MISSED'})"


def remark(name, result):
    words = []
    if ratio := result.get("ratio"):
        peer = "" if result["peer"] == YARDSTICK else f" {result['peer']}"
        words.append(f"{ratio:.3g}x{peer}" + beside(result["target"], ratio.__ge__))
    if result.get("worker_share", 0) >= 0.01:
        words.append(f"worker {100 * result['worker_share']:.0f} %")
    if "megabytes" in result:
        words.append(f"{result['seconds']:.2f} s, {result['megabytes']:.0f} MB")
    elif name.startswith(("tracker", "NLMS")):
        medians = result["p999_ms"] / result["median_ms"]
        words.append(
            f"99.9 % of calls within {medians:.1f} medians"
            + beside(MOST_MEDIANS.get(name), medians.__le__)
        )
    if own := result.get("own_medians"):
        words.append(f"{own:.1f} without interruptions" + beside(MOST_MEDIANS[name], own.__le__))
    if "cold" in name:
        words.append(f"backlog {result['backlog_ms']:.1f} ms at 30.72 MS/s")
    return "; ".join(words)


def describe(results):
    rows = [["", "MS/s", "range", "left, dB", f"ratio to {YARDSTICK}"]]
    for name, result in results.items():
        spread = "{:.3g}-{:.3g}".format(*result["msps_range"])
        left = f"{result['left_db']:.1f}" if "left_db" in result else ""
        rows.append([name, f"{result['msps']:.3g}", spread, left, remark(name, result)])
    yield from table(rows, "<>>><")


def describe_chain(name, runs, pace):
    """runs: the best at each rate that was tried, of which only the last may be clean."""
    for run in runs:
        msps, late = run["sample_rate"] / 1e6, run["late_threads"]
        outcome = (
            f"{run['overflows']} overflows, {run['underflows']} underflows; late: {', '.join(late)}"
            if late
            else f"clean; {msps / pace:.3g}x" + beside(CHAINS[name][0], (msps / pace).__ge__)
        )
        yield (
            f"whole chain, {name}, {msps:g} MS/s: {outcome}; left {run['output_db']:.1f} dB; "
            f"the host took {run['stolen_seconds']:.2f} s"
        )


def processor():
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    return next((x.split(": ")[1] for x in lines if x.startswith("model name")), platform.machine())


def main():
    parser = argparse.ArgumentParser("./run bench", description=__doc__)
    parser.set_defaults(cases=main_cases)
    which = functools.partial(
        parser.add_mutually_exclusive_group().add_argument, dest="cases", action="store_const"
    )
    which("--scaling", const=scaling_cases, help="cost against references and taps")
    which("--memory", const=memory_cases, help="fdsic cancel on 0.5 and 5 GB (needs 7 GB of disk)")
    parser.add_argument("--rounds", type=int, choices=range(1, 100), default=5, metavar="N")
    parser.add_argument("--json", action="store_true", help="print one JSON object instead")
    args = parser.parse_args()
    gr.logging().set_default_level(gr.log_levels.err)

    with tempfile.TemporaryDirectory(prefix="fdsic-bench-") as folder:
        results = measure(args.cases(Path(folder)), args.rounds)
    machine = {"processor": processor(), "instruction_set": fdsic.kernel.instruction_set()}
    chains = {
        name: highest_live_rate(*chain[1:])
        for name, chain in CHAINS.items()
        if args.cases is main_cases
    }
    lines = [
        f"{', '.join(machine.values())}; medians of {args.rounds} rounds\n",
        *describe(results),
    ]
    for name, runs in chains.items():
        lines += describe_chain(name, runs, results[YARDSTICK]["msps"])
    print(*lines, sep="\n", file=sys.stderr if args.json else sys.stdout)
    if args.json:
        print(json.dumps(machine | {"results": results, "whole_chain": chains}))


if __name__ == "__main__":
    main()
