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

RATE, LENGTH = 960e3, 3000


class packet_source(gr.sync_block):
    """Sends a packet of ones on request, and dawdles in the middle of it."""

    def __init__(self, marks):
        super().__init__("packets", None, [np.complex64])
        self.marks, self.pieces = marks, queue.Queue()

    def send(self):
        self.pieces.put({0: self.marks[0]})
        self.pieces.put({LENGTH // 2 - 1: self.marks[1]})

    def work(self, _, outputs):
        if self.pieces.empty() or len(outputs[0]) < LENGTH // 2:
            time.sleep(0.001)
            return 0
        time.sleep(0.005)
        for at, mark in self.pieces.get().items():
            if mark:
                self.add_item_tag(0, self.nitems_written(0) + at, *map(pmt.to_pmt, mark))
        outputs[0][: LENGTH // 2] = 1
        return LENGTH // 2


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
    graph, source, heard = gr.top_block(), packet_source(marks), blocks.vector_sink_c()
    graph.connect(source, radio, heard)
    graph.connect((radio, 1), blocks.null_sink(8))
    graph.start()
    asked = []
    for _ in range(5):
        start = heard.nitems_read(0)
        wait_for(lambda start=start: heard.nitems_read(0) > start + 0.1 * RATE)
        source.send()
        wait_for(source.pieces.empty)
        asked.append(heard.nitems_read(0))
    wait_for(lambda: heard.nitems_read(0) > asked[-1] + 0.1 * RATE)
    graph.stop()
    graph.wait()
    size = abs(np.array(heard.data()))
    edges = np.flatnonzero(np.diff(size > size.max() / 2))
    assert edges[1::2] - edges[::2] == pytest.approx([LENGTH] * 5, abs=1)
    # The stated 20 ms, and what the receivers' buffers hold.
    assert np.median(edges[::2] - asked) < 0.02 * RATE + 16384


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
        wait_for(lambda: source.send() or time.sleep(0.3) or radio.error())
    assert "idle" in radio.error()
    assert "fill_idle" in radio.error()
    assert "fill_idle" in caplog.messages[0]
