# SPDX-License-Identifier: GPL-3.0-or-later
"""Each cause alone and in pairs, on the simulator."""

import itertools
import shlex

import numpy as np
import pytest
from benchmarks.harness import write_rows
from commands import facts, fdsic
from gnuradio.fdsic._echoes import find_echoes
from gnuradio.fdsic.diagnosis import Trials, advise, measure_budget
from gnuradio.fdsic.offline import Job, Options, Recording
from gnuradio.fdsic.offline.curve import bin_edges
from matplotlib.image import imread
from scenes import RATE, STILL, dbm, noise, ofdm, scene, synthesiser, with_far_station

pytestmark = pytest.mark.usefixtures("in_own_folder")

COUNT = 50_000
#: With the digital reference: what brings each about, the power that it has, and its flag.
CAUSES = {
    "phase_noise": (synthesiser(-95, 100e3), -66.3, "--track-phase"),
    "amplifier": ({"amplifier_backoff_db": 10}, -65.8, "--nonlinear"),
    "images": ({"image_dbc": -35}, -64.3, "--iq-imbalance"),
    "motion": ({"paths": ((80, -55, 0, 100),)}, -65.6, None),
    "long_echoes": ({"paths": ((2500, -62),)}, -62, None),
}


def diagnose(rows):
    recording = Recording.of(np.array(rows, np.complex64), RATE)
    trials = Trials(recording, Options())
    budget = measure_budget(trials, None)
    advice = advise(trials, budget)
    levels = {cause: 10 * np.log10(power) for cause, power in budget.causes.items() if power}
    return levels, budget.largest, advice


@pytest.mark.parametrize(
    "names", [*itertools.combinations(CAUSES, 1), *itertools.combinations(CAUSES, 2)], ids="+".join
)
def test_causes_alone_and_in_pairs(names):
    options, paths = {"tx_phase_noise": 0, "rx_phase_noise": 0}, STILL
    for name in names:
        options |= CAUSES[name][0]
        paths += options.pop("paths", ())
    levels, largest, advice = diagnose(scene(COUNT, paths, (), **options))
    assert largest in names
    for name in names:
        assert levels[name] == pytest.approx(CAUSES[name][1], abs=2)
    assert all(level < -75 for name, level in levels.items() if name not in names)
    assert levels["noise_and_wanted"] > -93
    flags = {CAUSES[name][2] for name in names} - {None}
    assert set(advice.flags) == (flags - {"--iq-imbalance"} if "amplifier" in names else flags)


@pytest.mark.parametrize("far_dbm", [-200, -60])
def test_a_good_rig_is_told_nothing(far_dbm):
    levels, largest, advice = diagnose(with_far_station(scene(COUNT), ofdm(COUNT, far_dbm)))
    assert (largest, advice.flags) == ("noise_and_wanted", [])
    assert set(levels) <= {"noise_and_wanted", "reference_noise"}
    assert not [remedy for remedy in advice.remedies.values() if "raise" in remedy]


def test_the_noise_is_found_under_an_amplifiers_peaks():
    levels, _, _ = diagnose(scene(200_000, STILL, (), amplifier_backoff_db=10, synthesiser="x410"))
    assert levels["noise_and_wanted"] == pytest.approx(-90, abs=1.5)


@pytest.mark.parametrize("seed", [2, 4])
def test_the_noise_is_found_under_phase_noise_and_images(seed):
    levels, _, _ = diagnose(scene(COUNT, STILL, (), seed, image_dbc=-35, **synthesiser(-95, 100e3)))
    assert levels["noise_and_wanted"] == pytest.approx(-90, abs=1.5)


def test_weak_references():
    levels, largest, advice = diagnose(scene(COUNT, ((0, -30),), (0,), ref_power_dbm=-42))
    assert (largest, levels[largest]) == ("reference_noise", pytest.approx(-79, abs=2))
    assert "raise the references" in advice.remedies[largest]


@pytest.mark.parametrize(("delays", "flags"), [((0,), []), ((0, 100), ["--undo-phase-noise"])])
def test_an_echo_beyond_the_delay_lines(delays, flags):
    levels, largest, advice = diagnose(scene(COUNT, ((0, -30), (250, -40)), delays))
    assert (largest, advice.flags) == ("phase_noise", flags)
    assert levels[largest] == pytest.approx(-72 if len(delays) == 1 else -74.5, abs=1.5)
    assert float(advice.remedies[largest].split(" ns")[0].split()[-1]) == pytest.approx(250, abs=3)


@pytest.mark.parametrize("options", [{}, {"image_dbc": -20}])
def test_clipping(options):
    rows = scene(COUNT, STILL, **options).copy()
    whole = rows[0].copy()
    rows[0] = np.clip(whole.view(np.float32), -0.06, 0.06).view(np.complex64)
    levels, largest, advice = diagnose(rows)
    assert (largest, levels[largest]) == ("clipping", pytest.approx(dbm(whole - rows[0]), abs=1))
    assert "lower the gain" in advice.remedies[largest]
    assert all(level < -80 for name, level in levels.items() if name not in ("clipping", "images"))


def test_the_line_that_it_ends_with_gets_what_it_forecasts():
    count, paths = 1_000_000, (*STILL, (80, -55, 0, 100))
    rows = scene.__wrapped__(count, paths, (), amplifier_backoff_db=10, synthesiser="x410")
    inputs = [*write_rows(with_far_station(rows, ofdm(count, -80)), "."), "--rate", "30.72M"]
    assert "fdsic diagnose" in fdsic("cancel", *inputs, "-o", "out.cf32").stdout
    found = facts("diagnose", *inputs, "--plot")
    assert found["flags"] == ["--nonlinear", "--track-phase"]
    reached = facts(*shlex.split(found["command"])[1:])["cancellation_db"]
    assert reached == pytest.approx(found["expected_cancellation_db"], abs=1)
    assert reached > found["default_cancellation_db"] + 10
    assert imread("fdsic-diagnosis.png").std() > 0.05


def test_a_loop_is_found_and_useless_input_is_named():
    x = ofdm(8192)
    (0.1 * np.resize(x, COUNT) + noise(0, COUNT, level=-70)).tofile("rx.cf32")
    for name, samples in {"tx": x, "other": noise(1, COUNT), "short": x[:500]}.items():
        samples.tofile(f"{name}.cf32")
    assert facts("diagnose", "rx.cf32", "tx.cf32")["flags"] == ["--loop"]
    assert "explain nothing" in fdsic("diagnose", "rx.cf32", "other.cf32").stdout
    assert "Record for longer" in fdsic("diagnose", "rx.cf32", "short.cf32").stdout


def test_the_plot_of_cancel_has_the_echoes_where_they_are_and_no_tiny_bin():
    outcome = Job(Recording.of(np.array(scene(COUNT, STILL)), RATE), Options()).run(len, abs)
    echoes = find_echoes(outcome.echo_model, 0.58)
    found = [(echo.delay / RATE * 1e9, 10 * np.log10(echo.power)) for echo in echoes]
    np.testing.assert_allclose(found, STILL, atol=0.7)
    assert all(
        np.diff(bin_edges(n, [0, 0, n - 12])[:-1]).min() >= 64 for n in range(5000, 400_000, 997)
    )
