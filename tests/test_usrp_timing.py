# SPDX-License-Identifier: GPL-3.0-or-later
"""Time on real radios: bursts, clocks, timed tuning, the sample grid, and real time."""

import dataclasses
import os
import time
from pathlib import Path
from unittest import mock

import numpy as np
import pmt
import pytest
from commands import VIRTUAL
from gnuradio import blocks, fdsic, gr, uhd
from gnuradio.fdsic import usrp
from gnuradio.fdsic._streaming import capture
from gnuradio.fdsic.usrp.check import listen
from gnuradio.fdsic.usrp.watchdog import watchdog
from gnuradio.fdsic.usrp.waveform import play, prepared_ofdm
from gnuradio.fdsic.usrp_python import output_buffer_samples
from radios import device, front_end, running, settle, stock_blocks
from scenes import RATE, clean, dbm, make_kernel, wait_for


@pytest.mark.parametrize(
    ("before", "timed"), [("", 1), ("start", 1), ("start stop", 0), ("start stop stop stop", 0)]
)
def test_the_virtual_device_loses_a_bursts_time_as_rfnoc_does(before, timed):
    source, sink = stock_blocks(device())
    for call in before.split():
        getattr(sink, call)()
    for block in (source, sink):
        block.set_start_time(block.get_time_now() + uhd.time_spec(0.3))
    source.start()
    graph = gr.top_block()
    graph.connect(blocks.vector_source_c([0.1] * 5000), sink)
    graph.run()
    assert usrp.virtual_state(sink)["timed_start"] == timed


@pytest.mark.parametrize("rig", ["n310", "b210"])
def test_every_run_starts_on_time_whatever_the_last_one_left(rig):
    radio, waveform = front_end(rig, ()), prepared_ofdm()
    for left_over in ("", "stop", "start stop"):
        for call in left_over.split():
            getattr(radio.sink, call)()
        antenna, sent = listen(radio, waveform, 2, 4096)
        lag = np.argmax(abs(np.correlate(antenna, sent, "full"))) - 4095
        assert (lag, round(dbm(antenna))) == (
            fdsic.simulated_front_end.LATENCY,
            pytest.approx(-30, abs=3),
        )


@pytest.mark.parametrize("tick", range(1000, 1004))
def test_both_directions_start_on_one_sample_from_any_tick_of_the_master_clock(tick):
    radio, gate = mock.Mock(separate=False, sample_rate=RATE, tx_rate=RATE), mock.Mock()
    radio.sink.get_time_now.return_value = uhd.time_spec.from_ticks(tick, 4 * RATE)
    watchdog(radio, gate, None, False)._start_streams()
    (command,) = radio.source.issue_stream_cmd.call_args.args
    (when,) = gate.open.call_args.args
    assert when * RATE == pytest.approx(command.time_spec.to_ticks(RATE), abs=1e-3)


@pytest.mark.parametrize(
    ("delays", "cables"), [((), ""), ((0, 50), ",pps_cables=0"), ((0, 50), ",clock_cables=0")]
)
def test_a_separate_transmitter(delays, cables, caplog):
    radio = front_end(delays=delays, tx_device=VIRTUAL + cables)
    apart = (radio.sink.get_time_now() - radio.source.get_time_now()).get_real_secs()
    assert (abs(apart) > 1) == bool(delays)
    with running(radio, delays) as (_, block):
        settle(block)
    assert not caplog.messages


def test_the_operator_is_asked_to_set_the_generator(caplog):
    asked = []
    radio = front_end("n310-external-lo", (0,), ask=asked.append)
    assert [line.split(" to ")[1][:7] for line in asked] == ["5 GHz, ", "4.9 GHz"]
    radio.set_frequency(915e6)
    assert "generator to 1.83 GHz" in caplog.text
    with pytest.raises(ValueError, match="needs an LO of 5 GHz"):
        front_end("n310-external-lo", (0,), "generator_hz=4.9e9")
    forgotten = front_end("n310-external-lo", (0,), "generator_hz=5e9")
    assert dbm(listen(forgotten, prepared_ofdm(), 2, 4096)) < -89


def test_an_n320_on_a_generator_cancels():
    rig = dataclasses.replace(usrp.Rig.load("n320"), lo_sources=("external",), lo_group=0)
    with running(front_end(rig, (0,), "paths=0:-30"), (0,)) as (_, block):
        settle(block)


def test_frozen_taps_survive_overflows_with_the_digital_reference():
    radio = front_end("n320", (), "phase_noise=0", rate=RATE / 4)
    with running(radio, (), train_samples=30_000) as (_, block):
        settle(block)
        for count in (1, 2, 3):
            usrp.inject(radio.source, "overflow")
            wait_for(lambda count=count: radio.events()["overflows"] == count)
            settle(block, 57)
    assert block.status()["stale_events"] == 0


def test_receivers_start_again_between_two_samples():
    radio, tags = (
        front_end(delays=(), arguments="overflow_at=5000"),
        blocks.tag_debug(8, "", "rx_time"),
    )
    tags.set_display(False)
    tags.set_save_all(True)
    graph = gr.top_block()
    graph.connect(fdsic.ofdm_source(), radio, blocks.head(8, 10_000), tags)
    graph.connect((radio, 1), blocks.null_sink(8))
    graph.run()
    ticks = [gr.tag_to_python(tag).value[1] * RATE for tag in tags.current_tags()]
    assert [abs(tick - round(tick)) for tick in ticks] == pytest.approx([0, 0.25], abs=1e-3)


