# SPDX-License-Identifier: GPL-3.0-or-later
"""`fdsic.cancel` and `fdsic.diagnose`, with arrays and with files as people save them."""

import itertools
import json

import numpy as np
import pytest
from commands import ROOT, facts
from gnuradio import fdsic
from scenes import RATE, STILL, band_noise, dbm, noise, ofdm, scene, synthesiser, with_far_station
from scipy import io

pytestmark = pytest.mark.usefixtures("in_own_folder")

X = 0.2 * band_noise(0, 6000, 0.6)
Y = (0.5 * np.convolve(X, [0, 0, 0, 1, 0.2j])[:6000] + noise(1, 6000, level=-70)).astype("c8")


def depth(cleaned, antenna=Y):
    return dbm(antenna[64:-64]) - dbm(cleaned[64:-64])


def test_arrays_files_and_the_command_agree():
    marked = Y.copy()
    marked[4000] += 0.01
    result = fdsic.cancel(marked, X, 1e6)
    assert 64 + np.argmax(abs(result.cleaned[64:-64])) == 4000
    assert dbm(result.cleaned[32:500]) < -69
    np.save("rx.npy", marked)
    np.save("tx.npy", X)
    np.testing.assert_array_equal(fdsic.cancel("rx.npy", ["tx.npy"], 1e6).cleaned, result.cleaned)
    report = facts("cancel", "rx.npy", "tx.npy", "--rate", "1M", "-o", "out.npy")
    np.testing.assert_array_equal(np.load("out.npy"), result.cleaned)
    assert report["cancellation_db"] == pytest.approx(result.cancellation_db)
    assert f"{result.cancellation_db:.1f} dB" in repr(result)
    assert len(result.plot().axes) >= 3
    assert depth(fdsic.cancel(Y, X, 1e6, calibration=result.calibration).cleaned) > 49


def test_a_diagnosis_gives_the_arguments_for_cancel():
    rows = scene(3000, STILL, (), amplifier_backoff_db=6, tx_phase_noise=0, rx_phase_noise=0)
    found = fdsic.diagnose(*rows)
    assert (found.largest_cause, found.options) == ("amplifier", {"nonlinear": True})
    assert "nonlinear=True" in repr(found)
    assert fdsic.cancel(*rows, **found.options).cancellation_db == pytest.approx(
        found.expected_cancellation_db, abs=1
    )


@pytest.mark.parametrize(
    ("radio", "chosen", "level"),
    [
        (
            {"amplifier_backoff_db": 10, **synthesiser(-95, 100e3)},
            ["--nonlinear", "--track-phase"],
            -76,
        ),
        ({"tx_phase_noise": 0, "rx_phase_noise": 0}, [], -89),
    ],
)
def test_auto_is_as_good_as_the_best_flags(radio, chosen, level):
    far = ofdm(150_000, -70)
    rows = with_far_station(scene(150_000, STILL, (), **radio), far)

    def left(result):
        return dbm((result.cleaned - far)[64:-64])

    others = [
        fdsic.cancel(*rows, RATE, nonlinear=nonlinear, track_phase=track_phase)
        for nonlinear, track_phase in itertools.product((False, True), repeat=2)
    ]
    result = fdsic.cancel(*rows, RATE, auto=True)
    assert result.chosen_flags == chosen
    assert left(result) <= min(level, left(others[0]), min(map(left, others)) + 1)
    assert ("--auto" in (others[0].next_step or "")) == bool(chosen)
    assert ("includes some noise" in repr(result)) == bool(chosen)


def test_both_figures_are_shown_when_the_whole_file_is_worse():
    result = fdsic.cancel(np.r_[Y, Y[:600]], X)
    assert result.whole_file_db < result.cancellation_db - 30
    assert f"{result.whole_file_db:.1f} dB" in repr(result)


def test_a_real_transmit_signal():
    sent = np.random.default_rng(0).choice([-1.0, 1.0], 6000)
    heard = 0.1j * np.roll(sent, 3) + noise(1, 6000, level=-70)
    assert depth(fdsic.cancel(heard, sent).cleaned, heard) > 49


def test_tables_as_other_programs_write_them():
    np.savetxt("rows.csv", [Y, X], delimiter=",", fmt="%s")
    with open("indexed.csv", "w") as file:
        file.write(",rx,tx\n")
        file.writelines(f"{k},{complex(Y[k])},{complex(X[k])}\n" for k in range(len(X)))
    parts = np.c_[X.real, X.imag, Y.real, Y.imag]
    np.savetxt("first.csv", parts, delimiter=",", header="tx_i,tx_q,rx_i,rx_q", comments="")
    io.savemat("row.mat", {"rx": Y[None], "tx": X[None]})
    for name in ("rows.csv", "indexed.csv", "first.csv", "row.mat"):
        assert depth(fdsic.cancel(name).cleaned) > 49, name
    assert "rx" in fdsic.cancel("first.csv").antenna_inputs[0]
    assert depth(fdsic.cancel(Y[None], X[None]).cleaned) > 49


@pytest.mark.parametrize("save", [np.save, np.savetxt])
def test_one_column_of_i_and_q_in_turn(save):
    names = [name + (".npy" if save is np.save else ".txt") for name in ("y", "x")]
    for name, samples in zip(names, (Y, X), strict=True):
        save(name, samples.view(np.float32))
    with pytest.raises(ValueError, match=":interleaved"):
        fdsic.cancel(*names)
    assert depth(fdsic.cancel(*(f"{name}:interleaved" for name in names)).cleaned) > 49


@pytest.mark.parametrize("names", [("tx.npy", "rx.npy"), ("a.npy", "b.npy")])
def test_the_wrong_order_is_warned_of(names):
    for name, samples in zip(names, (X, Y), strict=True):
        np.save(name, samples)
    assert "order may be wrong" in fdsic.cancel(*names).warnings[0]
    assert not fdsic.cancel(*names[::-1]).warnings


def test_double_precision_under_the_wrong_name():
    Y.astype("c16").tofile("y.cf32")
    X.astype("c16").tofile("x.cf32")
    with pytest.raises(ValueError, match="cf64"):
        fdsic.cancel("y.cf32", "x.cf32")
    assert depth(fdsic.cancel("y.cf32", "x.cf32", format="cf64").cleaned) > 49


def test_a_calibration_whose_version_is_text(tmp_path):
    stored = ROOT / "tests/stored/calibration-v1.json"
    (tmp_path / "c.json").write_text(json.dumps(json.loads(stored.read_text()) | {"version": "1"}))
    np.testing.assert_array_equal(*(fdsic.Calibration.load(p).taps for p in (stored, "c.json")))


def test_what_is_true_of_all_antennas_is_warned_of_once():
    warnings = fdsic.cancel([np.r_[Y, Y], np.r_[Y, Y] / 2], X).warnings
    assert sum("lengths differ" in warning for warning in warnings) == 1
