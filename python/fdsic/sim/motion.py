# SPDX-License-Identifier: GPL-3.0-or-later
"""What a running canceller leaves in a room that moves."""

from typing import Any

import numpy as np
from gnuradio import gr

from .._streaming import capture, run
from .._units import to_db
from ..fdsic_python import kernel, make_mask
from .front_end import PAPER_DELAYS_NS, PAPER_RATE, Paths, simulated_front_end
from .ofdm import ofdm_source

WANTED_DBM = -70.0


def tracked_residuals(paths: Paths, samples: int = 1 << 20, **options: Any) -> dict[str, float]:
    """The output less the signal of interest in dBm, over the second half, with four references.

    The keys are the methods, with "_wanted" where a far station talks at WANTED_DBM.
    options: further arguments of simulated_front_end.
    """
    front_end = simulated_front_end(PAPER_RATE, paths, PAPER_DELAYS_NS, **options)
    graph, sink = gr.top_block("fdsic motion"), capture(6, samples, skip=4 * front_end.LATENCY)
    graph.connect(ofdm_source(), front_end)
    for port in range(5):
        graph.connect((front_end, port), (sink, port))
    graph.connect(ofdm_source(seed=7), (sink, 5))
    run(graph)
    antenna, references, far = sink.samples[0], sink.samples[1:5], sink.samples[5]

    levels = {}
    for suffix, gain in (("", 0.0), ("_wanted", 10 ** (WANTED_DBM / 20))):
        wanted = far * np.float32(gain)
        for method, core in (
            ("nlms", kernel.nlms(make_mask(PAPER_RATE, PAPER_DELAYS_NS))),
            ("ls", kernel.least_squares(make_mask(PAPER_RATE, PAPER_DELAYS_NS, kind="full"))),
        ):
            cleaned = core.process(antenna + wanted, references)[core.status()["delay"] :]
            levels[method + suffix] = to_db(
                float(np.mean(abs(cleaned - wanted[: len(cleaned)])[samples // 2 :] ** 2))
            )
    return levels
