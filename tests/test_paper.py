# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's claims, tried on the curves that `fdsic figures` draws."""

import csv
import functools

import pytest
from commands import ROOT, fdsic
from gnuradio.fdsic.sim import paper
from matplotlib.image import imread

one_path = functools.cache(lambda delay: paper.one_path(delay, paper.FULL))
two_paths = functools.cache(lambda delay: paper.second_path(delay, paper.FULL))
NEAR_THE_FLOOR = paper.NOISE_DBM + 4


@pytest.mark.parametrize("delay", [50, 100, 150])
@pytest.mark.parametrize("power", ["minus30", "minus40"])
def test_one_reference_follows_equation_8(delay, power):
    row = one_path(delay)
    for method in ("nlms", "ls"):
        assert row[f"{method}_n1_{power}"] == pytest.approx(row[f"equation8_{power}"], abs=2)


@pytest.mark.parametrize("delay", [50, 100, 150])
def test_the_reference_is_best_at_the_strongest_path(delay):
    first, half, second = (
        two_paths(delay)[f"nlms_reference_at_{place}"] for place in ("0", "half", "second_path")
    )
    assert first + 1 < half < second - 1


def test_the_residual_returns_to_the_floor_when_a_path_meets_a_reference():
    assert one_path(100)["nlms_n2_minus30"] < NEAR_THE_FLOOR < one_path(50)["nlms_n2_minus30"] - 10
    assert one_path(100 / 3)["nlms_n4_minus30"] < NEAR_THE_FLOOR


def test_four_references_hold_the_floor_up_to_100_ns_and_not_beyond():
    assert max(two_paths(delay)["nlms_n4"] for delay in (50, 100)) < NEAR_THE_FLOOR
    assert two_paths(150)["nlms_n4"] > NEAR_THE_FLOOR + 5
    assert two_paths(150)["nlms_no_phase_noise"] < NEAR_THE_FLOOR + 2


def test_the_gain_reaches_10_db():
    assert two_paths(100)["nlms_n1"] - two_paths(100)["nlms_n4"] >= 10


def test_the_quick_figures(tmp_path):
    printed = fdsic("figures", "--quick", "-o", tmp_path / "new folder").stdout
    shown = printed.replace(str(tmp_path / "new folder"), "figures")
    assert f"--quick -o figures\n{shown}```" in (ROOT / "docs/commands.md").read_text()
    tables = []
    for path in sorted(tmp_path.glob("*/*.csv")):
        assert imread(path.with_suffix(".png")).std() > 0.05
        tables.append(list(csv.DictReader(path.read_text().splitlines())))
        assert {row["quick"] for row in tables[-1]} == {"1"}
    assert len(tables) == 6
    assert [(t[0]["delay_ns"], t[-1]["delay_ns"]) for t in tables[:4]] == [("0", "150")] * 4
    assert max(float(row["ls_n4_dbm"]) for row in tables[3][:7]) < -89
    assert max(float(row["undone_n2_dbm"]) for row in tables[3]) < -85
    symbol = next(row for row in tables[4] if row["training_samples"] == "2192")
    assert float(symbol["ls_dbm"]) < -88.5 < -70 < float(symbol["nlms_dbm"])
    walking = next(row for row in tables[5] if row["doppler_hz"] == "20")
    assert float(walking["ls_wanted_dbm"]) < -85 < -80 < float(walking["nlms_wanted_dbm"])
