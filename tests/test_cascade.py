# SPDX-License-Identifier: GPL-3.0-or-later
"""The amplifier's model in cascade with the room."""

import json

import numpy as np
import pytest
from commands import ROOT
from gnuradio import fdsic
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scenes import RATE, STILL, band_noise, data, dbm, noise, run_block, scene, seeds
from waveforms import bursts, few_levels, steady

QUIET = {"tx_phase_noise": 0, "rx_phase_noise": 0}


def compressed(x, top=2.5):
    return x / (1 + (abs(x) / top) ** 4) ** 0.25


def heard(radiated, seed=1):
    echoes = np.convolve(radiated, [0, 0, 0.03, 0.006j, -0.002])[: len(radiated)]
    return echoes + noise(seed, len(radiated), level=-90)


def cancel(*rows, **options):
    block = fdsic.canceller(RATE, [0] * (len(rows) - 1), **options)
    out = data(run_block(block, np.array(rows, np.complex64))[0])
    return out[block.status()["delay"] :], block


def test_the_distortion_in_late_echoes():
    paths = ((0, -30), (50, -40), (700, -45), (2000, -50))
    rows = scene(400_000, paths, (), amplifier_backoff_db=12, **QUIET)
    assert dbm(cancel(*rows, nonlinear=True, max_delay_ns=2200)[0][200_000:]) < -88


def test_after_the_drive_rises_by_20_db():
    x = band_noise(0, 400_000, 0.5)
    x[:300_000] *= 0.1
    y = heard(compressed(x))
    fresh = cancel(y[300_000:], x[300_000:], nonlinear=True)[0][50_000:]
    assert dbm(cancel(y, x, nonlinear=True)[0][350_000:]) < dbm(fresh) + 3 < -80


def worse_than_linear(x, top, train, at, length):
    """Whether any window of 4,096 samples is, by more than 1 dB."""
    y = heard(compressed(x, top))
    outputs = [cancel(y, x, nonlinear=on, train_samples=train)[0] for on in (True, False)]
    ours, linear = (
        np.convolve(abs(out[60_000:89_000]) ** 2, np.ones(4096), "valid") for out in outputs
    )
    # A window that holds only the peak's first or last samples compares two tiny errors.
    starts = 60_000 + np.arange(len(ours))
    is_near = [abs(edge - at - length / 2) < length / 2 + 64 for edge in (starts, starts + 4096)]
    return not (ours <= 10**0.1 * linear)[~np.any(is_near, axis=0)].all()


@settings(max_examples=len(seeds(10)), phases=[Phase.generate])
@given(
    st.integers(0, 1 << 30),
    st.sampled_from([steady, bursts, few_levels]),
    st.sampled_from([2, 10, 1000]),
    st.sampled_from([1, 3, 300]),
    st.sampled_from([0, 20_000]),
)
def test_no_peak_makes_it_worse_than_the_linear_filter(seed, waveform, peak, length, train):
    rng = np.random.default_rng(seed)
    x = waveform(rng, 90_000)
    at = rng.integers(65_000, 80_000)
    x[at : at + length] += peak * noise(seed, length)
    assert not worse_than_linear(x, rng.uniform(1.5, 4), train, at, length)


@settings(max_examples=len(seeds(10)), phases=[Phase.generate])
@given(
    st.integers(0, 1 << 30),
    st.sampled_from([steady, bursts, few_levels]),
    st.sampled_from([2, 10, 1000]),
    st.sampled_from([40, 150, 600]),
    st.sampled_from([0, 20_000]),
)
def test_no_swell_makes_it_worse_than_the_linear_filter(seed, waveform, peak, length, train):
    rng = np.random.default_rng(seed)
    x = waveform(rng, 90_000)
    at = rng.integers(65_000, 80_000)
    x[at : at + length] *= 1 + peak * np.hanning(length)
    assert not worse_than_linear(x, rng.uniform(1.5, 4), train, at, length)


def test_the_output_is_the_same_however_the_stream_is_cut():
    x = band_noise(0, 70_000, 0.5)
    rows = np.array([heard(compressed(x)), x], np.complex64)
    blocks = [fdsic.canceller(RATE, [], nonlinear=True) for _ in range(3)]
    whole, *cut = map(
        data, (run_block(b, rows, n)[0] for b, n in zip(blocks, (None, 777, 64), strict=True))
    )
    np.testing.assert_array_equal(cut, [whole, whole])


@pytest.mark.parametrize("option", ["track_phase", "iq_imbalance"])
def test_it_goes_with_the_other_options_and_survives_a_calibration(option, tmp_path):
    x = bursts(np.random.default_rng(3), 150_000)
    y = heard(compressed(x))
    y += 0.01 * y.conj() * (option == "iq_imbalance")
    out, block = cancel(y, x, nonlinear=True, train_samples=30_000, **{option: True})
    assert dbm(out[-40_000:]) < -86
    block.calibration().save(tmp_path / "c.json")
    again, _ = cancel(y[-40_000:], x[-40_000:], calibration=tmp_path / "c.json")
    assert dbm(again[1000:]) < -86


@pytest.mark.parametrize("version", [2, 3])
def test_a_stored_model_cancels_as_deep_as_when_it_was_made(version):
    stored = ROOT / f"tests/stored/calibration-v{version}-amplifier.json"
    rows = scene(40_000, STILL, (), 1, amplifier_backoff_db=10, **QUIET)
    assert json.loads(stored.read_text())["version"] == version
    assert dbm(cancel(*rows, calibration=stored, retrain=False)[0][10_000:]) < -88
