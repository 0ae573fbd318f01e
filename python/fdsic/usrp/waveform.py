# SPDX-License-Identifier: GPL-3.0-or-later
"""What `fdsic live` transmits: prepared beforehand, for making it live would underflow."""

import logging
import math

import numpy as np
from gnuradio import gr

from .._streaming import capture, run
from .._types import Samples
from ..recordings import open_streams
from ..sim import ofdm_source
from ..usrp_python import waveform_source

#: Whole symbols, and far more samples than the offset search spans.
_OFDM_SAMPLES = 480 * (2048 + 144)
_MOST_SAMPLES = 1 << 27
#: The greatest I or Q that the front end's back-off leaves room for.
_PEAK = 5.0

log = logging.getLogger(__name__)


def prepared_ofdm(transmitter: int = 0) -> Samples:
    """Each transmitter has data of its own."""
    graph, sink = gr.top_block("fdsic waveform"), capture(1, _OFDM_SAMPLES)
    graph.connect(ofdm_source(seed=transmitter), sink)
    run(graph, [sink])
    return np.asarray(sink.samples[0])


def read_waveforms(spec: str, rate: float, transmitters: int) -> Samples:
    """A recording with a channel per transmitter, scaled to unit power apart from its pauses."""
    stream, *others = streams = open_streams(spec)
    if others and transmitters == 1:
        raise ValueError(f"{spec} has {len(streams)} channels: choose one with FILE:INDEX")
    if len(streams) != transmitters:
        raise ValueError(f"{spec} must have a channel for each of {transmitters} transmitters")
    if stream.length > _MOST_SAMPLES:
        raise ValueError(f"{spec} has more than the {_MOST_SAMPLES:,} samples that can be looped")
    if stream.rate and not math.isclose(stream.rate, rate, rel_tol=1e-6):
        log.warning("%s was made for %.9g S/s, and is played at %.9g", spec, stream.rate, rate)
    samples = np.array([each.read(0, stream.length) for each in streams])
    peak = float(abs(samples.view(np.float32)).max())
    if not 0 < peak < math.inf:
        raise ValueError(f"{spec} holds {'only zeros' if peak == 0 else 'NaN or Inf'}")
    samples /= peak
    size = float(np.linalg.norm(samples)) / math.sqrt(np.count_nonzero(samples))
    samples *= min(1 / size, _PEAK)
    return samples


def play(graph: gr.top_block, waveforms: Samples, front_end: gr.hier_block2) -> None:
    """Loop one waveform, or a row per transmitter."""
    for port, waveform in enumerate(np.atleast_2d(waveforms)):
        source = waveform_source(waveform)
        source.set_min_output_buffer(1 << 18)
        graph.connect(source, (front_end, port))
