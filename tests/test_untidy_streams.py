# SPDX-License-Identifier: GPL-3.0-or-later
"""Streams and arrays as people have them, and reports on them that must stay true."""

import numpy as np
import pytest
from gnuradio import fdsic
from scenes import band_noise, clean, dbm, make_kernel, noise, run, seeds
from scipy import io

COUNT = 60_000
X = band_noise(0, COUNT, 0.6, -14)
HISS = noise(1, COUNT, level=-70)


def room(x, delay=3, taps=(0.5, 0.1j, -0.03)):
    return np.convolve(x, np.r_[np.zeros(delay), taps])[: len(x)]


def rows_of(*streams):
    return np.array(streams, np.complex64)


@pytest.mark.parametrize("method", ["ls", "nlms"])
@pytest.mark.parametrize("length", [1, 5, 30, 300])
def test_a_blankers_zeros_stay_zeros_and_teach_nothing(method, length):
    gate = (np.random.default_rng(length).random(COUNT) > 0.04).repeat(length)[:COUNT]
    gate[:300] = True
    out, whole = (
        clean(make_kernel(method, (0,)), rows_of((room(X) + HISS) * each, X)) for each in (gate, 1)
    )
    assert not out[~gate[: len(out)]].any()
    assert dbm(out[30_000:]) < dbm(whole[30_000:]) + 0.2


def test_a_coarse_receivers_own_zeros_are_samples():
    def coarse(y):
        return (np.round(y.real * 32) + 1j * np.round(y.imag * 32)) / 32

    y = coarse(room(X) + HISS)
    is_blanked = np.arange(COUNT) % 2000 >= 1970
    out = clean(make_kernel("ls", (0,)), rows_of(y * ~is_blanked, X))[10_000:]
    is_blanked, is_zero = (
        each[10_000:][: len(out)] for each in (is_blanked, (y == 0) & ~is_blanked)
    )
    assert is_zero.sum() > 500
    assert np.mean(out[is_zero] == 0) < 0.01
    assert np.mean(out[is_blanked] == 0) > 0.9  # a run may begin where a true zero could be
    assert dbm(out) < -37.5  # the rounding


