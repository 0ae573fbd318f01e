# SPDX-License-Identifier: GPL-3.0-or-later
"""Signals for the tests, and short ways to cancel them."""

import functools
import os
import time

import numpy as np
from gnuradio import blocks, fdsic, gr
from gnuradio.fdsic._streaming import capture

RATE = 30.72e6
DELAYS = (0, 100 / 3, 200 / 3, 100)
TEN_MS = 307_200
LONG = 1 << 20
STILL = ((0, -30), (50, -40))
ROOMS = {
    "still": {"paths": STILL},
    "warming": {"paths": STILL, "drift_hz": 0.1},
    "walkers": {
        "paths": (*STILL, (25, -50, 0, 16), (70, -54, 0, -40), (95, -58, 0, 27)),
        "drift_hz": 10 / 360,
    },
    "traffic": {"paths": (*STILL, (80, -55, 0, 200))},
}


def seeds(count):
    """The first seeds, none of which is chosen. FDSIC_DRAWS asks for more."""
    return range(int(os.environ.get("FDSIC_DRAWS", count)))


def dbm(samples):
    return 10 * np.log10(np.mean(np.abs(samples.astype(complex)) ** 2) + 1e-300)


def noise(seed, *shape, level=0):
    rng = np.random.default_rng(seed)
    parts = rng.standard_normal((*shape, 2), np.float32) * np.float32(10 ** (level / 20) / 2**0.5)
    return parts.view(np.complex64)[..., 0]


def band_noise(seed, count, width, level=0, centre=0.0):
    spectrum = np.fft.fft(noise(seed, count)) * (abs(np.fft.fftfreq(count) - centre) < width / 2)
    samples = np.fft.ifft(spectrum)
    return (samples * 10 ** ((level - dbm(samples)) / 20)).astype(np.complex64)


def collect(source, streams, count, feed=None, skip=0):
    graph, sink = gr.top_block(), capture(streams, count, skip)
    for port, each in enumerate(feed if isinstance(feed, list) else [feed] * (feed is not None)):
        graph.connect(each, (source, port))
    for port in range(streams):
        graph.connect((source, port), (sink, port))
    graph.run()
    sink.samples.flags.writeable = False
    return sink.samples


@functools.lru_cache(maxsize=8)
def ofdm(count, level=0, seed=7):
    return collect(fdsic.ofdm_source(seed=seed), 1, count)[0] * np.float32(10 ** (level / 20))


def transmit(signal, paths=((0, -30), (83, -40)), delays=DELAYS, rate=RATE, **options):
    """Rows: the antenna, then the references."""
    front_end = fdsic.simulated_front_end(rate, paths, delays, **options)
    return collect(front_end, max(len(delays), 1) + 1, len(signal), blocks.vector_source_c(signal))


@functools.lru_cache(maxsize=6)
def scene(count, paths=((0, -30), (83, -40)), delays=DELAYS, seed=0, **options):
    """The paper's model, from the middle of a transmission."""
    front_end = fdsic.simulated_front_end(RATE, paths, delays, seed=seed, **options)
    streams = max(len(delays), 1) + 1
    return collect(front_end, streams, count, fdsic.ofdm_source(seed=seed), skip=500)


def room(name):
    return scene(LONG, **ROOMS[name])


def synthesiser(dbc_per_hz, loop_bandwidth=200e3):
    """The front end's options for two oscillators that are flat up to their bandwidth."""
    level = fdsic.phase_noise_from_dbc(dbc_per_hz, 1, loop_bandwidth)
    return {"tx_phase_noise": level, "rx_phase_noise": level, "loop_bandwidth": loop_bandwidth}


def with_far_station(rows, far):
    return np.vstack([rows[:1] + far, rows[1:]])


def excess(rows, far, **options):
    """What least squares leaves: the output less the signal of interest."""
    kernel = make_kernel("ls", DELAYS[: len(rows) - 1], **options)
    out = clean(kernel, with_far_station(rows, far))
    return out - far[: len(out)]


def mask_for(method, delays=DELAYS):
    return fdsic.make_mask(RATE, delays, kind="full" if method == "ls" else "nearest")


def make_kernel(method, delays=DELAYS, **options):
    kind = fdsic.kernel.least_squares if method == "ls" else fdsic.kernel.nlms
    return kind(mask_for(method, delays), **options)


def make_block(method, delays=DELAYS, **options):
    kind = fdsic.ls_canceller if method == "ls" else fdsic.nlms_canceller
    return kind(mask_for(method, delays), **options)


def run(kernel, rows):
    return kernel.process(rows[0], rows[1:])


def clean(kernel, rows):
    """The output from the kernel's start, with sample k belonging to antenna sample k."""
    return run(kernel, rows)[kernel.status()["delay"] :]


def run_block(block, rows, most=None, tags=None, outputs=1):
    """Returns the sinks. `most` is the most samples that work() is given."""
    graph = gr.top_block()
    for port, row in enumerate(rows):
        source = blocks.vector_source_c(row, False, 1, (tags or {}).get(port, []))
        graph.connect(source, (block, port))
    sinks = [blocks.vector_sink_c() for _ in range(outputs)]
    for port, sink in enumerate(sinks):
        graph.connect((block, port), sink)
    graph.run(most or 100_000_000)
    return sinks


def data(sink):
    return np.array(sink.data(), np.complex64)


def shifted(rows, offset):
    """Make the interference arrive `offset` samples after the references."""
    count = rows.shape[1] - abs(offset)
    return np.vstack(
        [rows[:1, max(-offset, 0) :][:, :count], rows[1:, max(offset, 0) :][:, :count]]
    )


def worst_dbm(samples, window=16384):
    whole = len(samples) // window * window
    return max(dbm(part) for part in samples[:whole].reshape(-1, window))


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)
