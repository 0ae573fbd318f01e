# SPDX-License-Identifier: GPL-3.0-or-later
"""Every example and every block, compiled by grcc and then run."""

import json
import os
import sys

import numpy as np
import pytest
import yaml
from benchmarks.harness import write_rows
from commands import BUILD, ROOT, VIRTUAL, call, fdsic, flowgraph, refusal
from scenes import dbm, scene, shifted

BLOCKS = {
    spec["id"]: spec for spec in map(yaml.safe_load, map(open, sorted(ROOT.glob("grc/*.yml"))))
}

DRIVER = """
import importlib, os, sys, time
import numpy as np
from gnuradio import blocks
from PyQt5 import Qt
application = Qt.QApplication([])
options = {}
exec(sys.argv[3])
graph = getattr(importlib.import_module(sys.argv[1]), sys.argv[1])(**options)

def start():
    graph.start()
    if hasattr(graph, "flowgraph_started"):  # in later versions, probes wait for this
        graph.flowgraph_started.set()

def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline, graph.canceller.status()
        application.processEvents()
        time.sleep(0.01)

def settle(condition):
    first = graph.canceller.status()["sample"]
    wait_for(lambda: graph.canceller.status()["sample"] > first + 300_000 and condition())

try:
    exec(sys.argv[2])
finally:
    graph.stop()
    graph.wait()
sys.stdout.flush()
os._exit(0)
"""


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compiled")
    examples = sorted(ROOT.glob("apps/flowgraphs/*.grc"))
    fdsic("grcc", *examples, "-o", folder)
    assert len(list(folder.glob("*.py"))) == len(examples) == 9
    return folder


def drive(folder, name, script, before=""):
    environment = os.environ | {"XDG_CONFIG_HOME": str(folder)}
    command = sys.executable, "-c", DRIVER, name, script, before
    return call(*command, cwd=folder, env=environment).stdout


BUTTONS = """
depth = graph.canceller.cancellation_db
shows = lambda words: graph.panel.state.text().startswith(words)
start()
settle(lambda: depth() > 55 and shows("tracking, cancelling"))
assert graph.panel.figures.text().startswith(("Cancellation 5", "Cancellation 6"))
graph.panel.buttons["Freeze"].click()
wait_for(lambda: graph.canceller.status()["state"] == "frozen" and shows("frozen"))
Qt.QFileDialog.getSaveFileName = lambda *_: (sys.argv[1] + ".json", "")
graph.panel.buttons["Save calibration"].click()
wait_for(lambda: os.path.exists(sys.argv[1] + ".json"))
wait_for(lambda: graph.panel.note.text() == f"Saved {{sys.argv[1]}}.json")
from gnuradio import fdsic
assert (fdsic.Calibration.load(sys.argv[1] + ".json").taps == graph.canceller.core.taps()).all()
{}
graph.panel.buttons["Train"].click()
settle(lambda: depth() > 55 and graph.canceller.status()["state"] == "tracking")
"""


def test_the_simulation(compiled):
    disturb = """
graph.set_echo_delay(90)
graph.set_phase_noise(1000)
settle(lambda: depth() < 30 and shows("frozen, stale"))
"""
    drive(compiled, "fdsic_simulation", BUTTONS.format(disturb))


def test_the_tutorials_flowgraph(compiled):
    script = """
start()
settle(lambda: graph.canceller.cancellation_db() > 58)
assert abs(graph.canceller.status()["carrier_offset"] - 0.001) < 1e-6
"""
    drive(compiled, "fdsic_tutorial", script)


def test_the_live_experiment(compiled):
    assert f"device='{VIRTUAL}'" in (compiled / "fdsic_live.py").read_text()
    retrain = "graph.set_rx_gain(3); graph.set_frequency(2.401e9); settle(lambda: depth() > 55)"
    drive(compiled, "fdsic_live", BUTTONS.format(retrain))


def soapy_radio(arguments=""):
    return f"""
import ctypes
ctypes.CDLL("{BUILD}/tests/soapy/libfdsic-soapy-device.so").keep_other_drivers_out()
options = dict(driver="fdsic_virtual", frequency=2.45e9, arguments="{arguments}")
"""


