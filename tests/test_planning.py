# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from commands import facts, fdsic, refusal
from gnuradio.fdsic import plan, predict_residual, single_reference_residual
from gnuradio.fdsic.sim.experiment import Trial, residuals
from scenes import dbm, excess, ofdm, scene


def test_the_closed_form():
    assert single_reference_residual(-30, 150) == pytest.approx(-64.1, abs=0.1)
    assert single_reference_residual(-40, -50) == pytest.approx(-78.5, abs=0.1)
    assert single_reference_residual(-30, 0) == pytest.approx(-90)


@pytest.mark.parametrize("seed", range(12))
def test_predictions_agree_with_the_flowgraph(seed):
    rng = np.random.default_rng(seed)
    paths = rng.uniform((0, -55, 0), (200, -28, 360), (rng.integers(1, 7), 3)).tolist()
    noise, floor = 10 ** rng.uniform(2, 4.3), rng.uniform(-100, -85)
    for layout in plan(4, paths, phase_noise=noise, noise_dbm=floor):
        delays = layout.ref_delays_ns
        (simulated,) = residuals(
            paths,
            delays,
            [Trial("ls", tuple(range(len(delays))), 32768)],
            seed=seed,
            rx_phase_noise=noise,
            noise_dbm=floor,
            ref_power_dbm=layout.needed_ref_power_dbm,
        )
        assert simulated == pytest.approx(layout.residual_dbm, abs=1.5)


@pytest.mark.parametrize("seed", range(4))
def test_no_random_layout_beats_the_plan(seed):
    rng = np.random.default_rng(seed)
    paths = rng.uniform((0, -45, 0), (250, -30, 360), (5, 3)).tolist()
    for count, layout in enumerate(plan(3, paths, ref_power_dbm=-20), 1):
        rivals = [predict_residual(paths, rng.uniform(0, 250, count)) for _ in range(100)]
        assert layout.residual_dbm < min(rivals) + 0.2


def test_the_needed_level_costs_about_half_a_decibel():
    (layout,) = plan(1, [(40, -30)])
    assert layout.ref_delays_ns == (40,)
    assert layout.needed_ref_power_dbm == pytest.approx(-21, abs=1)
    assert layout.residual_dbm == pytest.approx(-89.5, abs=0.15)


def test_the_command_gives_delays_and_cables():
    arguments = (
        "plan",
        "--echoes",
        "0:-30, 83ns:-40dBm",
        "--references",
        2,
        "--velocity-factor",
        "0,8",
    )
    result = facts(*arguments, "--phase-noise-dbc", "-100dBc/Hz@1MHz", "--noise-dbm", "-90dBm")
    assert result["phase_noise"] == pytest.approx(3948, abs=1)
    assert result["layouts"][1]["ref_delays_ns"] == pytest.approx([0, 83], abs=0.5)
    assert result["layouts"][1]["cable_lengths_m"] == pytest.approx([0, 19.9], abs=0.15)
    assert "19.91" in fdsic(*arguments).stdout


def test_a_range_gets_symmetric_layouts_that_improve():
    layouts = facts("plan", "--delay-range-ns", "20-120")["layouts"]
    assert [np.mean(layout["ref_delays_ns"]) for layout in layouts] == pytest.approx(
        [70] * 4, abs=1
    )
    assert np.all(np.diff([layout["residual_dbm"] for layout in layouts]) < -1)


def test_a_calibration_shows_the_echoes_whatever_the_references_phases(tmp_path):
    gains = np.array([1, 1, 1j, -0.7, 1.3j], np.complex64)[:, None]
    np.save(tmp_path / "in.npy", scene(30_000, ((10, -30), (70, -38))) * gains)
    fdsic(
        "cancel",
        "in.npy",
        "-o",
        "out.cf32",
        "--rate",
        "30.72M",
        "--save-calibration",
        "c.json",
        cwd=tmp_path,
    )
    layouts = facts("plan", "--calibration", tmp_path / "c.json", "--references", 2)["layouts"]
    assert layouts[1]["ref_delays_ns"] == pytest.approx([10, 70], abs=2)
    assert layouts[0]["residual_dbm"] == pytest.approx(
        plan(1, [(10, -30), (70, -38)])[0].residual_dbm, abs=0.5
    )


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("references", 17),
        ("paths", [(1,)]),
        ("paths", []),
        ("bandwidth", 0),
        ("phase_noise", -1),
        ("velocity_factor", 1.2),
        ("sample_rate", -1),
        ("noise_dbm", float("nan")),
        ("delay_range_ns", (0, 9)),
    ],
)
def test_bad_parameters_are_named(name, value):
    with pytest.raises(ValueError, match=name):
        plan(**{"references": 2, "paths": [(0, -30)], "bandwidth": 18e6, name: value})


def test_the_command_needs_echoes():
    assert "--echoes" in refusal("plan")
    assert "0:-30" in refusal("plan", "--echoes", "12")


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        (["--synthesiser", "x410"], {"synthesiser": "x410"}),
        (
            ["--synthesiser", "-90@1k,-96@50k,-125@1M"],
            {"synthesiser": ((1e3, -90), (5e4, -96), (1e6, -125))},
        ),
        (["--shared-with-transmitter"], {"shared_with_transmitter": True}),
    ],
)
def test_what_the_digital_reference_and_each_delay_line_give(flags, options):
    paths, far = ((10, -30), (120, -38)), ofdm(1 << 17, -70)
    found = facts(
        "plan", "--echoes", "10:-30,120:-38", "--references", 1, "--ref-power-dbm", -20, *flags
    )
    digital, (layout,) = scene(len(far), paths, (), **options), found["layouts"]
    simulated = [
        excess(digital, far),
        excess(digital, far, track_phase=True),
        excess(scene(len(far), paths, tuple(layout["ref_delays_ns"]), **options), far),
    ]
    predicted = [*found["digital"].values(), layout["residual_dbm"]]
    assert predicted == pytest.approx([dbm(left[1 << 16 :]) for left in simulated], abs=1.5)
