# SPDX-License-Identifier: GPL-3.0-or-later
"""Several antennas and several transmitters."""

import json

import numpy as np
import pmt
import pytest
import sigmf
from commands import ROOT, VIRTUAL, facts, refusal
from commands import fdsic as command
from gnuradio import blocks, fdsic, gr
from gnuradio.fdsic.recordings import open_streams
from radios import front_end
from scenes import RATE, ROOMS, band_noise, data, dbm, noise, ofdm, run_block, wait_for

pytestmark = pytest.mark.usefixtures("in_own_folder")

QUIET = {"tx_phase_noise": 0, "rx_phase_noise": 0}


def simulate(count, size=2, delays=(), far=None, **options):
    """Rows: the antennas, then the references."""
    options = {"transmitters": size, "antennas": size, "far_station": far is not None} | options
    radio = fdsic.simulated_front_end(RATE, ref_delays_ns=delays, **options)
    sent = [ofdm(count, seed=10 + n) for n in range(options["transmitters"])]
    outputs = options["antennas"] + len(sent) * max(len(delays), 1)
    sinks = run_block(radio, sent + [far] * (far is not None), outputs=outputs)
    return np.array([data(sink) for sink in sinks])


def cleaned(rows, antennas, delays=None, most=None, **options):
    """With sample k belonging to the antennas' sample k."""
    block = fdsic.canceller(
        RATE, delays or [0] * (len(rows) - antennas), antennas=antennas, **options
    )
    out = np.array([data(sink) for sink in run_block(block, rows, most, outputs=antennas)])
    return out[:, block.status()["delay"] :], block


@pytest.mark.parametrize(
    ("size", "radio", "options", "level"),
    [(4, {}, {}, -88.5), (2, {"amplifier_backoff_db": 13}, {"nonlinear": True}, -87)],
)
def test_walkers_that_every_pair_sees(size, radio, options, level):
    rows = simulate(1 << 20, size, **ROOMS["walkers"], **QUIET, **radio)
    assert [dbm(row) for row in rows[:size]] == pytest.approx([-29.5] * size, abs=2.5)
    assert max(map(dbm, cleaned(rows, size, **options)[0][:, 1 << 19 :])) < level


@pytest.mark.parametrize(("delays", "level"), [((0,), -78), ((0, 33.3, 66.7, 100), -88.5)])
def test_a_coupler_and_delay_lines_for_each_transmitter(delays, level):
    out, _ = cleaned(simulate(150_000, delays=delays), 2, list(delays) * 2)
    assert max(map(dbm, out[:, 100_000:])) < level


def test_nlms_takes_two_transmitters():
    out, _ = cleaned(simulate(300_000, **QUIET), 2, method="nlms")
    assert max(map(dbm, out[:, -50_000:])) < -70


def test_each_pair_can_have_echoes_of_its_own():
    paths = [[[(0, -30)], []], [[(0, -50)], [(0, -40, 90)]]]
    rows = simulate(20_000, paths=paths, **QUIET)
    gains = np.linalg.lstsq(rows[2:, :-34].T, rows[:2, 34:].T, rcond=None)[0].T
    np.testing.assert_allclose(gains, [[10**-1.5, 0], [10**-2.5, 0.01j]], atol=1e-4)
    with pytest.raises(ValueError, match="a row for each of 3 antennas"):
        fdsic.simulated_front_end(paths=paths, transmitters=2, antennas=3)


@pytest.mark.blocks
@pytest.mark.parametrize("most", [None, 777])
def test_a_far_station_keeps_its_direction_when_one_antenna_needs_more_delay(most):
    x, far = band_noise(1, 60_000, 0.6), band_noise(2, 60_000, 0.3, -60)
    steering = np.exp(1j * np.pi * np.sin(np.radians(25)) * np.arange(3))
    heard = np.array([0.03 * np.roll(x, lag) for lag in (5, -900, -300)]) + np.outer(steering, far)
    rows = np.vstack([heard + noise(3, 3, 60_000, level=-90), x]).astype(np.complex64)
    out, block = cleaned(rows, 3, most=most)
    assert [status["offset"] for status in block.status()["antennas"]] == [0, -900, -300]
    assert block.status()["delay"] == 912
    late = slice(30_000, 58_000)
    gains = out[:, late] @ far[late].conj() / np.sum(abs(far[late]) ** 2)
    np.testing.assert_allclose(gains, steering, atol=0.005)


