# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs each canceller block for a long time, and fails if depth falls or memory grows."""

import argparse
import sys
import tempfile

from harness import looping_scene, resident_megabytes, scenes, write_rows

# isort: split
import numpy as np
from gnuradio import blocks, fdsic, gr
from gnuradio.fdsic._streaming import run
from gnuradio.fdsic._units import parse_number, to_db

#: The first samples, in which NLMS converges and the buffers are first touched.
SETTLING = 30_000_000


def soak(method, paths, samples):
    graph, block = gr.top_block(), fdsic.canceller(scenes.RATE, scenes.DELAYS, method)
    sources = [blocks.file_source(gr.sizeof_gr_complex, str(path), True) for path in paths]
    for port, source in enumerate(sources):
        source.set_min_output_buffer(1 << 16)
        graph.connect(source, (block, port))
    graph.connect(
        block, blocks.head(gr.sizeof_gr_complex, samples), blocks.null_sink(gr.sizeof_gr_complex)
    )
    looks = []

    def look():
        status = block.status()
        if status["sample"] > SETTLING:
            looks.append((to_db(status["residual_power"]), resident_megabytes()))

    run(graph, tick=look)
    tenth = max(len(looks) // 10, 1)
    first, last = np.median(looks[:tenth], axis=0), np.median(looks[-tenth:], axis=0)
    status = block.status()
    passed = (
        last[0] < min(first[0] + 0.3, -86) and last[1] < first[1] + 2 and not status["realignments"]
    )
    print(
        f"{method}: {status['sample']:,} samples; from the first tenth to the last, "
        f"the residual went from {first[0]:.2f} to {last[0]:.2f} dBm "
        f"and memory from {first[1]:.1f} to {last[1]:.1f} MB: " + ("passed" if passed else "FAILED")
    )
    return passed


def main():
    parser = argparse.ArgumentParser("./run soak", description=__doc__)
    parser.add_argument("--samples", type=parse_number, default=1e10, help="default: 1e10")
    args = parser.parse_args()
    if args.samples < 10 * SETTLING:
        parser.error(f"--samples must be at least {10 * SETTLING:.0e}")
    gr.logging().set_default_level(gr.log_levels.warn)
    with tempfile.TemporaryDirectory(prefix="fdsic-soak-") as folder:
        paths = write_rows(looping_scene(1 << 22), folder)
        results = [soak(method, paths, int(args.samples)) for method in ("ls", "nlms")]
    sys.exit(not all(results))


if __name__ == "__main__":
    main()
