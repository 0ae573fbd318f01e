# SPDX-License-Identifier: GPL-3.0-or-later
"""Running several cancellers behind one simulated front end."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from gnuradio import blocks, gr

from .._streaming import run
from .._units import to_db
from ..fdsic_python import ls_canceller, make_mask, nlms_canceller, stream_probe
from .front_end import PAPER_RATE, Paths, simulated_front_end
from .ofdm import ofdm_source

#: The front end's references that a canceller with so many uses: spread over 0 to 100 ns.
SPREAD = {1: (0,), 2: (0, 3), 4: (0, 1, 2, 3)}
_SCORED = 1 << 16


@dataclass(frozen=True)
class Trial:
    """A canceller that trains and then freezes. "nlms" is the plain algorithm."""

    method: str
    references: tuple[int, ...]
    train: int
    undo_phase_noise: bool = False


def two_paths(delay_ns: float) -> Paths:
    return [(0, -30), (delay_ns, -40)]


def residuals(
    paths: Paths, ref_delays_ns: Sequence[float], trials: Sequence[Trial], **options: Any
) -> list[float]:
    """The power in dBm that each trial leaves with its taps frozen.

    options: further arguments of simulated_front_end.
    """
    graph, meters = gr.top_block("fdsic experiment"), []
    start = max(trial.train + 2048 * trial.undo_phase_noise for trial in trials) + 64
    front_end = simulated_front_end(PAPER_RATE, paths, ref_delays_ns, **options)
    source = ofdm_source(seed=options.get("seed", 0))
    settled = 4 * front_end.LATENCY
    graph.connect(source, blocks.head(gr.sizeof_gr_complex, settled + start + _SCORED), front_end)
    receivers = [
        blocks.skiphead(gr.sizeof_gr_complex, settled) for _ in range(len(ref_delays_ns) + 1)
    ]
    for port, receiver in enumerate(receivers):
        graph.connect((front_end, port), receiver)
        graph.connect(receiver, blocks.null_sink(gr.sizeof_gr_complex))

    for trial in trials:
        plain = trial.method == "nlms"
        delays = [ref_delays_ns[n] for n in trial.references]
        block = (nlms_canceller if plain else ls_canceller)(
            make_mask(PAPER_RATE, delays, kind="nearest" if plain else "full"),
            train_samples=trial.train,
            max_offset=0,
            guard=not plain,
            undo_phase_noise=trial.undo_phase_noise,
        )
        for port, number in enumerate([-1, *trial.references]):
            graph.connect(receivers[number + 1], (block, port))
        meters.append(stream_probe(1, start, 1 << 62))
        graph.connect(block, meters[-1])
    run(graph)
    return [to_db(meter.power() or 0) for meter in meters]
