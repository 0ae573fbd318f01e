# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures gr-fdsic beside other filters. Ratios carry over better than rates."""

import argparse
import functools
import json
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from harness import looping_scene, resident_megabytes, scenes, time_workload, write_rows

# isort: split
from commands import FDSIC
from gnuradio import blocks, channels, fdsic, filter, gr
from gnuradio.fdsic.cli.report import table
from tqdm import tqdm

SCENE = 1 << 21
NLMS_PEER = "the faster NLMS peer"
BARE = ", bare kernel"
#: Of each of our cases: the peer, and the ratio to reach.
TARGETS = {
    "NLMS kernel, 1 reference": (NLMS_PEER, 25),
    "NLMS kernel, 4 references": (NLMS_PEER, 20),
    "NLMS kernel, 4 references, AVX2": (NLMS_PEER, 14),
    "fdsic cancel, NLMS, 4 references": (NLMS_PEER, 15),
    "frozen kernel, 4 references": ("fft_filter_ccc", 2),
    "least-squares kernel, tracking": ("fir_filter_ccc", 1),
    "phase-noise kernel": ("phase_noise_gen", 3),
    "simulated front end": (NLMS_PEER, 1),
}


def in_flowgraph(make_block, count):
    """By the clock, between a vector source and a null sink, on as many cores as it likes."""
    graph, size = gr.top_block(), gr.sizeof_gr_complex
    source = blocks.vector_source_c(scenes.noise(0, 1 << 16), True)
    graph.connect(source, blocks.head(size, count), make_block(), blocks.null_sink(size))
    began = time.perf_counter()
    graph.run()
    return {"msps": count / (time.perf_counter() - began) / 1e6}


def flowgraph_cases():
    taps = scenes.noise(1, 32)
    makers = {
        "fir_filter_ccc": (lambda: filter.fir_filter_ccc(1, taps), 10_000_000),
        "fft_filter_ccc": (lambda: filter.fft_filter_ccc(1, taps), 20_000_000),
        "phase_noise_gen": (lambda: channels.phase_noise_gen(0.1, 0.1), 4_000_000),
        "the flowgraph alone": (lambda: blocks.copy(gr.sizeof_gr_complex), 20_000_000),
    }
    return {name: functools.partial(in_flowgraph, *maker) for name, maker in makers.items()}