@pytest.mark.parametrize("seed", seeds(2))
def test_a_reference_that_hears_the_far_station_does_not_cancel_it_in_a_pause(seed):
    sent, far = X * (np.arange(COUNT) // 15_000 % 2 == 0), band_noise(seed + 5, COUNT, 0.1, -44)
    rows = rows_of(room(sent) + far + HISS, sent + 0.01 * far + noise(2, COUNT, level=-100))
    for out in clean(make_kernel("ls", (0,)), rows), fdsic.cancel(*rows).cleaned:
        assert dbm((out - far[: len(out)])[47_000:-100]) < -68


@pytest.mark.parametrize("which", [0, 1])
def test_i_and_q_exchanged_in_one_of_two_references(which):
    references = [X, band_noise(7, COUNT, 0.6, -14)]
    antenna = room(X) + room(references[1], 5) + HISS
    references[which] = 1j * references[which].conj()
    result = fdsic.cancel(antenna, references)
    assert result.cancellation_db > 52
    assert result.mirrored_references == [which]


@pytest.mark.parametrize("repeated", [0, 1, 3])
def test_a_loop_that_repeats_its_start_at_its_end(repeated):
    played = np.resize(X[:3000], COUNT)
    result = fdsic.cancel(room(played) + HISS, played[: 3000 + repeated], loop=True)
    assert result.loop_period == 3000
    assert result.whole_file_db > 45


@pytest.mark.parametrize("kind", [float, np.int16])
def test_an_array_with_i_and_q_in_its_columns_is_read_like_its_file(kind, tmp_path):
    tables = [(2e4 * np.c_[z.real, z.imag])[:9000].astype(kind) for z in (room(X) + HISS, X)]
    for name, table in zip("yx", tables, strict=True):
        np.save(tmp_path / name, table)
    result = fdsic.cancel(*tables)
    assert result.cancellation_db > 49
    assert np.array_equal(
        result.cleaned, fdsic.cancel(tmp_path / "y.npy", tmp_path / "x.npy").cleaned
    )


@pytest.mark.parametrize("is_real", [True, False])
def test_a_real_antenna_is_cancelled_and_written_as_real(is_real, tmp_path):
    x = (band_noise(0, 9000, 0.2, -14, 0.25)).astype(complex)
    y = room(x.real, 3, (0.5, -0.2, 0.05)) + HISS.real[:9000]
    result = fdsic.cancel(y, x.real if is_real else x, 1e6)
    assert result.cleaned.dtype == np.float32
    assert dbm(result.cleaned[300:-64]) < -72.5
    for name, load in (
        ("o.npy", np.load),
        ("o.mat", lambda path: io.loadmat(path)["cleaned"].ravel()),
        ("o.f32", lambda path: np.fromfile(path, "<f4")),
    ):
        fdsic.cancel(y, x.real if is_real else x, 1e6, output=tmp_path / name)
        assert np.array_equal(load(tmp_path / name), result.cleaned)


def test_one_column_of_i_and_q_in_turn_is_told_from_a_real_signal(tmp_path):
    y, x = (np.array(z[:9000], complex).view(float) for z in (1j**0.5 * room(X) + HISS, X))
    with pytest.raises(ValueError, match=r"look like I and Q in turn; pass it as x.reshape"):
        fdsic.cancel(y, x)
    result = fdsic.cancel(y.reshape(-1, 2), x.reshape(-1, 2))
    assert (len(result.cleaned), result.cancellation_db) == pytest.approx((9000, 50), abs=1)
    with pytest.raises(ValueError, match="pass it as complex numbers"):
        fdsic.cancel(HISS.real, X)
    np.save(tmp_path / "y", HISS.real)
    assert not fdsic.cancel(f"{tmp_path}/y.npy:real", X.real).explained


def test_i_and_q_in_two_files_and_the_ends_of_a_device(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    y, x = (room(X) + HISS)[:6000], X[:6000].astype(complex)
    for name, z in ("out", y), ("in", x):
        np.savetxt(f"{name}_i.txt", z.real)
        np.savetxt(f"{name}_q.txt", np.c_[np.arange(6000) * 1e-6, z.imag])
    io.savemat("a.mat", {"r": {"InputWaveform": x, "OutputWaveform": y, "Power": abs(x)}})
    expected = fdsic.cancel(y, x).cleaned
    assert np.array_equal(
        fdsic.cancel("out_i.txt+out_q.txt", "in_i.txt+in_q.txt").cleaned, expected
    )
    named = fdsic.cancel("a.mat")
    assert np.array_equal(named.cleaned, expected)
    assert "OutputWaveform" in named.antenna_inputs[0]


def test_what_is_plainly_meant_is_accepted():
    y, x = (room(X) + HISS)[:20_000], X[:20_000]
    assert fdsic.cancel(y, x, 1e6, train=1e4, max_offset=1e5, ref_delays_ns=0).scored_from == 10_000
    assert fdsic.diagnose(y[:3000], x[:3000], max_offset=1e3, ref_delays_ns=0.0).flags == []
    block = fdsic.canceller(1e6, 0, train_samples=1e4, max_offset=1e5, antennas=1.0)
    block.train(2e3)
    assert block.status()["state"] == "training"
    kernel = fdsic.kernel.least_squares(
        fdsic.make_mask(1e6, 0, 32.0), 12.0, 1e5, train_samples=1e4, max_offset=np.float32(100)
    )
    kernel.set_offset(2.0)
    assert kernel.status()["offset"] == 2
    for call in lambda: fdsic.cancel(y, x, train=1.5), lambda: kernel.train(1.5):
        with pytest.raises(ValueError, match=r"^[^\n]*whole number, not 1\.5$"):
            call()


@pytest.mark.parametrize("seed", seeds(4))
def test_a_coarse_receivers_peaks_are_not_called_clipped(seed):
    x = band_noise(seed, COUNT, 0.02, 50)
    y = room(x) + noise(seed, COUNT, level=35) * (np.arange(COUNT) % 9000 < 600) / 10 ** (seed / 4)
    y = 16 * (np.round(y.real / 16) + 1j * np.round(y.imag / 16))
    assert fdsic.cancel(y, x).clipped_samples == 0


def test_pauses_alone_are_not_called_cancelled():
    is_on = np.arange(COUNT) % 20_000 < 3000
    result = fdsic.cancel((0.3 * room(X) + noise(3, COUNT, level=-14)) * is_on + HISS, X * is_on)
    assert result.cancellation_db < 1
    assert result.cancelled_share == 0


@pytest.mark.parametrize("seed", seeds(3))
def test_an_offset_that_was_not_confirmed_is_not_reported(seed):
    x, other = (band_noise(2 * seed + n, 100_000, 0.01) for n in (10, 11))
    weak = fdsic.cancel(0.35 * np.roll(x, 754) + other, x)
    assert not weak.explained or abs(weak.offset - 754) < 64
    assert not fdsic.cancel(other, x).explained


def test_nlms_is_cancelling_after_the_transmit_power_drops():
    x = X * np.where(np.arange(COUNT) < 30_000, 1, 0.1)
    kernel = make_kernel("nlms", (0,))
    run(kernel, rows_of(room(x) + HISS / 3, x))
    assert kernel.status()["condition"] == "cancelling"


def causes(antenna, reference):
    return {name for name, db in fdsic.diagnose(antenna, reference).causes_db.items() if db}


def test_neither_a_blanker_nor_a_dac_that_wraps_is_a_gain_step():
    gate = (np.random.default_rng(0).random(COUNT) > 0.02).repeat(30)[:COUNT]
    assert causes((room(X) + HISS) * gate, X) == {"noise_and_wanted"}
    wrapped = ((X.view(np.float32) + 0.4) % 0.8 - 0.4).view(np.complex64)
    assert not causes(room(wrapped) + HISS, X) & {"gain_steps", "phase_noise"}


@pytest.mark.parametrize("deviations", [2.7, 3.2, 3.7])
def test_the_glitches_of_a_dac_that_wraps_are_not_noise(deviations):
    top = deviations * X.real.std()
    wrapped = ((X.view(np.float32) + top) % (2 * top) - top).view(np.complex64)
    found = fdsic.diagnose(room(wrapped) + HISS, X).causes_db
    assert found["noise_and_wanted"] < found["unexplained"] - 15
    assert found["phase_noise"] is None


@pytest.mark.parametrize("duty", [1, 0.1])
@pytest.mark.parametrize("share", [2e-4, 1e-2])
def test_glitches_that_know_nothing_of_our_peaks_are_not_ours(share, duty):
    impulses = noise(3, COUNT, level=-25) * (np.random.default_rng(0).random(COUNT) < share)
    x = X * (np.arange(COUNT) % 5000 < 5000 * duty)
    assert causes(room(x) + HISS + impulses, x) == {"noise_and_wanted"}


def test_another_band_in_the_amplifier_is_not_phase_noise():
    other = abs(band_noise(9, COUNT, 0.1)) ** 2
    found = causes(room(X * (1 - (0.005 + 0.02j) * other)) + HISS, X)
    assert "unexplained" in found
    assert "phase_noise" not in found


def test_a_path_too_early_for_the_filter_is_not_noise():
    diagnosis = fdsic.diagnose(room(X, 3000) + 0.03 * room(X) + HISS, X)
    assert diagnosis.largest_cause == "unexplained"
