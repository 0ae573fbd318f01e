# SPDX-License-Identifier: GPL-3.0-or-later
"""`auto`: each part is taken when it helps, and only then."""

import numpy as np
import pytest
from commands import facts
from commands import fdsic as command
from gnuradio import fdsic
from scenes import (
    DELAYS,
    RATE,
    STILL,
    band_noise,
    clean,
    data,
    dbm,
    excess,
    make_kernel,
    noise,
    ofdm,
    run,
    run_block,
    scene,
    seeds,
    synthesiser,
    wait_for,
    with_far_station,
)
from waveforms import WAVEFORMS, draw_room, received, sweeps, with_noise

COUNT = 1 << 17
LATE = slice(COUNT // 2, -100)
QUIET = {"tx_phase_noise": 0, "rx_phase_noise": 0}
#: With the digital reference: the radio, the status key, and what is left at most.
FLAWS = {
    "iq_imbalance": ({"image_dbc": -40, "tx_image_dbc": -45}, "image_gain_db", -89),
    "nonlinear": ({"amplifier_backoff_db": 12}, "compression_gain_db", -88),
    "track_phase": (synthesiser(-95, 100e3), "phase_gain_db", -84),
    "max_delay_ns": ({"paths": (*STILL, (9000, -55))}, "span_gain_db", -89),
}


def automatic(references=1, **options):
    return make_kernel("ls", DELAYS[:references], auto=True, longest_mask=1024, **options)


def flawed(name, count=COUNT):
    return scene(count, **{"paths": STILL, "delays": (), **QUIET, **FLAWS[name][0]})


@pytest.mark.parametrize("name", FLAWS)
def test_one_flaw_gets_its_part_and_the_status_has_the_gain(name):
    rows, (_, key, level), kernel = flawed(name), FLAWS[name], automatic()
    left, status = dbm(clean(kernel, rows)[LATE]), kernel.status()
    assert left < level
    assert (status["in_use"], status["delay"]) == (name, 64)
    plain = dbm(clean(make_kernel("ls", (0,)), rows)[LATE])
    assert status[key] == pytest.approx(plain - left, abs=2.5)


@pytest.mark.parametrize("name", FLAWS)
def test_a_part_comes_and_goes_with_its_flaw(name):
    flawless, kernel = scene(3 * COUNT, STILL, (), **QUIET), automatic()
    for rows, wanted, level in (
        (flawless, "", -89.5),
        (flawed(name, 3 * COUNT), name, FLAWS[name][2]),
        (flawless, "", -89.5),
    ):
        assert dbm(run(kernel, rows)[-COUNT // 2 :]) < level
        assert (kernel.status()["in_use"], kernel.status()["delay"]) == (wanted, 64)


@pytest.mark.parametrize("image", [0.003, 0.05])
def test_images_keep_only_the_lags_that_show_and_follow_a_new_echo(image):
    x, kernel = band_noise(1, COUNT, 0.6), automatic()
    sent = x + image * x.conj()
    for lag in (2, 11):
        y = 0.02 * sent + 0.01j * np.roll(sent, lag) + noise(lag, COUNT, level=-90)
        assert dbm(run(kernel, np.array([y, x], np.complex64))[COUNT // 8 :]) < -89.7
        assert 2 <= np.count_nonzero(kernel.taps()[1]) <= 24


@pytest.mark.parametrize("seed", seeds(3))
def test_a_sweep_cannot_tell_the_lags_of_its_images_apart_and_keeps_them_all(seed):
    rng = np.random.default_rng([40, seed])
    x, kernel = sweeps(rng, 2 * COUNT), automatic()
    y = received(rng, x + 0.01 * x.conj(), draw_room(rng, False))
    assert dbm(clean(kernel, np.array([with_noise(rng, y), x], np.complex64))[COUNT:-100]) < -88
    assert np.count_nonzero(kernel.taps()[1]) == 32


@pytest.mark.parametrize("seed", seeds(len(WAVEFORMS)))
def test_a_flawless_radio_loses_half_a_decibel_at_most(seed):
    rng = np.random.default_rng([38, seed])
    x = list(WAVEFORMS)[seed % len(WAVEFORMS)](rng, 2 * COUNT)
    rows = np.array([with_noise(rng, received(rng, x, draw_room(rng, False))), x], np.complex64)
    far = ofdm(2 * COUNT, rng.choice([-200, -75]))
    ours, plain = (dbm(excess(rows, far, auto=on)[COUNT:-100]) for on in (True, False))
    assert ours == pytest.approx(plain, abs=0.5)


@pytest.mark.parametrize("seed", seeds(2))
def test_a_sweep_shows_a_late_echo(seed):
    rng = np.random.default_rng([39, seed])
    x = sweeps(rng, 2 * COUNT)
    y = 0.02 * x + 0.004j * np.roll(x, rng.integers(30, 100))
    kernel = automatic()
    out = clean(kernel, np.array([with_noise(rng, y), x], np.complex64))
    assert dbm(out[COUNT:-100]) < -88
    assert "max_delay_ns" in kernel.status()["in_use"]


def test_each_transmitter_gets_its_late_echo_at_each_antenna():
    sent = [band_noise(n, COUNT, 0.6) for n in range(2)]
    heard = [
        0.02 * sent[n] + 0.01j * np.roll(sent[1 - n], 2) + 0.003 * np.roll(sent[1], 70 + 50 * n)
        + 0.005 * sent[n].conj() * n + noise(n + 5, COUNT, level=-90)
        for n in range(2)
    ]  # fmt: skip
    block = fdsic.canceller(RATE, [0, 0], auto=True, antennas=2)
    sinks = run_block(block, np.array([*heard, *sent], np.complex64), outputs=2)
    assert max(dbm(data(sink)[LATE]) for sink in sinks) < -89
    assert [each["in_use"] for each in block.status()["antennas"]] == [
        "max_delay_ns",
        "iq_imbalance max_delay_ns",
    ]
    assert block.core.mask().shape[1] == block.core.taps().shape[1] > 82


def whole_radio(count=COUNT):
    radio = {"amplifier_backoff_db": 12, "image_dbc": -45, "iip3_dbm": -5, "dc_offset_dbm": -55}
    return scene(count, (*STILL, (3000, -55)), (), **radio, **QUIET)


@pytest.mark.lengthy
def test_the_cuts_change_nothing():
    rows, kernel = whole_radio(60_000), automatic()
    pieces = [run(kernel, part) for part in np.array_split(rows, 613, axis=1)]
    np.testing.assert_array_equal(np.concatenate(pieces), run(automatic(), rows))


@pytest.mark.lengthy
def test_in_real_time_it_finds_every_part_and_takes_no_offset_for_an_echo():
    rows, kernel = flawed("nonlinear"), automatic(real_time=True)
    rows = np.array([np.roll(rows[0] + 0.01 * rows[0].conj(), 300), rows[1]])
    wait_for(lambda: dbm(run(kernel, rows)[LATE]) < -87)
    assert kernel.status()["in_use"] == "iq_imbalance nonlinear"
    assert kernel.mask().shape[1] == 32


def test_a_calibration_keeps_all_that_was_chosen(tmp_path):
    rows, block = whole_radio(), fdsic.canceller(RATE, [0], auto=True, train_samples=50_000)
    trained = dbm(data(run_block(block, rows)[0])[-30_000:])
    block.calibration().save(tmp_path / "all.json")
    loaded = fdsic.canceller(RATE, [0], calibration=tmp_path / "all.json", retrain=False)
    assert dbm(data(run_block(loaded, rows)[0])[-30_000:]) == pytest.approx(trained, abs=0.1)
    assert trained < -86.5
    assert loaded.status()["in_use"] == "iq_imbalance nonlinear max_delay_ns"


def test_what_does_not_go_with_it_is_named():
    with pytest.raises(ValueError, match="auto needs the method ls"):
        fdsic.canceller(RATE, [0], "nlms", auto=True)
    with pytest.raises(ValueError, match="made without auto"):
        fdsic.canceller(RATE, [0], auto=True, calibration=fdsic.canceller(RATE, [0]).calibration())


@pytest.mark.lengthy
def test_cancel_and_the_block_choose_alike():
    radio = {"amplifier_backoff_db": 11, **synthesiser(-95, 100e3)}
    rows = with_far_station(scene(COUNT, STILL, (), **radio), ofdm(COUNT, -75))
    kernel = automatic()
    run(kernel, rows)
    assert kernel.status()["in_use"] == "nonlinear track_phase"
    assert fdsic.cancel(*rows, auto=True).chosen_flags == ["--nonlinear", "--track-phase"]


@pytest.mark.lengthy
def test_live_says_what_each_part_gains():
    device = "type=fdsic_virtual,iip3_dbm=-5,image_dbc=-45,ref_power_dbm=-25"
    arguments = "live", "--device", device, "--samples", "200k", "--auto"
    found = facts(*arguments)
    assert list(found["in_use"]) == ["iq_imbalance", "nonlinear"]
    assert found["output_db"] < -87
    assert "compression" in command(*arguments).stdout