def cancel(paths, method="nlms"):
    output = paths[0].with_name("out.cf32")
    command = [*FDSIC, "cancel", *paths, "-o", output, "--method", method, "--json"]
    command += ["--rate", "30.72M", "--ref-delays-ns", "0,33.33,66.67,100"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as child:
        peak = 0
        while os.waitid(os.P_PID, child.pid, os.WEXITED | os.WNOHANG | os.WNOWAIT) is None:
            peak = max(peak, resident_megabytes(child.pid, "VmHWM"))
            time.sleep(0.05)
        facts = json.load(child.stdout)
    output.unlink()
    seconds = facts["seconds"]
    return {"msps": facts["samples"] / seconds / 1e6, "seconds": seconds, "megabytes": peak}


def cancel_start_up_aside(long_paths, short_paths):
    """The rate of the samples by which one recording is longer than another."""
    long, short = cancel(long_paths), cancel(short_paths)
    millions = long["msps"] * long["seconds"] - short["msps"] * short["seconds"]
    steady = millions / (long["seconds"] - short["seconds"])
    return long | {"msps": steady, "msps_with_start_up": long["msps"]}


def main_cases(folder):
    rows, quiet, far = looping_scene(SCENE), folder / "quiet", folder / "far"
    rows.tofile(quiet)
    looping_scene(SCENE, -70).tofile(far)
    (short := folder / "short").mkdir()
    recordings = write_rows(rows, folder, 16), write_rows(rows, short)
    case = functools.partial(functools.partial, time_workload)
    tracking = {"warm": 2 * SCENE, "samples": 4 * SCENE}
    cases = {
        **{name: case(quiet, name) for name in ("peak", "linear_equalizer", "eqlms_cccf")},
        **flowgraph_cases(),
        **{name + BARE: case(quiet, name) for name in ("fir_filter_ccc", "fft_filter_ccc")},
        "NLMS kernel, 1 reference": case(quiet, "nlms", references=1),
        "NLMS kernel, 4 references": case(quiet, "nlms"),
        "NLMS kernel, 4 references, AVX2": case(quiet, "nlms", "avx2"),
        "fdsic cancel, NLMS, 4 references": functools.partial(cancel_start_up_aside, *recordings),
        "frozen kernel, 4 references": case(quiet, "nlms", train=SCENE, warm=SCENE + 65536),
        "least-squares kernel, tracking": case(far, "ls", **tracking),
        "phase-noise kernel": case(quiet, "phase_noise"),
        "simulated front end": case(quiet, "front_end"),
        "nonlinear expander": case(quiet, "expander"),
        "NLMS kernel on denormals": case(quiet, "nlms", scale=1e-37),
        "NLMS block": case(quiet, "nlms_block", warm=0, samples=8 * SCENE),
        "least-squares block": case(far, "ls_block", warm=0, samples=8 * SCENE),
    }
    if "avx2" not in fdsic.kernel.instruction_sets():
        del cases["NLMS kernel, 4 references, AVX2"]
    return cases


def scaling_cases(folder):
    scene = folder / "quiet"
    looping_scene(SCENE).tofile(scene)
    shapes = [(n, 32) for n in (1, 2, 4, 8, 16)] + [(1, taps) for taps in (8, 128, 512)]
    settled = {"warm": 1 << 20, "samples": 1 << 22}
    kinds = {
        "NLMS, nearest": ("nlms", {}),
        "NLMS, full": ("nlms", {"mask": "full"}),
        "frozen, full": ("nlms", {"mask": "full", "train": 65536}),
        "least squares": ("ls", settled),
    }
    return {
        f"{kind}: {n} x {taps}": functools.partial(
            time_workload, scene, name, references=n, taps=taps, **options
        )
        for kind, (name, options) in kinds.items()
        for n, taps in sorted(shapes)
    }


def memory_cases(folder):
    rows, cases = looping_scene(SCENE), {}
    for gigabytes in (0.5, 5):
        (place := folder / str(gigabytes)).mkdir()
        paths = write_rows(rows, place, round(gigabytes * 1e9 / rows.nbytes))
        for method in ("nlms", "ls"):
            cases[f"fdsic cancel, {method}, {gigabytes} GB"] = functools.partial(
                cancel, paths, method
            )
    return cases


def measure(cases, rounds):
    """Every case once a round, so that a change in the machine's pace hits all alike."""
    runs = {name: [] for name in cases}
    for name in tqdm([name for _ in range(rounds) for name in cases], leave=False, disable=None):
        runs[name].append(cases[name]())
    results = {}
    for name, each in runs.items():
        results[name] = {key: statistics.median(run[key] for run in each) for key in each[0]}
        results[name]["msps_range"] = [f(run["msps"] for run in each) for f in (min, max)]
        for key in {"worst_ms", "megabytes"} & set(each[0]):
            results[name][key] = max(run[key] for run in each)
    return results


def add_ratios(results):
    speeds = {name: result["msps"] for name, result in results.items()}
    speeds[NLMS_PEER] = max(speeds.get(name, 0) for name in ("linear_equalizer", "eqlms_cccf"))
    for name in results.keys() & TARGETS.keys():
        peer, target = TARGETS[name]
        results[name] |= {"peer": peer, "ratio": speeds[name] / speeds[peer], "target": target}
        if peer + BARE in speeds:
            results[name]["ratio_to_bare_kernel"] = speeds[name] / speeds[peer + BARE]


def remark(name, result):
    if "ratio" in result:
        verdict = "met" if result["ratio"] >= result["target"] else "MISSED"
        bare = result.get("ratio_to_bare_kernel")
        aside = f" ({bare:.1f}x its bare kernel)" if bare else ""
        return f"{result['ratio']:.1f}x {result['peer']}{aside}; {result['target']}x {verdict}"
    if "megabytes" in result:
        return f"{result['seconds']:.2f} s, {result['megabytes']:.0f} MB"
    if name.endswith("block"):
        text = (
            "a call of 4096: median {median_ms:.2f}, 99.9 % {p999_ms:.2f}, worst {worst_ms:.2f} ms"
        )
        return (text + "; backlog {backlog_ms:.0f} ms").format(**result)
    return ""


def describe(results):
    rows = [["", "MS/s", "range", ""]]
    for name, result in results.items():
        spread = "{:.3g}-{:.3g}".format(*result["msps_range"])
        rows.append([name, f"{result['msps']:.3g}", spread, remark(name, result)])
    yield from table(rows, "<>><")
    if "NLMS block" in results:
        ls, nlms = (results[f"{name} block"]["msps"] for name in ("least-squares", "NLMS"))
        yield (
            f"\nWith four references, one core of this machine sustains {ls:.0f} MS/s by least "
            f"squares and {nlms:.0f} MS/s by NLMS.\nThe delay through either block is 12 samples."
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

    with tempfile.TemporaryDirectory(prefix="fdsic-bench-") as folder:
        results = measure(args.cases(Path(folder)), args.rounds)
    add_ratios(results)
    machine = {"processor": processor(), "instruction_set": fdsic.kernel.instruction_set()}
    heading = f"{', '.join(machine.values())}; medians of {args.rounds} rounds\n"
    print(heading, *describe(results), sep="\n", file=sys.stderr if args.json else sys.stdout)
    if args.json:
        print(json.dumps(machine | {"results": results}))


if __name__ == "__main__":
    main()