@pytest.mark.parametrize(
    ("habits", "tx", "rx"), [("lime", (-12, 61), (-12, 61)), ("bladerf", (-23.75, 66), (-15, 60))]
)
def test_the_soapy_example_allows_for_the_drivers_habits(compiled, habits, tx, rx):
    script = """
import json
sink = blocks.vector_sink_c()
graph.connect((graph.receivers, 1), sink)
def read(getter):
    radios = graph.transmitter, graph.receivers
    return [getattr(radio, getter)(channel) for radio in radios for channel in (0, 1)]
start()
wait_for(lambda: graph.canceller.status()["sample"] > 50_000)
found = {name: read(f"get_{name}") for name in ("gain", "bandwidth", "dc_offset_mode")}
found["overwritten"] = int(graph.receivers.read_sensor("overwritten"))
graph.set_tx_gain(90)
graph.set_reference_gain(7)
found["raised"] = read("get_gain")
graph.stop()
graph.wait()
found["i_over_q"] = np.std(np.real(sink.data())) / np.std(np.imag(sink.data()))
print("FOUND", json.dumps(found))
"""
    said = drive(compiled, "fdsic_soapy", script, soapy_radio(f"habits={habits}"))
    assert json.loads(said.split("FOUND")[1]) == {
        "gain": [tx[0], tx[0], rx[0], rx[0]],
        "raised": [tx[1], tx[0], rx[0], rx[0] + 7],
        "bandwidth": [5e6] * 4,
        "dc_offset_mode": [False] * 4,
        "overwritten": 0,
        "i_over_q": pytest.approx(1, abs=0.05),
    }


def test_a_soapy_radio_that_drops_samples_without_telling(compiled):
    before = soapy_radio()
    script = """
sinks = [blocks.vector_sink_c(), blocks.vector_sink_c()]
graph.connect(graph.receivers, sinks[0])
graph.connect(graph.canceller, sinks[1])
start()
wait_for(lambda: graph.canceller.status()["sample"] > 1_100_000)
assert not any(map(graph.receivers.get_gain_mode, (0, 1)))
assert int(graph.receivers.read_sensor("lost")) > 15_000
graph.stop()
graph.wait()
before, after = (abs(np.array(sink.data()[20_000:980_000])) ** 2 for sink in sinks)
shallow = sum(after.reshape(-1, 500).mean(axis=1) > 10**-5.5 * before.mean())
print("FOUND", 10 * np.log10(before.mean() / np.sort(after)[:-8].mean()), shallow)
"""
    depth, shallow = map(
        float, drive(compiled, "fdsic_soapy", script, before).split("FOUND")[1].split()
    )
    # After each of the four gaps, two samples have echoes of what the reference has lost.
    assert depth > 55
    assert 4 <= shallow <= 8


@pytest.mark.parametrize(
    "flags", [(), ("--driver", "fdsic_virtual"), ("--driver", "fdsic_virtual", "--frequency", 2.45)]
)
def test_the_soapy_example_opens_nothing_until_it_is_told_what(compiled, flags):
    result = call(sys.executable, compiled / "fdsic_soapy.py", *flags, check=False)
    assert result.returncode == 1
    assert "Name the driver, and the frequency" in result.stderr


def test_the_link_shows_a_constellation_only_with_the_canceller(compiled):
    script = """
sinks = [blocks.vector_sink_c(), blocks.vector_sink_c()]
graph.connect(graph.carrier_off, sinks[0])
graph.connect(graph.carrier_on, sinks[1])
start()
settle(lambda: graph.canceller.status()["sample"] > 1_000_000)
for sink in sinks:
    points = np.array(sink.data()[-20000:])
    folded = abs(points.real) + 1j * abs(points.imag)
    print("EVM", folded.std() / abs(folded.mean()))
"""
    lines = drive(compiled, "fdsic_link", script).splitlines()
    off, on = (float(line[4:]) for line in lines if line.startswith("EVM"))
    assert on < 0.15 < 0.4 < off


def test_the_beam_of_two_antennas_finds_the_far_station(compiled):
    script = """
sink = blocks.vector_sink_c()
graph.connect(graph.carrier_on, sink)
start()
for angle in (30, -30):
    graph.set_angle(angle)
    first = graph.canceller.status()["sample"]
    settle(lambda: graph.canceller.status()["sample"] > first + 600_000)
    points = np.array(sink.data()[-20000:])
    folded = abs(points.real) + 1j * abs(points.imag)
    print("EVM", folded.std() / abs(folded.mean()))
states = [label.text() for label in graph.panel.widget.findChildren(Qt.QLabel)]
assert {f"antenna {n}: tracking, cancelling" for n in (0, 1)} <= set(states), states
"""
    lines = drive(compiled, "fdsic_mimo", script).splitlines()
    towards, away = (float(line[4:]) for line in lines if line.startswith("EVM"))
    assert towards < 0.1 < 0.4 < away


