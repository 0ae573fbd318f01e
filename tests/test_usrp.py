# SPDX-License-Identifier: GPL-3.0-or-later
"""The real gr-uhd blocks, on the virtual device. Nothing here may open any other."""

import os
import time

import numpy as np
import pytest
from commands import VIRTUAL
from gnuradio import blocks, fdsic, gr, uhd
from gnuradio.fdsic import usrp
from gnuradio.fdsic._streaming import capture
from radios import device, front_end, running, settle, stock_blocks
from scenes import DELAYS, RATE, dbm, wait_for


def sockets():
    links = (os.path.realpath(f"/proc/self/fd/{n}") for n in os.listdir("/proc/self/fd"))
    return sum("socket:" in link for link in links)


@pytest.mark.parametrize(
    ("rig", "delays", "arguments", "rate"),
    [
        ("generic", DELAYS, "", RATE),
        ("b210", (0,), "paths=0:-30", RATE),
        ("n310", (0,), "paths=0:-30", RATE),
        ("n310-external-lo", (0, 25, 50), "", RATE),
        ("n321", (0,), "paths=0:-30", RATE),
        ("n321", DELAYS, "boards=3", RATE),
        ("x310-twinrx", (0, 25, 50), "", 25e6),
    ],
)
def test_each_profile_cancels(rig, delays, arguments, rate, caplog):
    before, radio = sockets(), front_end(rig, delays, arguments, rate)
    assert usrp.virtual_state(radio.source)["transmitted"] == 0
    with running(radio, delays) as (_, block):
        settle(block)
        assert sockets() == before
    state = usrp.virtual_state(radio.source)
    assert radio.sample_rate == rate
    assert (state["timed_start"], state["transmitting"]) == (1, 0)
    assert (state["pps_settings"] > 0) == ("boards" in arguments)
    assert (state["untimed_tunings"] == 0) == (rig in ("n321", "x310-twinrx"))
    assert (state["auto_dc_offset"], state["auto_iq_balance"]) == (0, 0)
    warnings = {"b210": ["link"], "n310-external-lo": ["to 5 GHz", "to 4.9 GHz"]}.get(rig, [])
    assert all(word in line for word, line in zip(warnings, caplog.messages, strict=True))


@pytest.mark.parametrize(("rig", "delays"), [("n310", (0, 50)), ("n320", (50,))])
def test_separate_oscillators_are_warned_of_and_do_cost(rig, delays, caplog):
    with running(front_end(rig, delays, "paths=50:-30,phase_noise=2614"), delays) as (_, block):
        settle(block, -10)
        assert block.cancellation_db() < 45
    assert "do not share an oscillator" in caplog.text


def test_the_true_rate_and_frequency_are_used(caplog):
    radio = front_end("x310-twinrx", (0,), frequency=915e6 + 0.4)
    assert radio.sample_rate == pytest.approx(200e6 / 7)
    assert radio.frequency == pytest.approx(radio.sink.get_center_freq(0), abs=1e-3)
    assert "28571428.6 S/s" in caplog.text
    assert radio.sink.get_gain(0) == radio.sink.get_gain_range(0).start()


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"frequency": 0}, "frequency must be named"),
        ({"frequency": 9e9}, "frequency must be from"),
        ({"rig": "n321", "delays": (0,), "frequency": 100e6}, "frequency must be from 4.5e"),
        ({"rig": "b210"}, "receivers for 1"),
        ({"rig": "b210", "delays": (0,), "rate": 61.44e6}, "sample_rate"),
        ({"rig": "x999"}, "one of b210"),
        ({"tx_gain_db": 99}, "tx_gain_db"),
        ({"rx_gain_db": [1, 2]}, "rx_gain_db"),
        ({"arguments": "paths=near"}, "paths"),
        ({"rig": "n321", "delays": (0,), "arguments": "lo_outputs=0"}, "only an N321"),
        (
            {"rig": usrp.Rig(clock_source="external"), "arguments": "clock_cables=0"},
            "reference clock",
        ),
        (
            {"rig": usrp.Rig(time_source="external"), "arguments": "clock_cables=0"},
            "pulse per second",
        ),
        ({"rig": "n321", "arguments": "boards=3,pps_cables=1;1;0"}, "pulse per second.*unit 2"),
        ({"delays": (), "tx_device": f"{VIRTUAL},pps_cables=0"}, "digital.*PPS.*the transmitter"),
        ({"rig": "n320", "delays": (), "rx_gain_db": 61}, "from 0 to 60"),
        ({"rig": "b210", "delays": (), "tx_gain_db": 90}, "from 0 to 89.75"),
    ],
)
def test_what_cannot_work_is_refused_with_the_reason(options, reason):
    with pytest.raises((ValueError, RuntimeError), match=reason):
        front_end(**options)


