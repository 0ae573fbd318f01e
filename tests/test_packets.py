# SPDX-License-Identifier: GPL-3.0-or-later
"""Transmit signals with pauses in which the flowgraph sends nothing at all."""

import queue
import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, fdsic, gr
from radios import front_end, running
from scenes import wait_for

RATE, LENGTH, GAP = 960e3, 16_000, 96_000


class packet_source(gr.sync_block):
    """Sends half a packet of ones on each request."""

    def __init__(self, marks, clock=lambda: 0):
        super().__init__("packets", None, [np.complex64])
        self.set_output_multiple(LENGTH // 2)
        self.marks, self.clock, self.requests = marks, clock, queue.Queue()
        #: The clock's count when each half was handed over.
        self.times = []

    def work(self, _, outputs):
        try:
            half = self.requests.get(timeout=0.001)
        except queue.Empty:
            return 0
        if mark := self.marks[half]:
            at = self.nitems_written(0) + half * (LENGTH // 2 - 1)
            self.add_item_tag(0, at, *map(pmt.to_pmt, mark))
        outputs[0][: LENGTH // 2] = 1
        self.times.append(self.clock())
        return LENGTH // 2


class listener(gr.sync_block):
    """Notes at which samples the antenna's signal comes and goes."""

    def __init__(self):
        super().__init__("listener", [np.complex64], None)
        self.count, self.edges = 0, []

    def work(self, inputs, _):
        is_on = np.r_[len(self.edges) % 2, abs(inputs[0]) > 0.018]
        self.edges += list(self.count + np.flatnonzero(np.diff(is_on)))
        self.count += len(inputs[0])
        return len(inputs[0])


BY_LENGTH = (("packet_len", LENGTH), None)
BY_ENDS = (("tx_sob", True), ("tx_eob", True))


@pytest.mark.parametrize("marks", [BY_LENGTH, BY_ENDS])
@pytest.mark.parametrize("kind", ["simulated", "usrp"])
def test_zeros_go_between_packets_and_never_inside(kind, marks):
    if kind == "usrp":
        radio = front_end(delays=(), rate=RATE, fill_idle=True)
    else:
        radio = fdsic.simulated_front_end(
            RATE, ref_delays_ns=(), tx_phase_noise=0, rx_phase_noise=0, fill_idle=True
        )
    graph, heard = gr.top_block(), listener()
    source = packet_source(marks, lambda: heard.count)
    graph.connect(source, radio, heard)
    graph.connect((radio, 1), blocks.null_sink(8))
    graph.start()
    try:
        for _ in range(5):
            wait_for(lambda start=heard.count: heard.count > start + GAP)
            for half in (0, 1):  # the second is held back until the first is on the air
                edges = len(heard.edges)
                source.requests.put(half)
                wait_for(lambda edges=edges: len(heard.edges) > edges)
    finally:
        graph.stop()
        graph.wait()
    edges = np.array(heard.edges)
    assert edges[1::2] - edges[::2] == pytest.approx([LENGTH] * 5, abs=1)
    # The stated 20 ms, and what the receivers' buffers hold.
    assert np.median(edges[::2] - source.times[::2]) < 0.02 * RATE + 16384


def test_a_finite_input_still_ends_a_simulation():
    graph, heard = gr.top_block(), blocks.vector_sink_c()
    radio = fdsic.simulated_front_end(ref_delays_ns=(), fill_idle=True)
    graph.connect(blocks.vector_source_c([1] * 50_000), radio, blocks.null_sink(8))
    graph.connect((radio, 1), heard)
    graph.run()
    assert np.count_nonzero(heard.data()) == 50_000


def test_without_it_an_idle_input_is_named_as_the_cause(caplog):
    radio, source = front_end(delays=(), rate=RATE), packet_source(BY_LENGTH)
    with running(radio, (), source=source):
        while not radio.error():  # a pause is measured by the clock, for no sample flows in it
            assert len(source.times) < 60
            source.requests.put(0)
            source.requests.put(1)
            time.sleep(1)
    assert "idle" in radio.error()
    assert "fill_idle" in radio.error()
    assert "fill_idle" in caplog.messages[0]
