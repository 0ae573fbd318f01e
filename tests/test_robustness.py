# SPDX-License-Identifier: GPL-3.0-or-later
"""What both methods must survive."""

import numpy as np
import pytest
from gnuradio import fdsic
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import clean, dbm, make_kernel, noise, ofdm, run, scene, shifted, transmit

pytestmark = pytest.mark.kernels

COUNT = 400_000


def eventful_rows():
    rows = np.hstack([shifted(scene(30_000)[:, :14_000], -40), scene(30_000)[:, 14_000:]])
    rows[0, 7000] = np.nan
    rows[2, 9000:9003] = np.inf
    rows[:, 11_000:12_000] = noise(0, 5, 1000, level=-90)
    return rows


@settings(max_examples=8)
@given(
    st.lists(st.sampled_from([1, 2, 7, 63, 64, 65, 255, 256, 1000, 8191]), min_size=1, max_size=9)
)
def test_the_output_is_identical_however_the_stream_is_cut(instruction_set, method, sizes):
    rows = eventful_rows()
    edges = np.cumsum(np.resize([*sizes, 700], rows.shape[1]))
    whole, cut = (make_kernel(method, train_samples=20_001) for _ in range(2))
    parts = [run(cut, part) for part in np.split(rows, edges[edges < rows.shape[1]], axis=1)]
    np.testing.assert_array_equal(np.concatenate(parts), run(whole, rows))
    np.testing.assert_array_equal(cut.taps(), whole.taps())
    assert cut.status() == whole.status()


@pytest.mark.parametrize(
    ("antenna", "references"),
    [(1e-6, 1e-6), (32768, 32768), (1e-6, 32768), (32768, 1e-6), (1e6, 1e6)],
)
def test_scale_does_not_matter(method, antenna, references):
    rows = shifted(scene(60_000, dc_offset_dbm=-50), 300)
    scales = np.array([antenna] + [references] * 4, np.float32)[:, None]
    usual = run(make_kernel(method), rows)
    assert dbm((run(make_kernel(method), rows * scales) / antenna - usual)[20_000:]) < -110


@pytest.mark.parametrize("quiet_dbm", [None, -90, -55])
@pytest.mark.parametrize("far_dbm", [-200, -30])
@pytest.mark.parametrize("scale", [1, 1e-6])
@pytest.mark.lengthy
def test_a_pause_leaves_the_taps_alone(method, quiet_dbm, far_dbm, scale):
    k = np.arange(COUNT)
    paused = (k >= 200_000) & (k < 380_000)
    rows = transmit(ofdm(COUNT) * ~paused).copy()
    silent = slice(200_100, 379_900)
    rows[1:, silent] = 0 if quiet_dbm is None else noise(1, 4, 179_800, level=quiet_dbm)
    rows[0, silent] += noise(2, 179_800, level=far_dbm)
    rows *= np.float32(scale)
    kernel = make_kernel(method)
    before = run(kernel, rows[:, :300_000])[190_000:200_000]
    assert kernel.status()["condition"] == "holding"
    assert dbm(run(kernel, rows[:, 300_000:])[80_000:90_000]) < dbm(before) + 1.5


@pytest.mark.parametrize("lead", [100, 1000, 50_000])
@pytest.mark.parametrize("level", [None, -90])
def test_noise_before_the_transmitter_starts_is_not_learnt(method, lead, level):
    rows = transmit(np.hstack([np.zeros(lead, np.complex64), ofdm(100_000)])).copy()
    rows[0, :lead] += noise(0, lead, level=-50)
    if level is None:
        rows[1:, :lead] = 0
    usual = run(make_kernel(method), transmit(ofdm(100_000)))
    assert dbm(run(make_kernel(method), rows)[-40_000:]) < dbm(usual[-40_000:]) + 1.5


