# SPDX-License-Identifier: GPL-3.0-or-later
"""An amplifier's model while the taps track. FDSIC_DRAWS sets the number of draws."""

import numpy as np
import pytest
from gnuradio import fdsic
from scenes import (
    RATE,
    ROOMS,
    STILL,
    band_noise,
    clean,
    collect,
    dbm,
    make_kernel,
    noise,
    ofdm,
    run,
    scene,
    seeds,
    synthesiser,
    transmit,
    worst_dbm,
)
from waveforms import hopping, narrow, white, with_noise

QUIET = {"tx_phase_noise": 0, "rx_phase_noise": 0}


def left(rows, far=0, **options):
    """The output less the signal of interest."""
    kernel = make_kernel("ls", [0] * (len(rows) - 1), nonlinear=True, **options)
    out = clean(kernel, np.vstack([rows[:1] + far, rows[1:]]).astype(np.complex64))
    return out - (far + 0 * rows[0])[: len(out)]


def amplified(x, backoff_db, paths=STILL, **options):
    return transmit(x, paths, (), amplifier_backoff_db=backoff_db, **QUIET | options)


@pytest.mark.parametrize("backoff_db", [9, 12])
@pytest.mark.parametrize("seed", seeds(1))
def test_in_a_still_room_it_tracks_as_deep_as_it_freezes(backoff_db, seed):
    rows = amplified(ofdm(1 << 21, seed=seed), backoff_db, seed=seed)
    frozen = dbm(left(rows, train_samples=32_768)[1 << 17 :])
    assert worst_dbm(left(rows)[1 << 17 :], 1 << 18) < frozen + 1 < -87


def test_the_scale_of_the_reference_changes_nothing():
    rows = amplified(ofdm(150_000), 10)
    levels = [dbm(left(rows * [[1], [scale]])[75_000:]) for scale in (1, 3e-4, 0.7, 2500)]
    assert np.ptp(levels) < 0.2
    assert max(levels) < -88


def test_a_looped_buffer_stays_deep_and_is_acquired_once():
    lap = 1 << 18
    rows = amplified(np.tile(ofdm(lap), 3), 12)[:, lap : 2 * lap]
    kernel = make_kernel("ls", (0,), nonlinear=True)
    run(kernel, rows)
    acquisitions = kernel.status()["acquisitions"]
    assert max(dbm(run(kernel, rows)) for _ in range(24)) < -88.5
    assert kernel.status()["acquisitions"] == acquisitions


@pytest.mark.parametrize("seed", seeds(1))
def test_two_antennas_and_two_amplifiers_among_walkers(seed):
    count = 1 << 19
    radio = fdsic.simulated_front_end(
        RATE,
        ref_delays_ns=(),
        transmitters=2,
        antennas=2,
        amplifier_backoff_db=13,
        seed=seed,
        **ROOMS["walkers"],
        **QUIET,
    )
    sources = [fdsic.ofdm_source(seed=2 * seed + n) for n in range(2)]
    rows = collect(radio, 4, count, sources)
    for antenna in (0, 1):
        assert worst_dbm(left(rows[[antenna, 2, 3]])[1 << 16 :], 1 << 15) < -87


@pytest.mark.parametrize("seed", seeds(2))
def test_with_phase_noise_as_well(seed):
    rows = scene(1 << 19, STILL, (), seed, amplifier_backoff_db=11, **synthesiser(-95, 100e3))
    assert dbm(left(rows, track_phase=True)[1 << 18 :]) < -76


@pytest.mark.parametrize("seed", seeds(2))
def test_without_phase_noise_the_pair_leaves_the_signal_of_interest_alone(seed):
    rows = scene(1 << 18, STILL, (), seed, amplifier_backoff_db=11, **QUIET)
    assert -90.1 < dbm(left(rows, track_phase=True)[1 << 16 :]) < -88.5
    assert dbm(left(rows, ofdm(1 << 18, -70, seed=99), track_phase=True)[1 << 17 :]) < -87


def radiated(x, backoff_db=12):
    level = abs(x) * 10 ** (-backoff_db / 20)
    return x / (1 + level**4) ** 0.25 * np.exp(0.6j * level**2 / (1 + level**2))


def in_a_room(rng, signal):
    return np.convolve(signal, 0.03 * white(rng, 4) * [1, 0.5, 0.2, 0.05])[: len(signal)]