@pytest.mark.parametrize("delays", [DELAYS, ()])
@pytest.mark.parametrize("train_samples", [0, 30_000])
def test_cancellation_comes_back_after_every_event(delays, train_samples):
    radio = front_end(delays=delays, rate=RATE / 8, arguments="phase_noise=300" if delays else "")
    events = {
        "overflows": lambda: usrp.inject(radio.source, "overflow"),
        "underflows": lambda: usrp.inject(radio.sink, "underflow"),
        "retunes": lambda: radio.set_frequency(2.411e9),
        "gain_changes": lambda: radio.set_rx_gain_db([6, *[2] * len(delays)]),
    }
    with running(radio, delays, train_samples=train_samples, retrain=True) as (_, block):
        settle(block)
        for name, cause in events.items():
            cause()
            wait_for(lambda name=name: radio.events()[name] >= 1)
            settle(block)
    assert radio.events()["lost_samples"] == RATE / 8 / 20
    assert radio.error() is None


def test_it_streams_again_after_stop_and_start_and_after_lock_and_unlock():
    radio = front_end(delays=())
    with running(radio, ()) as (graph, block):
        settle(block)
        graph.stop()
        graph.wait()
        graph.start()
        settle(block)
        graph.lock()
        graph.unlock()
        settle(block)
    assert radio.events()["overflows"] == 0


def test_clipping_is_counted():
    radio = front_end(rx_gain_db=20)
    with running(radio, signal_gain=4):
        wait_for(
            lambda: radio.events()["rx_clipped_samples"] and radio.events()["tx_clipped_samples"]
        )


def test_a_lost_lock_stops_the_transmitter():
    radio = front_end()
    with running(radio) as (_, block):
        settle(block)
        usrp.inject(radio.source, "unlock")
        wait_for(lambda: not usrp.virtual_state(radio.sink)["transmitting"])
    assert "not locked" in radio.error()


def test_the_transmitter_stops_when_the_receiving_side_ends():
    graph, radio = gr.top_block(), front_end(delays=(0,))
    graph.connect(fdsic.ofdm_source(), radio, blocks.head(8, 100_000), blocks.null_sink(8))
    graph.connect((radio, 1), blocks.null_sink(8))
    graph.run()
    assert not usrp.virtual_state(radio.sink)["transmitting"]


def test_the_stock_blocks_alone_see_timestamps_and_coerced_rates():
    source, sink = stock_blocks(device("overflow_at=30000,gap=777"))
    for block in (source, sink):
        block.set_samp_rate(1e6)
        block.set_center_freq(1e9, 0)
        block.set_start_time(uhd.time_spec(2.0))
    source.set_center_freq(1e9, 1)
    rate = source.get_samp_rate()
    assert rate == 122.88e6 / 123
    graph, tags, samples = gr.top_block(), blocks.vector_sink_c(), capture(1, 60_000)
    graph.connect(blocks.vector_source_c([0.2], True), sink)
    graph.connect(source, tags)
    graph.connect((source, 1), samples)
    graph.start()
    wait_for(lambda: samples.samples.size == 60_000)
    time.sleep(0.05)
    graph.stop()
    graph.wait()
    times = {
        t.offset: sum(gr.tag_to_python(t).value) for t in tags.tags() if str(t.key) == "rx_time"
    }
    assert times == pytest.approx({0: 2, 30_000: 2 + 30_777 / rate}, abs=1 / rate)
    assert dbm(samples.samples[0, 100:]) == pytest.approx(-20, abs=0.2)
    assert np.argmax(abs(samples.samples[0]) > 0.05) == pytest.approx(
        fdsic.simulated_front_end.LATENCY, abs=1
    )


def test_the_virtual_device_imposes_a_profiles_restrictions():
    source, sink = stock_blocks(device(usrp.Rig.load("b210").virtual))
    source.start()
    with pytest.raises(ValueError, match="two channels one way"):
        sink.start()
    source, _ = stock_blocks(device(usrp.Rig.load("n310").virtual))
    with pytest.raises(ValueError, match="no automatic dc_offset"):
        source.set_auto_dc_offset(True, 0)
    with pytest.raises(ValueError, match="cannot export"):
        source.set_lo_export_enabled(True, "rfic", 0)
    with pytest.raises(ValueError, match="master_clock_rate"):
        stock_blocks(device(usrp.Rig.load("n310").virtual + ",master_clock_rate=100e6"))
