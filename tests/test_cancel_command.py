# SPDX-License-Identifier: GPL-3.0-or-later
import json
import resource
import signal
import subprocess
import time

import numpy as np
import pytest
from benchmarks.harness import looping_scene, write_rows
from commands import FDSIC, allow_interrupts, call, facts, fdsic, refusal
from gnuradio.fdsic import canceller
from matplotlib.image import imread
from scenes import (
    LONG,
    STILL,
    band_noise,
    dbm,
    noise,
    ofdm,
    room,
    run_block,
    scene,
    shifted,
    synthesiser,
    transmit,
    with_far_station,
)
from scipy import io

DELAYS = ("--rate", "30.72M", "--ref-delays-ns", "0,", "33.33,", "66.67,", "100")

pytestmark = pytest.mark.usefixtures("in_own_folder")


def cancel(*arguments):
    result = facts("cancel", *arguments, "-o", "out.cf32")
    return np.fromfile("out.cf32", np.complex64), result


def cancel_rows(rows, *arguments):
    return cancel(*write_rows(rows, "."), *arguments)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("two_path_83ns", (-77.1, -86.5, -89.5, -89.3)),
        ("one_path_150ns", (-64.3, -70.5, -72.7, -72.4)),
    ],
)
def test_the_independent_scenes(shared_data, name, expected):
    path = shared_data / f"scenes/{name}.npz"
    cases = [("0", 16384), ("03", 16384), ("0123", 16384), ("0123", 2192)]
    for (references, train), level in zip(cases, expected, strict=True):
        out, _ = cancel(f"{path}:rx", *(f"{path}:ref{n}" for n in references), "--train", train)
        assert dbm(out[train:-64]) <= level + 0.5


@pytest.mark.parametrize(
    ("flags", "least_db"), [(["--method", "nlms"], 34), ([], 37.5), (["--nonlinear"], 46.0)]
)
def test_the_measured_capture(shared_data, flags, least_db):
    path = shared_data / "measured/fdTestbedData20MHz10dBm.mat"
    out, _ = cancel(f"{path}:analogResidual", f"{path}:txSamples", "--train", 18432, *flags)
    antenna, scored = io.loadmat(path)["analogResidual"].ravel(), slice(18445, 20448)
    assert dbm((antenna - antenna.mean())[scored]) - dbm(out[scored]) >= least_db


def test_the_measured_amplifier(shared_data):
    folder = shared_data / "measured/opendpd-apa-b"
    out, _ = cancel(
        folder / "train_output.csv", folder / "train_input.csv", "--train", 44235, "--nonlinear"
    )
    antenna = np.loadtxt(folder / "train_output.csv", delimiter=",", skiprows=1) @ [1, 1j]
    assert dbm(antenna[44235:-64]) - dbm(out[44235:-64]) >= 39.3


@pytest.mark.parametrize("offset", [-65536, -3, 0, 40, 65536])
def test_each_output_belongs_to_its_input_and_training_starts_aligned(offset):
    rows = shifted(scene(220_000), offset)
    far = noise(0, rows.shape[1], level=-60) * (np.arange(rows.shape[1]) >= 70_000)
    rows[0] += far
    train = 2192 + max(offset, 0)
    out, result = cancel_rows(rows, "--train", train)
    assert len(out) == rows.shape[1]
    assert result["offset"] == offset
    assert dbm((out - far)[train : len(out) + min(offset, 0) - 64]) <= -88.5


def test_beyond_the_second_pass_the_output_is_the_blocks(method):
    rows = looping_scene(1 << 20, -70, moving=True)
    out, _ = cancel_rows(rows, *DELAYS, "--method", method)
    block = canceller(30.72e6, [0, 33.33, 66.67, 100], method)
    expected = np.array(run_block(block, rows)[0].data(), np.complex64)[12:]
    np.testing.assert_array_equal(out[1 << 16 : len(expected)], expected[1 << 16 :])


def test_the_figure_is_taken_after_training_or_convergence():
    rows = scene(30_000)
    out, result = cancel_rows(rows, "--train", 10_000)
    assert result["cancellation_db"] == pytest.approx(
        dbm(rows[0, 10_000:-12]) - dbm(out[10_000:-12]), abs=0.01
    )
    assert cancel_rows(rows)[1]["cancellation_db"] == pytest.approx(
        result["cancellation_db"], abs=0.5
    )


@pytest.mark.parametrize("flags", [DELAYS, ()])
def test_nlms_with_its_delays_given_or_measured(flags):
    out, _ = cancel_rows(scene.__wrapped__(2_100_000), "--method", "nlms", "--train", "2M", *flags)
    assert dbm(out[2_000_000:-64]) <= -86


