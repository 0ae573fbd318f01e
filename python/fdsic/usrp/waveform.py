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


def prepared_ofdm() -> Samples:
    graph, sink = gr.top_block("fdsic waveform"), capture(1, _OFDM_SAMPLES)
    graph.connect(ofdm_source(), sink)
    run(graph, [sink])
    return np.asarray(sink.samples[0])


def read_waveform(spec: str, rate: float) -> Samples:
    """A recording's one channel, scaled to unit power apart from its pauses."""
    stream, *others = open_streams(spec)
    if others:
        raise ValueError(f"{spec} has {len(others) + 1} channels: choose one with FILE:INDEX")
    if stream.length > _MOST_SAMPLES:
        raise ValueError(f"{spec} has more than the {_MOST_SAMPLES:,} samples that can be looped")
    if stream.rate and not math.isclose(stream.rate, rate, rel_tol=1e-6):
        log.warning("%s was made for %.9g S/s, and is played at %.9g", spec, stream.rate, rate)
    samples = stream.read(0, stream.length)
    peak = float(abs(samples.view(np.float32)).max())
    if not 0 < peak < math.inf:
        raise ValueError(f"{spec} holds {'only zeros' if peak == 0 else 'NaN or Inf'}")
    samples /= peak
    size = float(np.linalg.norm(samples)) / math.sqrt(np.count_nonzero(samples))
    samples *= min(1 / size, _PEAK)
    return samples


def looped(waveform: Samples) -> waveform_source:
    source = waveform_source(waveform)
    source.set_min_output_buffer(1 << 18)
    return source