def test_the_simulated_far_station_has_a_direction():
    rows = simulate(
        8000, 3, far=ofdm(8000), paths=(), far_angle_deg=-30, far_power_dbm=-40, **QUIET
    )
    np.testing.assert_allclose(
        rows[:3] @ rows[0].conj() / np.sum(abs(rows[0]) ** 2), [1, -1j, -1], atol=0.01
    )


@pytest.mark.blocks
def test_no_sample_or_tag_is_lost_and_the_interference_keeps_step():
    x = band_noise(1, 30_000, 0.6)
    rows = np.array([0.03 * x, 0.03 * np.roll(x, -2000), x], np.complex64)
    tags = {
        port: [
            gr.python_to_tag({"offset": at, "key": pmt.intern("mark"), "value": pmt.PMT_T})
            for at in (50, 20_000)
        ]
        for port in (0, 1)
    }
    sinks = run_block(fdsic.canceller(RATE, [], antennas=2), rows, 1000, tags, outputs=4)
    for number in (0, 1):
        whole = data(sinks[number]) + data(sinks[2 + number])
        np.testing.assert_allclose(whole[whole != 0], rows[number, :-2012], atol=1e-6)
    for sink in sinks:
        assert [str(tag.key) for tag in sink.tags()] == ["mark", "fdsic_delay", "mark"]
        assert [tag.offset for tag in sink.tags()[::2]] == [62, 22_012]


@pytest.mark.parametrize("fault", ["dead", "zeros", "clipping", "NaN"])
def test_a_bad_antenna_does_not_disturb_the_other(fault):
    rows = simulate(60_000, **QUIET)
    expected, _ = cleaned(rows[1:], 1, full_scale=10)
    rows[0] = {
        "dead": noise(0, 60_000, level=-90),
        "zeros": 0,
        "clipping": (1e3 * rows[0]).view(np.float32).clip(-10, 10).view(np.complex64),
        "NaN": np.nan,
    }[fault]
    out, block = cleaned(rows, 2, full_scale=10)
    np.testing.assert_array_equal(out[1:], expected)
    bad, good = (status["condition"] for status in block.status()["antennas"])
    assert block.status()["condition"] == bad != good == "cancelling"


def test_messages_reach_all_antennas_or_one_and_one_file_holds_all(tmp_path):
    rows, block = simulate(40_000, **QUIET), fdsic.canceller(RATE, [0, 0], antennas=2)
    graph, store = gr.top_block(), blocks.message_debug()
    sender = gr.basic_block("sender", None, None)
    sender.message_port_register_out(pmt.intern("strobe"))
    for port, row in enumerate(rows):
        graph.connect(blocks.vector_source_c(row, True), (block, port))
    graph.connect(block, blocks.null_sink(8))
    graph.msg_connect(sender, "strobe", block, "command")
    graph.msg_connect(block, "status", store, "store")

    def send(**fields):
        sender.message_port_pub(pmt.intern("strobe"), pmt.to_pmt(fields))

    def states():
        return [status["state"] for status in block.status()["antennas"]]

    graph.start()
    try:
        wait_for(lambda: block.cancellation_db() > 55)
        send(command="freeze", antenna=1)
        wait_for(lambda: states() == ["tracking", "frozen"])
        send(command="freeze")
        wait_for(lambda: states() == ["frozen", "frozen"])
        send(save_calibration="c.json")
        wait_for((tmp_path / "c.json").exists)
    finally:
        graph.stop()
        graph.wait()
    messages = [pmt.to_python(store.get_message(k)) for k in range(store.num_messages())]
    assert {message["antenna"] for message in messages} == {0, 1}
    for part, core in zip(fdsic.Calibration.load("c.json").antennas, block.cores, strict=True):
        np.testing.assert_array_equal(part.taps, core.taps())
    with pytest.raises(ValueError, match="for 2 antennas, not 1"):
        fdsic.canceller(RATE, [0, 0], calibration="c.json")


def test_a_stored_calibration_of_two_antennas():
    x = band_noise(0, 3000, 0.6)
    path = ROOT / "tests/stored/calibration-v2-array.json"
    out, _ = cleaned(np.array([0.5 * x, 0.25j * np.roll(x, 1), x]), 2, calibration=path)
    assert dbm(out[:, 1:]) < -120