@pytest.mark.parametrize(
    ("first", "second", "gap"), [(0, -9000, 150_000), (500, 20_000, 150_000), (-300, 77, 20_000)]
)
def test_a_gap_in_the_file(method, first, second, gap):
    rows = scene(330_000)
    rows = np.hstack([shifted(rows, first)[:, :gap], shifted(rows[:, gap + 1000 :], second)])
    rows[0, -30_000] += 1
    out, result = cancel_rows(rows, "--method", method)
    assert (result["offset"], result["realignments"]) == (second, 1)
    assert np.argmax(abs(out)) == len(out) - 30_000
    assert dbm(out[3000:4000]) < {"ls": -88, "nlms": -55}[method]
    assert dbm(out[-25_000:-10_000]) < {"ls": -89, "nlms": -68}[method]


@pytest.mark.parametrize("offset", [-7000, 7000])
def test_a_periodic_signal_is_aligned_from_the_start(offset):
    rows = shifted(transmit(np.resize(band_noise(0, 500, 0.6), 60_000))[:, 100:], offset)
    out, result = cancel_rows(rows, "--train", 16384)
    assert result["offset"] == offset
    assert dbm(out[16384:40_000]) < -89


@pytest.mark.parametrize(("count", "offset"), [(1, 0), (40, 0), (3000, 100)])
def test_short_files(count, offset):
    out, result = cancel_rows(shifted(scene(30_000), offset)[:, :count])
    assert len(out) == count
    assert np.isfinite(out).all()
    assert count < 3000 or result["cancellation_db"] > 55


def test_a_transmitter_that_starts_late():
    signal = np.hstack([np.zeros(500_000, np.complex64), ofdm(100_000)])
    out, result = cancel_rows(shifted(transmit(signal), -2500))
    assert result["offset"] == -2500
    assert dbm(out[-70_000:-3000]) < -89


def test_real_receivers():
    out, _ = cancel_rows(
        scene(80_000, image_dbc=-40, dc_offset_dbm=-50), "--iq-imbalance", "--train", 16384
    )
    assert dbm(out[16384:-64]) <= -88.5


def test_the_same_samples_give_the_same_result_in_every_form():
    codes = np.round(scene(20_000).view(np.float32) * 32768).astype("<i2")
    rows = (codes / np.float32(32768)).view(np.complex64)
    expected, _ = cancel_rows(rows)
    np.save("all: five.npy", rows.T)
    io.savemat("a.mat", {"y": rows[0], "refs": rows[1:]})
    for n, row in enumerate(codes):
        row.tofile(f"{n}.SC16")
    for inputs in (["all: five.npy"], ["a.mat:y", "a.mat:refs"], [f"{n}.SC16" for n in range(5)]):
        np.testing.assert_array_equal(cancel(*inputs)[0], expected)


def test_the_report_and_the_plot():
    inputs = write_rows(shifted(scene(30_000), 321), ".")
    result = fdsic("cancel", *inputs, "-o", "out.npy", "--plot")
    assert "321 samples" in result.stdout
    assert "cancellation  59." in result.stdout
    assert result.stderr == ""
    assert imread("out.png").std() > 0.05


@pytest.mark.parametrize("level", [-20, None])
def test_references_that_explain_nothing(method, level):
    rows = np.array(
        [ofdm(50_000, -30), np.zeros(50_000) if level is None else noise(0, 50_000, level=level)],
        np.complex64,
    )
    result = fdsic(
        "cancel", *write_rows(rows, "."), "-o", "out.cf32", "--method", method, "--plot", "--json"
    )
    assert "explain nothing" in result.stderr
    assert abs(json.loads(result.stdout)["cancellation_db"]) < 0.1
    assert dbm(np.fromfile("out.cf32", np.complex64)) < dbm(rows[0]) + 0.02


def test_unequal_lengths_and_bad_samples_are_warned_of():
    rows = list(scene(30_000).copy())
    rows[2], rows[0][9000:9005] = rows[2][:25_000], np.nan
    result = fdsic("cancel", *write_rows(rows, "."), "-o", "out.cf32", "--json")
    assert "lengths differ" in result.stderr
    assert "5 samples were NaN" in result.stderr
    assert json.loads(result.stdout)["cancellation_db"] > 59
    out = np.fromfile("out.cf32", np.complex64)
    assert dbm(out[25_100:] - rows[0][25_100:]) < -80