def test_timed_tuning_waits_for_its_time():
    source, sink = stock_blocks(device("phase_noise=0"))
    start = source.get_time_now().get_real_secs() + 0.5
    for block in (source, sink):
        block.set_samp_rate(960e3)
        block.set_center_freq(1e9, 0)
        block.set_start_time(uhd.time_spec(start))
    sink.set_command_time(uhd.time_spec(start + 0.01))
    sink.set_center_freq(2e9, 0)
    graph, heard = gr.top_block(), capture(2, 20_000)
    graph.connect(blocks.vector_source_c([0.2], True), blocks.head(8, 30_000), sink)
    for port in (0, 1):
        graph.connect((source, port), (heard, port))
    graph.run()
    last = np.flatnonzero(abs(heard.samples[1]) > 0.05)[-1]
    assert last == pytest.approx(9600 + fdsic.simulated_front_end.LATENCY, abs=2)


def test_a_failed_retune_is_never_silent(monkeypatch):
    radio = front_end(delays=())
    with monkeypatch.context() as patch:
        patch.setattr(radio.radio, "unlocked", lambda: "it is not locked")
        with pytest.raises(RuntimeError, match="not locked"):
            radio.set_frequency(1e9)
    with running(radio, ()) as (graph, block):
        wait_for(lambda: "retune failed" in (radio.error() or ""))
        graph.stop()
        graph.wait()
        radio.set_frequency(2e9)
        graph.start()
        settle(block)
        assert radio.error() is None


def test_a_second_run_starts_and_has_the_large_buffers():
    radio = front_end(delays=())
    with running(radio, ()) as (graph, block):
        settle(block)
        graph.stop()
        graph.wait()
        radio._watchdog._post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))
        graph.start()
        settle(block)
        assert output_buffer_samples(radio.source) >= 1 << 21
        assert output_buffer_samples(radio._gate) >= 0.05 * RATE


def test_a_radio_that_cannot_wait_gets_a_tenth_of_a_second_of_buffer():
    radio = front_end(delays=(), arguments="real_time=1")
    with running(radio, ()):
        assert output_buffer_samples(radio.source) >= 0.1 * RATE > 1 << 21


class hiccup(gr.sync_block):
    """Stalls once, when told to."""

    def __init__(self):
        super().__init__("hiccup", [np.complex64], [np.complex64])
        self.seconds = 0

    def work(self, inputs, outputs):
        seconds, self.seconds = self.seconds, 0
        time.sleep(seconds)
        outputs[0][:] = inputs[0]
        return len(inputs[0])


def test_in_real_time_a_late_transmitter_underflows_and_a_slow_reader_overflows():
    radio = front_end(delays=(), arguments="real_time=1", rate=RATE / 16)
    graph, block, before, after = gr.top_block(), fdsic.canceller(RATE / 16, ()), hiccup(), hiccup()
    play(graph, prepared_ofdm(), before)
    graph.connect(before, radio, block, after, blocks.null_sink(8))
    graph.connect((radio, 1), (block, 1))
    graph.start()
    try:
        for stalled, seconds, event, late in (
            (before, 0.6, "underflows", "blocks_before"),
            (after, 1.8, "overflows", "blocks_after"),
        ):
            settle(block)
            count, stalled.seconds = radio.events()[event], seconds
            wait_for(lambda event=event, count=count: radio.events()[event] > count)
            assert late in radio.late_threads()
        wait_for(lambda: radio.source.nitems_written(0) - block.status()["sample"] < 100_000)
        settle(block)
    finally:
        graph.stop()
        graph.wait()
    assert radio.error() is None


@pytest.mark.parametrize(
    ("delays", "flaw"),
    [
        ((), "noise_dbm=-80"),
        ((), "amplifier_backoff_db=10"),
        ((), "synthesiser=1e3:-80;1e5:-85;1e6:-105"),
        ((0,), "phase_noise=100"),
        ((), "iip3_dbm=-5"),
        ((), "iip2_dbm=10"),
        ((), "image_dbc=-35"),
        ((), "tx_image_dbc=-35"),
    ],
)
def test_in_real_time_the_virtual_device_has_the_same_flaws(delays, flaw):
    def left(real_time):
        arguments = f"real_time={real_time},paths=0:-30;2083:-36,{flaw}"
        radio = front_end(delays=delays, arguments=arguments, rate=RATE / 16)
        rows = np.array(listen(radio, waveform, 2, 30_000))
        return dbm(clean(make_kernel("ls", (0,), train_samples=10_000), rows)[-8000:])

    waveform = prepared_ofdm()
    assert -81 < left(1) == pytest.approx(left(0), abs=2.5)


def test_an_underflow_of_the_blank_bursts_is_not_counted():
    radio, event = front_end(), pmt.to_pmt({"event_code": ["underflow"]})
    message = pmt.cons(pmt.intern("uhd_async_msg"), event)
    radio._watchdog.on_event(message)
    assert radio.events()["underflows"] == 0
    listen(radio, prepared_ofdm(), 5, 4096)
    radio._watchdog.on_event(message)
    assert radio.events()["underflows"] == 1


def test_only_the_radios_threads_get_real_time_priority():
    radio = front_end(delays=(), arguments="real_time=1", rate=RATE / 64)
    with running(radio, ()) as (_, block):
        wait_for(lambda: block.status()["sample"] > 0)
        if not radio._watchdog.has_priority:
            pytest.skip("this user may not have real-time priority")
        threads = Path("/proc/self/task").glob("*")
        names = [
            (thread / "comm").read_text().rstrip("0123456789\n")
            for thread in threads
            if os.sched_getparam(int(thread.name)).sched_priority > 0
        ]
    assert sorted(names) == ["usrp_sink", "usrp_source"]
