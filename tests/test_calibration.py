# SPDX-License-Identifier: GPL-3.0-or-later
import json

import numpy as np
import pytest
from commands import ROOT
from gnuradio import fdsic
from scenes import DELAYS, RATE, data, dbm, ofdm, run_block, scene, shifted, transmit


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    block, path = fdsic.canceller(RATE, DELAYS), tmp_path_factory.mktemp("calibration") / "c.json"
    run_block(block, scene(80_000))
    block.calibration().save(path)
    return path


def apply(path, rows, delays=DELAYS, **options):
    block = fdsic.canceller(RATE, delays, calibration=path, **options)
    return data(run_block(block, rows)[0]), block.status()


def test_it_cancels_from_the_first_sample(saved, method):
    out, status = apply(saved, scene(80_000, seed=3), method=method)
    assert dbm(out[32:]) < -89
    assert (status["state"], status["stale_events"]) == ("frozen", 0)


def test_it_is_found_at_another_offset(saved):
    out, status = apply(saved, shifted(scene(80_000, seed=3), 4321))
    assert dbm(out[20_000:]) < -89
    assert (status["offset"], status["retrainings"]) == (4321, 0)


def test_a_quarter_turn_after_a_restart_is_noticed_reported_and_retrained(saved, capfd):
    rows = scene(80_000, seed=3) * np.array([1, 1j, 1, -1, 1j], np.complex64)[:, None]
    out, status = apply(saved, rows)
    assert dbm(out[30_000:]) < -89
    assert status["retrainings"] == 1
    assert "no longer fit" in "".join(capfd.readouterr())
    assert apply(saved, rows, retrain=False)[1]["condition"] == "stale"


@pytest.mark.parametrize("options", [{"iq_imbalance": True}, {"nonlinear": True}])
def test_options_come_back_from_the_file(tmp_path, options):
    impaired = {"tx_phase_noise": 0, "rx_phase_noise": 0, "image_dbc": -30}
    first, second = (transmit(ofdm(40_000, seed=seed), delays=(), **impaired) for seed in (1, 2))
    block = fdsic.canceller(RATE, [], **options)
    run_block(block, first)
    block.calibration().save(tmp_path / "c.json")
    loaded = fdsic.Calibration.load(tmp_path / "c.json")
    np.testing.assert_array_equal(loaded.taps, block.core.taps())
    out, status = apply(loaded, second, [])
    assert dbm(out[10_000:]) < -89
    assert status["retrainings"] == 0


def test_a_file_of_version_1_opens_whole():
    loaded = fdsic.Calibration.load(ROOT / "tests/stored/calibration-v1.json")
    assert (loaded.sample_rate, loaded.ref_delays_ns, loaded.offset) == (RATE, (0, 100), 0)
    assert loaded.reference_gains is not None
    assert (
        dbm(apply(loaded, scene(20_000, ((0, -30), (100, -40)), (0, 100)), (0, 100))[0][32:]) < -89
    )


@pytest.mark.parametrize(
    ("arguments", "options", "reason"),
    [
        ((20e6, DELAYS), {}, "sample rate of 30720000 Hz"),
        ((RATE, (0, 100)), {}, "4 references, not 2"),
        ((RATE, (0, 30, 60, 100)), {}, "reference delays"),
        ((RATE, DELAYS), {"iq_imbalance": True}, "iq_imbalance"),
    ],
)
def test_one_that_does_not_fit_is_refused(saved, arguments, options, reason):
    with pytest.raises(ValueError, match=reason):
        fdsic.canceller(*arguments, calibration=saved, **options)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"version": 4}, "version 4"),
        ({"format": "other"}, "not a calibration"),
        ({"mask": [[1]]}, "shape of the mask"),
        ({"dc": "none"}, "damaged"),
        ({"sample_rate": -1}, "damaged"),
        ({"reference_power": -1}, "damaged"),
        ({"taps_real": ...}, "lacks 'taps_real'"),
    ],
)
def test_a_damaged_one_is_refused(saved, tmp_path, changes, reason):
    fields = json.loads(saved.read_text()) | changes
    (tmp_path / "c").write_text(json.dumps({k: v for k, v in fields.items() if v is not ...}))
    with pytest.raises(ValueError, match=reason):
        fdsic.Calibration.load(tmp_path / "c")


def test_it_survives_a_windows_editor(saved, tmp_path):
    (tmp_path / "c").write_text(saved.read_text(), encoding="utf-16", newline="\r\n")
    np.testing.assert_array_equal(
        fdsic.Calibration.load(tmp_path / "c").taps, fdsic.Calibration.load(saved).taps
    )