def test_calibrations():
    cancel_rows(scene(30_000), *DELAYS, "--save-calibration", "c.json")
    out, result = cancel_rows(shifted(scene(80_000, seed=3), -900), "--calibration", "c.json")
    assert dbm(out[32:-1000]) < -89
    assert not result["stale"]
    inputs = write_rows(scene(80_000, ((0, -30, 90), (83, -40))), ".")
    assert "stale" in fdsic("cancel", *inputs, "-o", "o.cf32", "--calibration", "c.json").stderr
    assert "sample rate" in refusal(
        "cancel", *inputs, "-o", "o.cf32", "--calibration", "c.json", "--rate", "20M"
    )


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ("gone.cf32 a.npz:ref0 -o o.cf32", "gone.cf32: no such file"),
        ("a.npz:y a.npz:ref0 -o o.cf32", "only rx, ref0, fs"),
        ("a.npz:rx -o o.cf32", "a reference must be given"),
        ("a.npz a.npz:ref0 -o o.cf32", "a.npz:0"),
        ("a.npz:rx a.npz:rx x.cf32 -o o.cf32", "the antenna is among the references"),
        ("a.npz -o o.cf32 --track-phase --method nlms", "need the method ls"),
        ("a.npz -o o.cf32 --undo-phase-noise", "from 2 to 15 references"),
        ("x.cf32 -o o.cf32 --planar", "needs --channels"),
        ("a.npz -o o.cf32 --rate fast", "'fast' is not a number"),
        ("a.npz -o o.cf32 --ref-delays-ns 0,50", "2 delays for 1 references"),
        ("a.npz -o o.cf32 --train -5", "--train"),
        ("a.npz -o o.cf32 --max-offset 1G", "--max-offset"),
        ("x.cf32 " * 18 + "-o o.cf32", "16 references"),
        ("x.cf32 x.cf32 x.cf32 -o o.cf32 --nonlinear --method nlms", "one reference"),
        ("a.npz -o o.csv", ".cf32"),
        ("a.npz -o gone/o.cf32", "does not exist"),
        ("a.npz:rx x.cf32 -o link.cf32", "is an input"),
        ("a.npz -o o.cf32 --save-calibration a.npz", "is an input"),
        ("a.npz -o /dev/full", "No space left"),
    ],
)
def test_bad_input_gets_one_line(tmp_path, arguments, reason):
    rows = scene(10_000)
    np.savez("a.npz", rx=rows[0], ref0=rows[1], fs=1e6)
    rows[1].tofile("x.cf32")
    (tmp_path / "link.cf32").symlink_to("x.cf32")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert reason in refusal("cancel", *arguments.split())
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def sparse_files(samples):
    for name in ("a.cf32", "b.cf32"):
        with open(name, "wb") as file:
            file.truncate(8 * samples)
    return "cancel", "a.cf32", "b.cf32", "-o", "old.cf32"


def test_a_full_disk_leaves_the_old_output(tmp_path):
    (tmp_path / "old.cf32").write_text("old")

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000_000,) * 2)

    assert "old.cf32: File too large" in refusal(*sparse_files(5_000_000), preexec_fn=limit)
    assert (tmp_path / "old.cf32").read_text() == "old"
    assert len(list(tmp_path.iterdir())) == 3


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_leaves_no_output(tmp_path, ending):
    with subprocess.Popen(
        [*FDSIC, *sparse_files(200_000_000)],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=allow_interrupts,
    ) as child:
        while child.poll() is None and not any(p.stat().st_size for p in tmp_path.glob(".old*")):
            time.sleep(0.005)
        child.send_signal(ending)
        assert child.communicate()[1].endswith("fdsic: interrupted\n")
    assert child.returncode == 130
    assert len(list(tmp_path.iterdir())) == 2


def test_memory_does_not_grow_with_the_input():
    probe = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )

    def kilobytes(repeats):
        inputs = write_rows(looping_scene(1 << 20)[:2], ".", repeats)
        return int(
            call(
                FDSIC[0], "-c", probe, *FDSIC, "cancel", *inputs, "-o", "/dev/null"
            ).stdout.split()[-1]
        )

    # The input grows by 800 MB.
    assert kilobytes(50) < min(kilobytes(2) + 3 * 8192, 300_000)


@pytest.mark.parametrize(
    ("name", "alone", "talked_over"), [("walkers", -88.5, -86), ("traffic", -88, -83)]
)
def test_a_room_that_moves(name, alone, talked_over):
    for far, target in ((np.zeros(LONG, np.complex64), alone), (ofdm(LONG, -70), talked_over)):
        out, result = cancel_rows(with_far_station(room(name), far))
        assert dbm((out - far)[LONG // 2 : -64]) < target
        assert result["span_samples"] == 19


def test_the_span_is_found():
    paths = (*STILL, (900, -60), (2500, -63), (5200, -66), (8000, -70))
    out, result = cancel_rows(scene(LONG, paths, (0,), **synthesiser(-105)))
    assert dbm(out[LONG // 2 : -64]) < -87.5
    assert 246 < result["span_samples"] < 270
