# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import fdsic
from scenes import band_noise, data, dbm, noise, ofdm, run_block, transmit

#: Every model has these, besides the terms that it chooses.
LINEAR_LAGS = 19
CLEAN = {"tx_phase_noise": 0, "rx_phase_noise": 0}


def cancel(rows, rate=30.72e6, **options):
    block = fdsic.canceller(rate, [], train_samples=20_000, **options)
    return data(run_block(block, rows)[0])[-10_000:]


@pytest.mark.parametrize("width", [0.1, 0.25, 0.58, 0.64])
@pytest.mark.parametrize(("rate", "backoff_db"), [(5e6, 12), (61.44e6, 8)])
def test_other_amplifiers_rates_and_oversampling_ratios(width, rate, backoff_db):
    impairments = {"amplifier_backoff_db": backoff_db, "image_dbc": -35, "dc_offset_dbm": -40}
    paths = [(3, -30), (2.3e9 / rate, -42, 50)]
    rows = transmit(
        band_noise(0, 40_000, width), paths, (), rate, noise_dbm=-80, **impairments, **CLEAN
    )
    assert dbm(cancel(rows, rate)) > -66
    assert dbm(cancel(rows, rate, nonlinear=True)) < -79


def test_an_amplifier_with_memory():
    x = band_noise(0, 40_000, 0.3)
    power = abs(x) ** 2
    y = x - 0.02 * x * power + 0.01j * np.roll(x * power, 2) + 0.004 * x * np.roll(power, 1)
    rows = np.array([np.roll(y, 300) + noise(1, 40_000, level=-55), x], np.complex64)
    assert dbm(cancel(rows, nonlinear=True)) < -54.5


@pytest.mark.parametrize("scale", [1e-6, 32768])
@pytest.mark.parametrize("lead", [0, 3000])
def test_neither_scale_nor_a_quiet_start_matters(scale, lead):
    signal = np.hstack([noise(0, lead, level=-80), ofdm(40_000)])
    rows = transmit(signal, delays=(), amplifier_backoff_db=10, **CLEAN)
    assert dbm(cancel(rows * np.float32(scale), nonlinear=True) / scale) < -87


@pytest.mark.kernels
def test_the_terms_are_as_documented_whatever_the_cut(instruction_set):
    x = band_noise(0, 2048, 0.5)
    terms = fdsic.kernel.expander(0.25).process(x)
    np.testing.assert_array_equal(
        terms[:5], [data(s) for s in run_block(fdsic.nonlinear_expander(0.25), [x], 11, outputs=5)]
    )
    m = np.fft.ifft(np.fft.fft(x) * np.exp(-15j * np.pi * np.fft.fftfreq(2048)))
    p, q, before = abs(x) ** 2, abs(m) ** 2, np.roll(x, 1)
    expected = [
        x,
        x.conj(),
        x * p,
        x * p**2,
        x * p**3,
        x * abs(x),
        x * abs(before) ** 2,
        before * p,
    ]
    expected += [x.conj() * p, x**3, p, x**2, m * q, m * q**2, m * q**3, m * abs(m)]
    for term, wanted in zip(terms, expected, strict=True):
        assert dbm((term - wanted)[16:]) < dbm(wanted) - 45


@pytest.mark.kernels
def test_a_nan_stays_in_the_first_term_for_the_canceller_to_see():
    x = noise(0, 1000).copy()
    x[500] = np.nan
    assert np.argwhere(~np.isfinite(fdsic.kernel.expander().process(x))).tolist() == [[0, 500]]


def distorted(x):
    """An amplifier with an x|x|^3 term and memory, 55 dB above the noise."""
    size = abs(x)
    y = x - 0.01 * x * size**3 + 0.02j * x * np.roll(size, 2) + 0.01 * x**2 * np.roll(x, -1).conj()
    return np.array([y + noise(1, len(x), level=-55), x], np.complex64)


def test_terms_are_chosen_by_the_data():
    x, counts = band_noise(0, 60_000, 0.5), {}
    linear = np.array([x + noise(1, len(x), level=-55), x])
    for name, rows, train in (
        ("short", distorted(x), 2000),
        ("long", distorted(x), 40_000),
        ("mild", linear, 40_000),
    ):
        block = fdsic.canceller(1e6, [], nonlinear=True, train_samples=train)
        assert dbm(data(run_block(block, rows)[0])[-15_000:]) < (-53 if train == 2000 else -54.8)
        counts[name] = len(block.calibration().state["amplifier0"][3:]) // 4 - LINEAR_LAGS
    assert counts["mild"] < 10
    assert counts["short"] < 60


@pytest.mark.parametrize(("width", "level"), [(0.76, -79), (0.85, -78.5), (0.95, -78)])
def test_a_band_that_is_nearly_full(width, level):
    rows = transmit(
        band_noise(0, 40_000, width),
        [(3, -30), (75, -42)],
        (),
        noise_dbm=-80,
        amplifier_backoff_db=8,
        **CLEAN,
    )
    assert dbm(cancel(rows, nonlinear=True)) < level


def test_an_echo_late_in_the_span_gets_its_terms():
    rows = distorted(band_noise(0, 40_000, 0.5))
    rows[0] = np.roll(rows[0], 11)
    assert dbm(cancel(rows, nonlinear=True)) < -54.5


def test_taps_of_the_expanders_sixteen_terms_serve_as_a_calibration():
    rows = transmit(ofdm(30_000), delays=(), amplifier_backoff_db=10, **CLEAN)[:, 100:]
    rows = np.array([rows[0, 34:], rows[1, :-34]])
    mask = fdsic.nonlinear_expander.mask()
    kernel = fdsic.kernel.least_squares(mask, 20, train_samples=20_000, max_offset=0)
    expected = kernel.process(rows[0], fdsic.kernel.expander(0.9).process(rows[1]))
    stored = fdsic.Calibration(
        None, None, mask, 20, kernel.taps(), kernel.dc(), "ls", False, 0.9, 0, 58.0, 1.0
    )
    out = data(run_block(fdsic.canceller(None, [], calibration=stored), rows)[0])
    assert dbm((out - expected)[-5000:]) < -120 < dbm(out[-5000:]) < -88
