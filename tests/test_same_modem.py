# SPDX-License-Identifier: GPL-3.0-or-later
"""Both stations use GNU Radio's OFDM modem, and so share preambles and pilots."""

import functools

import numpy as np
import pytest
from gnuradio import blocks, digital, gr
from scenes import STILL, make_kernel, run, transmit, with_far_station

COUNT, PAYLOAD = 300_000, 96


def pass_through(source, modem, sink):
    graph = gr.top_block()
    graph.connect(*source, modem, sink)
    graph.run()
    return sink.data()


@functools.cache
def packets(seed, payload=PAYLOAD):
    words = np.random.default_rng(seed).integers(0, 256, payload * COUNT // 400).tolist()
    framed = blocks.vector_source_b(words), blocks.stream_to_tagged_stream(1, 1, payload, "size")
    modem = digital.ofdm_tx(packet_length_tag_key="size", bps_payload=2)
    signal = np.array(pass_through(framed, modem, blocks.vector_sink_c())[:COUNT], np.complex64)
    return signal / signal.std()


def received(samples):
    source = [blocks.vector_source_c(samples * 1000)]
    return (
        len(pass_through(source, digital.ofdm_rx(bps_payload=2), blocks.vector_sink_b())) // PAYLOAD
    )


def far_antenna(signal, level=-65):
    return transmit(signal, [(0, level)], (0,), tx_phase_noise=0, rx_phase_noise=0, seed=5)[0]


def link(far, **options):
    """The share of the packets that arrive, against no self-interference, and the status."""
    kernel, alone = make_kernel("ls", **options), far_antenna(far)
    out = run(kernel, with_far_station(transmit(packets(0), STILL, noise_dbm=-100), alone))
    return received(out) / received(alone), kernel.status()


def later(signal):
    return signal * (np.arange(COUNT) >= 19_200)


@pytest.mark.parametrize("retrain", [False, True])
def test_shared_preambles_do_not_make_frozen_taps_stale(retrain):
    share, status = link(later(packets(1)), train_samples=16_384, retrain=retrain)
    assert share > 0.97
    assert (status["stale_events"], status["condition"]) == (0, "cancelling")


@pytest.mark.parametrize("payload", [40, PAYLOAD, 400])
@pytest.mark.parametrize("level", [-75, -55, -35])
@pytest.mark.parametrize("degrees", [0, 60])
def test_a_real_change_under_such_a_station_is_told_from_it(payload, level, degrees):
    rows = transmit(packets(0, payload), STILL).copy()
    rows[0, 150_000:] *= np.exp(1j * np.radians(degrees))
    kernel = make_kernel("ls", train_samples=16_384)
    run(kernel, with_far_station(rows, far_antenna(later(packets(1, payload)), level)))
    assert kernel.status()["stale_events"] == (degrees != 0)


def test_tracking_while_the_packets_are_apart():
    assert link(np.roll(packets(1), 333))[0] > 0.97


def test_tracking_while_they_are_together_loses_no_more_than_half():
    assert link(packets(1))[0] > 0.5
