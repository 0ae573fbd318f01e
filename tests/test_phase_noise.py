# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import fdsic
from scenes import RATE, data, noise, run_block
from scipy import signal

pytestmark = pytest.mark.kernels


def phases(oscillator, count):
    return np.unwrap(np.angle(oscillator.process(np.ones(count))[0].astype(complex)))


@pytest.mark.parametrize("rate", [1e5, RATE, 4 * RATE])
def test_increments_are_white_and_gaussian_with_the_stated_variance(instruction_set, rate):
    steps = np.diff(phases(fdsic.kernel.oscillator(rate, 2614), 400_000))
    assert steps.var() == pytest.approx(2614 / rate, rel=0.01)
    assert np.mean(steps**4) / steps.var() ** 2 == pytest.approx(3, abs=0.05)
    assert abs(signal.correlate(steps, steps)[len(steps) :][:600]).max() < 0.01 * steps @ steps


@pytest.mark.parametrize("loop_bandwidth", [1e5, 5e6])
def test_a_locked_loop_has_a_bounded_phase(loop_bandwidth):
    phase = phases(fdsic.kernel.oscillator(RATE, 2614, loop_bandwidth), 1_000_000)
    assert phase.var() == pytest.approx(2614 / (4 * np.pi * loop_bandwidth), rel=0.04)
    kept = np.mean(phase[1:] * phase[:-1]) / phase.var()
    assert kept == pytest.approx(np.exp(-2 * np.pi * loop_bandwidth / RATE), abs=0.005)


@pytest.mark.parametrize("loop_bandwidth", [0, 1e6])
def test_a_datasheets_level_appears_in_the_spectrum(loop_bandwidth):
    level = fdsic.phase_noise_from_dbc(-105, 1e6, loop_bandwidth)
    tone = fdsic.kernel.oscillator(RATE, level, loop_bandwidth).process(np.ones(1 << 20))[0]
    frequencies, density = signal.welch(tone, RATE, nperseg=3072, return_onesided=False)
    assert 10 * np.log10(density[abs(frequencies - 1e6) < 3e4].mean()) == pytest.approx(
        -105, abs=0.3
    )


def test_it_stays_accurate_after_the_phase_has_wandered_far():
    oscillator = fdsic.kernel.oscillator(1, 1e12)
    oscillator.process(np.ones(100_000))  # some 1e8 radians
    oscillator.set_phase_noise(1e-8)
    late = oscillator.process(np.ones(100_000))[0, 1000:].astype(complex)
    assert np.angle(late[1:] / late[:-1]).var() == pytest.approx(1e-8, rel=0.02)
    assert abs(abs(late) - 1).max() < 1e-6


def test_the_block_turns_all_streams_alike_whatever_the_cut():
    rows = noise(0, 3, 5000)
    whole, cut, other = (
        np.array(
            [data(s) for s in run_block(fdsic.phase_noise(RATE, seed=seed), rows, most, outputs=3)]
        )
        for seed, most in ((1, None), (1, 7), (2, None))
    )
    np.testing.assert_array_equal(whole, cut)
    np.testing.assert_allclose(whole / rows, np.tile(whole[0] / rows[0], (3, 1)), atol=1e-5)
    assert abs(whole - other).max() > 0.1


def test_a_seed_gives_the_same_phases_on_every_instruction_set(instruction_set):
    ours = phases(fdsic.kernel.oscillator(RATE, seed=5), 2000)
    fdsic.kernel.set_instruction_set(fdsic.kernel.instruction_sets()[-1])
    np.testing.assert_allclose(ours, phases(fdsic.kernel.oscillator(RATE, seed=5), 2000), atol=1e-4)


@pytest.mark.parametrize("name", ["sample_rate", "phase_noise", "loop_bandwidth"])
@pytest.mark.parametrize("value", [-1, float("nan"), float("inf")])
def test_bad_parameters_are_named(name, value):
    with pytest.raises(ValueError, match=name):
        fdsic.phase_noise(**{"sample_rate": RATE, name: value})