def spoil(kind, samples):
    if kind == "clipped":
        rail = np.float32(0.4)
        samples[:] = np.clip(
            (samples / samples.std().clip(0.01)).view(np.float32), -rail, rail
        ).view(np.complex64)
    elif kind == "loud":
        samples += noise(0, len(samples), level=120)
    else:
        samples[:] = {"nan": np.nan, "inf": complex(0, -np.inf), "huge": 3e38, "zeros": 0}[kind]


@pytest.mark.parametrize("kind", ["nan", "inf", "huge", "clipped", "loud", "zeros"])
@pytest.mark.parametrize("stream", [0, 2])
@pytest.mark.parametrize("length", [1, 40, 3000])
def test_a_burst_costs_only_its_neighbourhood(method, kind, stream, length):
    rows, start = scene(COUNT)[:, :260_000].copy(), 200_100
    usual = clean(make_kernel(method), rows)
    spoil(kind, rows[stream, start : start + length])
    kernel = make_kernel(method)
    out = clean(kernel, rows)
    assert np.isfinite(out).all()
    after = slice(start + length + 1300, start + length + 6000)
    assert dbm(out[after]) < dbm(usual[after]) + 1.5
    assert dbm(out[-20_000:]) < dbm(usual[-20_000:]) + 1
    status = kernel.status()
    assert status["nonfinite_samples"] == (length if kind in ("nan", "inf", "huge") else 0)
    if kind == "clipped" and length > 1:
        assert length / 2 < status["clipped_samples"] <= length
    else:
        assert status["clipped_samples"] == 0


def test_a_known_full_scale_keeps_clipping_out_from_the_start(method):
    rows = scene(60_000).copy()
    usual = run(make_kernel(method), rows)
    rows[0, 50::1000] = 1
    kernel = make_kernel(method, full_scale=1)
    out = run(kernel, rows)
    assert kernel.status()["clipped_samples"] == 60
    assert np.median(abs(out[30_000:])) < 1.2 * np.median(abs(usual[30_000:]))


def test_references_that_are_turned_down_are_learnt_again(method):
    rows = scene(COUNT).copy()
    rows[1:, 100_000:] *= 0.01
    assert dbm(run(make_kernel(method), rows)[-30_000:]) < {"ls": -89, "nlms": -70}[method]


def test_a_jump_in_the_channel_is_learnt(method):
    rows = scene(COUNT).copy()
    rows[0, 100_000:] *= 1j
    assert dbm(run(make_kernel(method), rows)[-30_000:]) < {"ls": -89, "nlms": -70}[method]


def test_training_ends_at_its_sample(method):
    rows = scene(30_000).copy()
    first, second = (make_kernel(method, train_samples=10_001) for _ in range(2))
    run(first, rows)
    rows[0, 10_001:] = 0.5
    run(second, rows)
    np.testing.assert_array_equal(first.taps(), second.taps())
    assert first.status()["state"] == "frozen"


@pytest.mark.parametrize("retrain", [False, True])
@pytest.mark.parametrize("change", ["antenna", "reference"])
@pytest.mark.lengthy
def test_stale_taps_are_noticed(method, retrain, change):
    rows = scene(COUNT).copy()
    rows[0 if change == "antenna" else 1, 150_000:] *= 1j
    kernel = make_kernel(method, train_samples=100_000, retrain=retrain)
    out = run(kernel, rows)
    status = kernel.status()
    assert status["state"] == "frozen"
    assert status["retrainings"] == retrain
    assert status["condition"] == ("cancelling" if retrain else "stale")
    assert dbm(out[-30_000:]) < (
        {"ls": -89, "nlms": -68}[method] if retrain else dbm(rows[0]) + 0.1
    )


@pytest.mark.parametrize("turn", [-1, 1j])
@pytest.mark.parametrize("after", [0, 100])
def test_a_change_just_as_training_ends_is_noticed(method, turn, after):
    rows = scene(120_000).copy()
    rows[0, 30_000 + after :] *= turn
    kernel = make_kernel(method, train_samples=30_000, retrain=True)
    out = run(kernel, rows)
    assert kernel.status()["retrainings"] == 1
    assert dbm(out[-30_000:]) < {"ls": -89, "nlms": -62}[method]