@pytest.mark.parametrize("seed", seeds(4))
@pytest.mark.parametrize("options", [{}, {"train_samples": 16_384, "retrain": True}])
def test_a_new_room_with_a_carrier_offset(seed, options):
    rng = np.random.default_rng([33, seed])
    x = narrow(rng, 300_000, 0.55)
    turn = np.exp(2j * np.pi * 300 / RATE * np.arange(len(x)))
    y = np.r_[in_a_room(rng, radiated(x))[:150_000], (in_a_room(rng, radiated(x)) * turn)[150_000:]]
    assert dbm(left(np.array([with_noise(rng, y), x]), **options)[250_000:]) < -88


@pytest.mark.parametrize("seed", seeds(2))
@pytest.mark.parametrize("at", [10_000, 100_000])
def test_a_gain_step_does_not_get_into_a_frozen_model(seed, at):
    rng = np.random.default_rng([34, seed])
    x = narrow(rng, 250_000, 0.55)
    y = in_a_room(rng, radiated(x)) * np.where(np.arange(len(x)) < at, 1, 1.4)
    rows = np.array([with_noise(rng, y), x])
    assert dbm(left(rows, train_samples=16_384, retrain=True)[150_000:]) < -88


@pytest.mark.parametrize("degrees", [0, 45])
@pytest.mark.parametrize("options", [{}, {"train_samples": 16_384, "retrain": True}])
def test_shaped_qpsk_whose_drive_rises(degrees, options):
    count, rng = 200_000, np.random.default_rng(35)
    pulses = np.zeros(count, complex)
    pulses[::4] = 1j ** rng.integers(0, 4, count // 4) * np.exp(1j * np.radians(degrees))
    edge = np.clip((abs(np.fft.fftfreq(count)) - 0.08) / 0.09, 0, 1)
    x = np.fft.ifft(np.fft.fft(pulses) * np.cos(np.pi / 2 * edge))
    x *= np.where(np.arange(count) < 100_000, 1, 2**0.5) / x.std()
    rows = np.array([with_noise(rng, in_a_room(rng, radiated(x))), x])
    assert dbm(left(rows, **options)[140_000:]) < -89


def depth_of_a_recording(y, x, first=300, **options):
    antenna = y + noise(1, len(y), level=-70)
    out = fdsic.cancel(antenna, x, nonlinear=True, **options).cleaned
    return dbm(antenna[first:-64]) - dbm(out[first:-64])


def echoed(x, taps=(0, 0, 0, 0.5, 0.1j, -0.03)):
    return np.convolve(x, taps)[: len(x)]


@pytest.mark.parametrize("seed", seeds(3))
@pytest.mark.parametrize("carrier", [0, 0.3])
def test_a_short_recording_of_a_narrow_signal_through_an_amplifier_with_memory(seed, carrier):
    x = band_noise(seed, 7500, 0.16, level=-14)
    y = echoed(x * (1 - (0.7 - 0.4j) * abs(x) ** 2 + 0.5j * abs(np.roll(x, 2)) ** 2))
    assert depth_of_a_recording(y * np.exp(2j * np.pi * carrier * np.arange(len(x))), x) > 46


@pytest.mark.parametrize("seed", seeds(3))
def test_a_short_training_on_a_soft_limiter(seed):
    x = band_noise(seed, 3500, 0.6, level=-14)
    y = echoed(2 * x / (1 + 4 * abs(x)))
    assert depth_of_a_recording(y, x, 2200, train=2200) > 46


@pytest.mark.parametrize("seed", seeds(1))
def test_rounding_does_not_keep_a_model_from_a_very_low_floor(seed):
    rows = amplified(band_noise(seed, 1 << 19, 0.02, centre=0.1), 8, noise_dbm=-125, seed=seed)
    # The median passes over the few peaks that lie beyond the model.
    assert np.median([dbm(part) for part in np.array_split(left(rows)[1 << 18 :], 64)]) < -123


def test_the_misfit_of_one_hop_does_not_spoil_the_others():
    def level(seed):
        x = hopping(np.random.default_rng([41, seed]), 1 << 19).astype(np.complex64)
        paths, radio = ((0, -30), (60, -36), (190, -44)), {"iip3_dbm": -7, "ref_power_dbm": -25}
        return dbm(left(transmit(x, paths, (0,), seed=seed, **QUIET, **radio))[1 << 17 :])

    assert np.median([level(seed) for seed in seeds(5)]) < -87.5