def test_the_radars_walker_shows_only_in_the_cleaned_signal(compiled):
    script = """
sinks = [blocks.vector_sink_c(), blocks.vector_sink_c()]
graph.connect(graph.sum_before, sinks[0])
graph.connect(graph.sum_after, sinks[1])
start()
wait_for(lambda: len(sinks[1].data()) > 400)
for sink in sinks:
    powers = abs(np.fft.fft(sink.data()[200:400] * np.blackman(200))) ** 2
    print("PEAK", 10 * np.log10(powers[20] / np.median(powers)))  # at 40 Hz
"""
    lines = drive(compiled, "fdsic_radar", script).splitlines()
    before, after = (float(line[5:]) for line in lines if line.startswith("PEAK"))
    assert before < 15 < 40 < after


def test_the_packet_link_needs_the_canceller(compiled):
    source = (compiled / "fdsic_packets.py").read_text()
    assert source.count(f"device='{VIRTUAL},") == 2
    script = """
import pmt
sys.modules["fdsic_packets"].snippets_main_after_init(graph)
start()
wait_for(lambda: graph.received_on > 20)
def payloads(store):
    messages = map(store.get_message, range(store.num_messages()))
    return [bytes(pmt.u8vector_elements(pmt.cdr(message))) for message in messages]
first = graph.far_sent.num_messages()
wait_for(lambda: graph.sent > first + 150)
sent = payloads(graph.far_sent)[first:]
later = lambda: set(payloads(graph.far_sent)[first + len(sent) :])
wait_for(lambda: later() & set(payloads(graph.store_on)))  # so none is still on its way
off, on = (len(set(sent) & set(payloads(store))) for store in (graph.store_off, graph.store_on))
print("PACKETS", len(sent), off, on, graph.front_end.error())
"""
    line = drive(compiled, "fdsic_packets", script).split("PACKETS")[1].split()
    sent, off, on = map(int, line[:3])
    assert on > 0.95 * sent
    assert off < 0.4 * sent
    assert line[3] == "None"


@pytest.mark.parametrize("offset", [0, -3000])
def test_file_to_file(compiled, tmp_path, offset):
    rows = shifted(scene(40_000), offset)
    rows[0, 20_000] += 1
    names = ("--antenna", "--ref0", "--ref1", "--ref2", "--ref3")
    flags = [word for pair in zip(names, write_rows(rows, tmp_path), strict=True) for word in pair]
    call(sys.executable, compiled / "fdsic_files.py", *flags, cwd=tmp_path)
    out = np.fromfile(tmp_path / "cleaned.cf32", np.complex64)
    assert (len(out), np.argmax(abs(out))) == (rows.shape[1], 20_000)
    assert dbm(out[5000:20_000]) < -89


def test_file_to_file_simulates_its_recordings_only_if_there_are_none(compiled, tmp_path):
    program = sys.executable, compiled / "fdsic_files.py"
    assert "Wrote cleaned.cf32" in call(*program, cwd=tmp_path).stdout
    out = np.fromfile(tmp_path / "cleaned.cf32", np.complex64)
    assert len(out) == 200_000
    assert dbm(out[5000:-100]) < -89
    (tmp_path / "ref2.cf32").unlink()
    assert "ref2.cf32 does not exist" in call(*program, cwd=tmp_path, check=False).stderr
    assert (tmp_path / "cleaned.cf32").stat().st_size == out.nbytes


def test_every_block_compiles_runs_and_takes_its_callbacks(tmp_path):
    clean = {"tx_phase_noise": 0, "rx_phase_noise": "0 * knob"}
    blocks = {
        "knob": ("variable", {"value": 0}),
        "mask": ("variable_fdsic_mask", {"length": "32 + knob"}),
        "generator": ("fdsic_mask_generator", {"kind": "full", "length": "32 + knob"}),
        "ofdm": ("fdsic_ofdm_source", {}),
        "radio": ("fdsic_simulated_front_end", clean),
        "noise": ("fdsic_phase_noise", {"streams": 5, "unit": "dbc", "dbc_per_hz": "-110 - knob"}),
        "nlms": ("fdsic_nlms_canceller", {"mask": "mask", "step_size": "0.5 + knob / 80"}),
        "ls": ("fdsic_ls_canceller", {}),
        "canceller": ("fdsic_canceller", {}),
        "panel": ("fdsic_status_panel", {}),
        "ofdm2": ("fdsic_ofdm_source", {}),
        "usrp": (
            "fdsic_usrp_front_end",
            {"device": f"{VIRTUAL},amplifier_backoff_db=10", "frequency": 1e9, "ref_delays_ns": []},
        ),
        "terms": ("fdsic_nonlinear_expander", {}),
        "modelled": (
            "fdsic_ls_canceller",
            {"mask": "fdsic.nonlinear_expander.mask()", "digital_delay": 20},
        ),
    }
    assert {kind for kind, _ in blocks.values()} >= BLOCKS.keys()
    connections = [
        ("ofdm", 0, "radio", 0),
        ("generator", "command", "ls", "command"),
        ("canceller", "status", "panel", "status"),
        ("ofdm2", 0, "usrp", 0),
    ]
    connections += [
        ("usrp", 0, "modelled", 0),
        ("usrp", 1, "terms", 0),
        *(("terms", k, "modelled", k + 1) for k in range(16)),
    ]
    connections += [("radio", k, "noise", k) for k in range(5)]
    connections += [("noise", k, name, k) for k in range(5) for name in ("nlms", "ls", "canceller")]
    for name in ("nlms", "ls", "canceller", "modelled"):
        blocks[f"after_{name}"] = ("blocks_null_sink", {})
        connections.append((name, 0, f"after_{name}", 0))
    fdsic(
        "grcc",
        flowgraph(tmp_path / "everything.grc", blocks, connections, generate_options="qt_gui"),
        "-o",
        tmp_path,
    )
    script = """
start()
graph.set_knob(8)
cancellers = graph.nlms, graph.ls, graph.canceller, graph.modelled
settle(lambda: all(block.status()["cancellation_db"] > 50 for block in cancellers))
assert graph.nlms.mask().shape == graph.ls.mask().shape == (4, 40)
assert graph.nlms.step_size() == 0.6
"""
    drive(tmp_path, "everything", script)