def test_a_retraining_waits_out_a_silence(method):
    """As when the transmitter drops out in the middle of a retune."""
    rows = scene(260_000).copy()
    rows[1, 50_000:] *= 1j
    kernel = make_kernel(method, train_samples=30_000, retrain=True)
    for at in range(0, 100_000, 256):
        run(kernel, rows[:, at : at + 256])
        if kernel.status()["state"] != "frozen" and at > 50_000:
            break
    assert (kernel.status()["state"], kernel.status()["retrainings"]) == ("training", 1)
    run(kernel, noise(1, len(rows), 60_000, level=-90))
    out = run(kernel, rows[:, 100_000:])
    assert dbm(out[-30_000:]) < {"ls": -89, "nlms": -62}[method]


@pytest.mark.parametrize("far_dbm", [-70, -30])
@pytest.mark.lengthy
def test_a_far_station_does_not_make_frozen_taps_look_stale(method, far_dbm):
    rows = scene(COUNT).copy()
    rows[0, 150_000:] += ofdm(250_000, far_dbm)
    kernel = make_kernel(method, train_samples=100_000, retrain=True)
    run(kernel, rows)
    assert (kernel.status()["retrainings"], kernel.status()["condition"]) == (0, "cancelling")


def test_taps_are_read_and_set(method):
    rows = scene(30_000, dc_offset_dbm=-40)
    trained, given_taps = make_kernel(method, train_samples=20_000), make_kernel(method)
    out = run(trained, rows)
    given_taps.freeze()
    run(given_taps, rows[:, :25_000])
    assert given_taps.set_taps(trained.taps(), trained.dc()) == 25_000
    np.testing.assert_array_equal(run(given_taps, rows[:, 25_000:]), out[25_000:])


def test_reset_and_a_new_mask(method):
    rows = scene(60_000)
    kernel = make_kernel(method, train_samples=20_000)
    before = dbm(run(kernel, rows[:, :30_000])[-5000:])
    kernel.set_mask(np.ones((4, 50)), 20)
    assert dbm(run(kernel, rows[:, 30_000:40_000])[100:]) < before + 2
    assert kernel.status()["delay"] == 20
    kernel.reset()
    assert not kernel.taps().any()
    assert kernel.status()["state"] == "training"


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("mask", np.ones((17, 4))),
        ("mask", np.ones((1, 513))),
        ("mask", np.zeros((2, 32))),
        ("mask", [[1, 1], [1]]),
        ("mask", [[np.nan] * 32]),
        ("mask", [[1j] * 32]),
        ("mask", []),
        ("digital_delay", 32),
        ("train_samples", -1),
        ("max_offset", 1 << 21),
        ("full_scale", -1),
    ],
)
@pytest.mark.parametrize("kind", [fdsic.kernel.nlms, fdsic.ls_canceller])
def test_bad_parameters_are_named(kind, name, value):
    with pytest.raises(ValueError, match=name):
        kind(**{"mask": np.ones((2, 32)), name: value})


def test_bad_calls_are_named_and_change_nothing(method):
    kernel = make_kernel(method)
    run(kernel, scene(30_000))
    taps = kernel.taps()
    for name, call in [
        ("taps", lambda: kernel.set_taps(taps[:2])),
        ("taps", lambda: kernel.set_taps(taps * np.nan)),
        ("dc", lambda: kernel.set_taps(taps * 0, np.inf)),
        ("mask", lambda: kernel.set_mask(np.ones((3, 32)))),
        ("digital_delay", lambda: kernel.set_mask(np.ones((4, 8)))),
        ("samples", lambda: kernel.train(-1)),
        ("offset", lambda: kernel.set_offset(70_000)),
        ("references", lambda: kernel.process(np.zeros(5), np.zeros((4, 6)))),
    ]:
        with pytest.raises(ValueError, match=name):
            call()
    np.testing.assert_array_equal(kernel.taps(), taps)
