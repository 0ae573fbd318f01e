# SPDX-License-Identifier: GPL-3.0-or-later
"""What UHD's drivers do to the unwary. The virtual device does the same."""

import dataclasses

import numpy as np
import pytest
from commands import VIRTUAL, facts
from gnuradio import blocks, fdsic, gr, uhd
from gnuradio.fdsic import usrp
from gnuradio.fdsic.usrp.check import listen
from gnuradio.fdsic.usrp.phase_sharing import compare_phases
from gnuradio.fdsic.usrp.waveform import prepared_ofdm
from gnuradio.fdsic.usrp.wiring import wire
from radios import device, front_end, running, settle, stock_blocks
from scenes import RATE, dbm, make_kernel, ofdm, run, transmit, wait_for


def profile(name, **fields):
    return dataclasses.replace(usrp.Rig.load(name), **fields)


def test_an_x310_without_a_clock_cable_never_tries_one():
    source, _ = stock_blocks(device(profile("x310-twinrx").virtual + ",clock_cables=0"))
    for name in ("external", "internal"):
        with pytest.raises(RuntimeError, match=f"failed to lock to {name}"):
            source.set_clock_source(name, 0)
    cables = {"arguments": "clock_cables=0", "tx_device": f"{VIRTUAL},clock_cables=0"}
    with running(front_end("x310-twinrx", (0,), rate=25e6, **cables), (0,)) as (_, block):
        settle(block)


@pytest.mark.parametrize(
    ("sources", "transmitter"),
    [
        ({"tx_clock_source": "external", "tx_time_source": "external"}, ""),
        (
            {"clock_source": "external", "time_source": "external", "tx_time_source": "internal"},
            ",is_master=1",
        ),
    ],
)
def test_either_unit_can_be_the_master(sources, transmitter):
    radio = front_end(usrp.Rig(**sources), (), tx_device=VIRTUAL + transmitter)
    assert abs((radio.sink.get_time_now() - radio.source.get_time_now()).get_real_secs()) < 0.1
    with running(radio, ()) as (_, block):
        settle(block)
    assert block.status()["offset"] == pytest.approx(fdsic.simulated_front_end.LATENCY, abs=3)


def test_a_master_whose_pulses_do_not_arrive_is_refused():
    with pytest.raises(RuntimeError, match="PPS"):
        front_end(
            usrp.Rig(time_source="external", tx_time_source="internal"), (), tx_device=VIRTUAL
        )


@pytest.mark.parametrize(
    ("address", "rate", "warns"),
    [("192.168.10.2", RATE, True), ("192.168.20.2", RATE, False), ("192.168.10.2", 5e6, False)],
)
def test_the_slow_port_is_warned_of(address, rate, warns, caplog):
    wire(profile("n310-external-lo"), f"addr={address}", "", rate, [0, 50, 100])
    assert ["192.168.20.2" in line for line in caplog.messages] == [True] * warns


def frozen_level(radio):
    rows = listen(radio, prepared_ofdm(), 2, 600_000)
    kernel = make_kernel("ls", (0,), train_samples=20_000, iq_imbalance=True)
    return dbm(run(kernel, rows)[-50_000:])


def test_a_b210s_tuning_remainder_does_not_turn_dc_and_images():
    radio = front_end("b210", (0,), "paths=0:-30,dc_offset_dbm=-40,image_dbc=-30", 1.92e6)
    assert (
        radio.frequency == radio.sink.get_center_freq(0) == pytest.approx(2.45e9 - 1.19, abs=0.01)
    )
    assert frozen_level(radio) < -88.5
    for block in (radio.source, radio.sink):
        for channel in (0, 1):
            block.set_center_freq(uhd.tune_request(2.45e9), channel)
    assert frozen_level(radio) > -60


@pytest.mark.parametrize("gains", [(2, 12), (12, 2)])
def test_an_n310_keeps_its_gains_when_it_is_tuned(gains):
    radio = front_end("n310", (0,), "paths=0:-40,ref_power_dbm=-40", rx_gain_db=gains)
    radio.set_frequency(2.4e9)

    def measured():
        return [dbm(row) + 40 for row in listen(radio, prepared_ofdm(), 2, 30_000)]

    assert measured() == pytest.approx(gains, abs=0.3)
    for channel in (0, 1):
        radio.source.set_center_freq(2.4e9, channel)
    assert measured() == pytest.approx([2, 2], abs=0.3)


@pytest.mark.parametrize(
    ("rig", "shares"), [("b210", False), ("n310", False), ("n310-shared-lo", True)]
)
def test_only_a_generator_gives_the_transmitter_the_receivers_oscillator(rig, shares):
    flags = ("--device", VIRTUAL, "--rig", rig, "--no-references", "--samples", "300k")
    left = facts("live", *flags)["output_db"]
    assert left < -88 if shares else -80 < left < -65