def test_a_new_canceller_has_one_reference(tmp_path):
    blocks = {
        "zeros": ("blocks_null_source", {"num_outputs": 2}),
        "canceller": ("fdsic_si_canceller", {}),
        "end": ("blocks_null_sink", {}),
    }
    wires = [*(("zeros", k, "canceller", k) for k in range(2)), ("canceller", 0, "end", 0)]
    fdsic("grcc", flowgraph(tmp_path / "first.grc", blocks, wires), "-o", tmp_path)
    assert "fdsic.canceller(samp_rate, [0]," in (tmp_path / "first.py").read_text()


def test_the_usrp_block_does_not_compile_without_a_frequency(tmp_path):
    blocks = {
        "ofdm": ("fdsic_ofdm_source", {}),
        "usrp": ("fdsic_usrp_front_end", {"ref_delays_ns": []}),
        "end": ("blocks_null_sink", {"num_inputs": 2}),
    }
    path = flowgraph(
        tmp_path / "mute.grc",
        blocks,
        [("ofdm", 0, "usrp", 0), ("usrp", 0, "end", 0), ("usrp", 1, "end", 1)],
    )
    result = fdsic("grcc", path, "-o", tmp_path, check=False)
    assert "frequency > 0" in result.stdout + result.stderr
    assert not (tmp_path / "mute.py").exists()


@pytest.mark.parametrize(("kind", "compiles"), [("nearest", False), ("full", True)])
def test_a_mask_for_another_digital_delay_does_not_compile(tmp_path, kind, compiles):
    blocks = {
        "mask": ("variable_fdsic_mask", {"digital_delay": 8, "kind": kind}),
        "zeros": ("blocks_null_source", {"num_outputs": 5}),
        "nlms": ("fdsic_nlms_canceller", {"mask": "mask"}),
        "end": ("blocks_null_sink", {}),
    }
    wires = [*(("zeros", k, "nlms", k) for k in range(5)), ("nlms", 0, "end", 0)]
    result = fdsic(
        "grcc", flowgraph(tmp_path / "odd.grc", blocks, wires), "-o", tmp_path, check=False
    )
    assert (tmp_path / "odd.py").exists() == compiles
    assert compiles or "digital_delay" in result.stdout + result.stderr


def test_the_blocks_are_in_one_category_with_help_and_named_ports():
    soapy = map(yaml.safe_load, map(open, ROOT.glob("grc/soapy/*.yml")))
    for spec in [*BLOCKS.values(), *soapy]:
        assert spec["category"] == "[Full Duplex]"
        assert len(spec["documentation"]) > 100
        assert all(
            port.get("label") or port["id"]
            for port in spec.get("inputs", []) + spec.get("outputs", [])
        )
    simulated, real = (BLOCKS[f"fdsic_{kind}_front_end"] for kind in ("simulated", "usrp"))
    assert json.dumps([simulated["inputs"][0], simulated["outputs"]]) == json.dumps(
        [*real["inputs"], real["outputs"]]
    )


def test_companion_says_what_it_lacks():
    assert "simulation" in refusal("companion", "nonsense")
    blind = {key: value for key, value in os.environ.items() if "DISPLAY" not in key}
    assert "display" in refusal("companion", env=blind)
