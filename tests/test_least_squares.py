# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import oracles
import pytest
from gnuradio import fdsic
from scenes import (
    TEN_MS,
    band_noise,
    clean,
    dbm,
    excess,
    make_kernel,
    mask_for,
    noise,
    ofdm,
    run,
    scene,
    transmit,
    with_far_station,
    worst_dbm,
)

pytestmark = pytest.mark.kernels


def two_paths(delay_ns):
    return ((0, -30), (delay_ns, -40))


def frozen_dbm(rows, train, **options):
    return dbm(clean(make_kernel("ls", train_samples=train, **options), rows)[train:])


@pytest.mark.parametrize("delay_ns", [0, 17, 50, 83, 100])
def test_depth_and_training_time(delay_ns):
    rows = scene(80000, two_paths(delay_ns), seed=delay_ns)
    assert frozen_dbm(rows, 16384) <= -89
    assert frozen_dbm(rows, 2192) <= -88.5
    assert dbm(clean(make_kernel("ls"), rows)[8192:]) <= -89


def test_depth_beyond_the_last_reference():
    assert frozen_dbm(scene(80000, two_paths(150)), 16384) <= -81


@pytest.mark.parametrize("kind", ["full", "holes"])
def test_it_equals_a_plain_fit(instruction_set, kind):
    rows, mask = scene(12000), mask_for("ls")
    if kind == "holes":
        mask *= np.random.default_rng(0).random(mask.shape) < 0.8
    ours = clean(fdsic.kernel.least_squares(mask, train_samples=6000, max_offset=0), rows)
    plain = oracles.least_squares(rows[0], rows[1:], mask, 12, 6000)
    assert dbm(ours[6000:]) == pytest.approx(dbm(plain[6000:]), abs=0.1)
    assert dbm((ours - plain)[6000:]) < dbm(plain[6000:]) - 15


def test_identical_dead_and_noiseless_references_do_no_harm():
    x = band_noise(0, 30000, 0.3)
    rows = np.array([0.1 * np.roll(x, 2), 0 * x, x, x, 1e4 * x])
    assert dbm(clean(make_kernel("ls"), rows)[10000:]) < -100


@pytest.mark.parametrize(
    "after",
    [
        ((0, -30, 90), (83, -40)),
        ((10, -31), (60, -38, 200)),
        ((0, -30), (83, -40, 2)),
        ((0, -30), (83, -40), (40, -78)),
        ((0, -30), (83, -40), (40, -86)),
    ],
)
@pytest.mark.parametrize("jump", [500_000, 1_100_003])
@pytest.mark.lengthy
def test_tracking_while_the_far_station_talks(after, jump):
    count = 1_700_000
    rows = np.hstack([scene(count)[:, :jump], scene(count, after)[:, jump:]])
    error = excess(rows, ofdm(count, -70))
    assert worst_dbm(error[TEN_MS:jump]) <= -88
    assert worst_dbm(error[jump + TEN_MS :]) <= -88


@pytest.mark.parametrize("level", [-70, -50, -30, -20])
@pytest.mark.parametrize("width", [0.58, 0.01, 2e-6])
@pytest.mark.lengthy
def test_a_far_station_that_comes_and_goes_does_not_ruin_the_taps(level, width):
    count = 1_700_000
    k = np.arange(count)
    on = (k > 50_000) & ((k % 170_001 > 90_000) | (k > 900_000))
    far = band_noise(1, count, width, level, centre=0.05) * on
    assert worst_dbm(excess(scene(count), far)[20_000:]) <= -88.5


@pytest.mark.lengthy
def test_the_far_stations_evm():
    symbol, symbols = 2192, 200
    count = symbol * symbols
    far = ofdm(count, -70)
    rows = with_far_station(scene(count), far)

    def evm(received):
        carriers = np.r_[1:601, 1448:2048]
        got, sent = (
            np.fft.fft(x[150 * symbol : 199 * symbol].reshape(-1, symbol)[:, 144:])[:, carriers]
            for x in (received, far)
        )
        return 10 ** ((dbm(got - sent) - dbm(sent)) / 20)

    assert evm(rows[0]) > 50
    assert evm(clean(make_kernel("ls"), rows)) < 0.096  # as of white noise at -88 dBm


@pytest.mark.parametrize("jump", [400_000, 400_127, 400_250])
@pytest.mark.lengthy
def test_a_large_jump_is_learnt_within_an_ofdm_symbol(jump):
    rows = scene(1_700_000)[:, :420_000].copy()
    rows[0, jump:] *= 1j
    assert dbm(clean(make_kernel("ls"), rows)[jump + 2192 :]) < -88.5


@pytest.mark.lengthy
def test_a_slow_drift_is_followed():
    count = 1_700_000
    rows = scene(count).copy()
    rows[0] *= np.exp(2j * np.pi * np.arange(count) / 30.72e6 * 0.1)
    assert worst_dbm(clean(make_kernel("ls"), rows)[20_000:]) < -85


def test_a_change_of_spectrum_is_learnt():
    signal = np.hstack([band_noise(0, 200_000, 0.02), ofdm(100_000)])
    out = clean(make_kernel("ls"), transmit(signal))
    assert worst_dbm(out[240_000:]) < -88.5


def test_images_and_offsets_of_real_receivers():
    rows = scene(80000, image_dbc=-40, dc_offset_dbm=-50)
    assert frozen_dbm(rows, 16384, iq_imbalance=True) <= -88.5
    assert dbm(clean(make_kernel("ls", iq_imbalance=True), rows)[16384:]) <= -88.5
    assert frozen_dbm(rows, 16384) > -85


def test_dc_is_handled_unasked():
    assert frozen_dbm(scene(80000, dc_offset_dbm=-25), 16384) <= -89


def test_given_taps_stay_until_better_ones_are_known():
    rows = scene(80000)
    trained, fresh = make_kernel("ls"), make_kernel("ls")
    run(trained, rows)
    fresh.set_taps(trained.taps(), trained.dc())
    far = noise(0, 80000, level=-40)
    assert dbm((clean(fresh, with_far_station(rows, far)) - far[:-12])[64:]) < -75


def test_limits_are_named():
    with pytest.raises(ValueError, match="mask leaves 8192 taps"):
        fdsic.kernel.least_squares(np.ones((16, 512)))
    with pytest.raises(ValueError, match="memory"):
        make_kernel("ls", memory=0)