def test_a_rehearsal_has_a_realistic_synthesiser():
    flags = ("live", "--device", VIRTUAL, "--rig", "b210", "--ref-delays-ns", 0, "--rate", "10M")
    assert facts(*flags, "--samples", "300k")["output_db"] < -88.5
    found = facts(*flags, "--check")["diagnosis"]
    assert found["flags"] == []
    assert not [text for text in found["remedies"].values() if "raise" in text or "oscill" in text]


def test_the_profile_follows_from_the_radios_name():
    b210 = device(profile("b210").virtual)
    with pytest.raises(ValueError, match="two channels one way"):
        fdsic.usrp_front_end(b210 + ",seed=1", RATE / 4, 1e9, [0], "generic")
    with running(fdsic.usrp_front_end(b210, RATE / 4, 1e9, [0]), (0,)) as (_, block):
        settle(block)
    for arguments, name in (("", "n310"), (",rx_lo_source=external", "n310-external-lo")):
        radio = fdsic.usrp_front_end(device("product=n310" + arguments), RATE, 1e9, [0])
        assert radio.radio._rig == profile(name)


@pytest.mark.parametrize("name", ["e320", "n300", "x410"])
def test_further_radios_get_their_profiles(name):
    radio = fdsic.usrp_front_end(device(profile(name).virtual), RATE, 1e9, [0])
    assert (radio.radio._rig, radio.sample_rate) == (profile(name), RATE)
    with running(radio, (0,), track_phase=name == "x410") as (_, block):
        settle(block, 45 if name == "x410" else 55)


def test_an_e320_fails_without_its_profile():
    with pytest.raises(ValueError, match="two channels one way"):
        front_end("generic", (0,), profile("e320").virtual)
    assert front_end("generic", (), profile("e320").virtual).sample_rate == 16e6


def test_an_x440_is_refused_unless_its_rig_is_named():
    x440 = "product=x440,tx_gain_range=0;0,rx_gain_range=0;0,clock_rates=368.64e6"
    with pytest.raises(ValueError, match="X440 has no gain control"):
        front_end("auto", (), x440)
    assert front_end("generic", (), x440).sample_rate == RATE


@pytest.mark.parametrize(
    ("rig", "count", "shares"),
    [
        (profile("n310"), 2, True),
        (profile("n310"), 4, False),
        (profile("n320"), 2, False),
        (profile("n320", tx_lo_source="external"), 2, True),
    ],
)
def test_the_transmitters_share_what_the_radio_shares(rig, count, shares):
    radio = front_end(rig, (), "noise_dbm=-110", antennas=1, transmitters=count)
    rows = listen(radio, np.array([prepared_ofdm(n) for n in range(count)]), 1 + count, 100_000)
    left = dbm(run(make_kernel("ls", (0,) * count, track_phase=True), rows)[-30_000:])
    assert left < -86 if shares else left > -81


@pytest.mark.parametrize(("rig", "size"), [("b210", 2040), ("n310", 1996)])
def test_packets_have_their_real_size(rig, size):
    source = uhd.usrp_source(device(profile(rig).virtual), uhd.stream_args("fc32"))
    graph, counts = gr.top_block(), set()
    source.set_min_output_buffer(1 << 23)  # a full buffer would cut a packet short
    graph.connect(source, blocks.null_sink(gr.sizeof_gr_complex))
    graph.start()
    wait_for(lambda: counts.add(source.nitems_written(0)) or len(counts) > 30)
    graph.stop()
    graph.wait()
    assert np.gcd.reduce(list(counts)) == size


@pytest.mark.parametrize("delays", [(), (0,)])
def test_a_late_restart_after_an_overflow_does_not_end_the_run(delays):
    radio = front_end("b210", delays, "phase_noise=0", RATE / 8)
    with running(radio, delays) as (_, block):
        settle(block)
        for count in (1, 2):
            usrp.inject(radio.source, "late_restart")
            wait_for(lambda count=count: radio.events()["overflows"] == count or radio.error())
            assert radio.error() is None
            settle(block)


def test_a_capture_does_not_begin_with_the_last_ones_packets():
    radio = front_end(delays=(0,), arguments="in_flight=100000")
    for _ in range(2):
        assert dbm(listen(radio, prepared_ofdm(), 2, 20_000)[1]) == pytest.approx(-20, abs=0.3)


def test_plan_says_when_a_level_exceeds_the_receivers_limit():
    strong, weak = (facts("plan", "--echoes", f"0:{level}") for level in (-20, -40))
    assert (strong["exceeds_receiver_limit"], weak["exceeds_receiver_limit"]) == (True, False)


@pytest.mark.parametrize("rate", [1e6, 10e6, RATE, 100e6])
@pytest.mark.parametrize("synthesiser", ["x410", "lms7002m-2140mhz", None])
@pytest.mark.parametrize("shared", [True, False])
def test_receivers_on_separate_oscillators_are_told_from_a_long_delay(rate, synthesiser, shared):
    options = {"synthesiser": synthesiser, "shared_oscillator": shared}
    rows = transmit(ofdm(66_000), ((0, -30), (50, -40)), (150,), rate, **options)[:, 400:]
    assert compare_phases(*rows, -round(150e-9 * rate), rate).shared is shared