@pytest.mark.parametrize("name", ["o.npy", "o.mat", "o.wav", "o.sigmf-meta"])
def test_cancel_writes_a_channel_per_antenna(name):
    rows = simulate(20_000, **QUIET)
    result = fdsic.cancel(rows[:2], rows[2:], RATE)
    assert max(map(dbm, result.cleaned[:, 64:-64])) < -89
    fdsic.cancel(rows, None, RATE, antennas=2, output=name)
    written = [stream.read(0, stream.length) for stream in open_streams(name)]
    np.testing.assert_array_equal(written, result.cleaned)
    assert name != "o.npy" or np.load(name).shape == (2, 20_000)


def test_the_commands_report_each_antenna():
    rows = simulate(30_000, amplifier_backoff_db=10, **QUIET)
    rows[1] = noise(0, 30_000, level=-90)
    np.save("rx.npy", rows[:2])
    np.save("tx.npy", rows[2:])
    inputs = ("rx.npy", "tx.npy", "--antennas", 2)
    found = facts("diagnose", *inputs, "--plot")
    assert [own["largest_cause"] for own in found["antennas"]] == ["amplifier", "unexplained"]
    assert "--antennas 2 --nonlinear" in found["command"]
    result = command("cancel", *inputs, "--nonlinear", "-o", "o.npy", "--plot")
    assert "antenna 1: the references explain nothing" in result.stderr
    depths = next(line for line in result.stdout.splitlines() if line.startswith("cancellation"))
    assert list(map(float, depths.split()[1::2])) == pytest.approx([58, 0], abs=3)
    assert "--antennas" in refusal("cancel", "rx.npy", "tx.npy", "-o", "o.npy")


@pytest.mark.parametrize(("rig", "size"), [("b210", 2), ("n310", 4)])
def test_live_and_its_replay(tmp_path, rig, size):
    flags = ("--rig", rig, "--antennas", size, "--samples", "200k", "--record", "run")
    device = f"{VIRTUAL},overflow_at=30000,phase_noise=0"
    live = facts("live", "--device", device, *flags, "--save-calibration", "c.json")
    assert [own["cancellation_db"] > 55 for own in live["antennas"]] == [True] * size
    assert (live["tx_clipped_samples"], live["overflows"]) == (0, 1)
    assert sigmf.fromfile("run-cleaned").shape == (200_000, size)
    assert len(json.loads((tmp_path / "c.json").read_text())["further_antennas"]) == size - 1
    facts("cancel", "run", "-o", "again.npy")
    assert max(map(dbm, np.load("again.npy")[:, 100_000:-64])) < -88.5


def test_a_stored_recording_of_two_antennas():
    result = fdsic.cancel(ROOT / "tests/stored/recording-v1.1.sigmf-meta")
    assert result.cleaned.shape == (2, 256)


def test_check_hears_each_transmitter_alone():
    device = f"{VIRTUAL},phase_noise=0,paths=0:-30:0:0:0:0;0:-30:0:0:1:0;0:-30:0:0:0:1"
    flags = ("--rig", "b210", "--antennas", 2, "--check", "--json")
    report = json.loads(command("live", "--device", device, *flags, check=False).stdout)
    assert [c["name"] for c in report["channels"] if c["problems"]] == ["antenna1 from tx1"]


def test_every_transmitter_starts_at_the_lowest_gain_and_impossible_arrays_are_refused():
    radio = front_end("n310", (), transmitters=4, antennas=4)
    assert [radio.sink.get_gain(n) for n in range(4)] == [0] * 4
    radio.set_tx_gain_db(7)
    assert [radio.sink.get_gain(n) for n in range(4)] == [7] * 4
    for options, reason in (
        ({"antennas": 3}, "has 2 receivers"),
        ({"transmitters": 2}, "two transmitters with one receiver"),
        ({"transmitters": 2, "antennas": 2, "frequency": 0}, "frequency must be named"),
    ):
        with pytest.raises(ValueError, match=reason):
            front_end("b210", (), **options)
    with pytest.raises(ValueError, match="antennas must be a whole number from 1 to 8"):
        fdsic.canceller(RATE, [], antennas=9)
