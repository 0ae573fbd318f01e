# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import oracles
import pytest
from gnuradio import fdsic
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import DELAYS, RATE, clean, dbm, make_kernel, noise, run, scene

pytestmark = pytest.mark.kernels

PLAIN = {"max_offset": 0, "guard": False}


@st.composite
def masks(draw):
    shape = draw(st.integers(1, 16)), draw(st.sampled_from([4, 9, 17, 32, 45, 130]))
    rng = np.random.default_rng(draw(st.integers(0, 1 << 30)))
    style = draw(st.sampled_from(["full", "nearest", "holes", "weights", "steps"]))
    if style == "nearest":
        return fdsic.make_mask(RATE, rng.uniform(0, 900, shape[0]), shape[1], shape[1] // 3)
    mask = {
        "full": np.ones(shape),
        "holes": rng.random(shape) < 0.7,
        "weights": rng.uniform(-3, 3, shape),
        "steps": rng.integers(0, 3, (shape[0], 13)).repeat(11, axis=1)[:, : shape[1]],
    }[style].astype(float)
    mask[0, :4] = 2 if style != "full" else 1
    return mask


def assert_matches_oracle(mask, delay, step_size, count, seed):
    references = noise(seed, len(mask), count + delay)
    taps = noise(seed + 1, *mask.shape) * (mask != 0)
    echo = np.einsum("knl,nl->k", oracles.regressors(references, mask.shape[1]), taps)[delay:]
    antenna = (echo + 0.3 + noise(seed + 2, count, level=-30)).astype(np.complex64)
    references = references[:, :count]

    kernel = fdsic.kernel.nlms(mask, delay, step_size, **PLAIN)
    errors, taps, dc = oracles.nlms(antenna, references, mask, delay, step_size)
    size = float(antenna.std())
    np.testing.assert_allclose(kernel.process(antenna, references), errors, atol=1e-4 * size)
    np.testing.assert_allclose(kernel.taps(), taps, atol=1e-4 * abs(taps).max())
    assert kernel.dc() == pytest.approx(dc, abs=1e-4 * size)


@settings(max_examples=40)
@given(masks(), st.integers(0, 3), st.floats(0.01, 1.5), st.integers(200, 1500), st.integers(0, 99))
def test_kernel_is_the_plain_algorithm(instruction_set, mask, delay, step_size, count, seed):
    assert_matches_oracle(mask, delay, step_size, count, seed)


@pytest.mark.parametrize("references", range(1, 17))
def test_so_is_the_default_mask_for_any_number_of_references(instruction_set, references):
    mask = fdsic.make_mask(RATE, np.linspace(0, 100, references))
    assert_matches_oracle(mask, 12, 0.5, 600, references)


def test_the_largest_filter_is_too(instruction_set):
    assert_matches_oracle(np.ones((16, 512)), 300, 0.5, 1200, 0)


def test_it_stays_exact_on_nearly_collinear_references(instruction_set):
    rows, mask = scene(20000), fdsic.make_mask(RATE, DELAYS)
    errors, _, _ = oracles.nlms(rows[0], rows[1:], mask, 12, 0.5)
    assert dbm(run(fdsic.kernel.nlms(mask), rows) - errors) < -140


@settings(max_examples=40)
@given(masks(), st.integers(1, 700), st.integers(0, 99))
def test_frozen_taps_are_a_plain_convolution_however_cut(instruction_set, mask, cut, seed):
    references, antenna = noise(seed, len(mask), 800), noise(seed + 1, 800)
    taps = noise(seed + 2, *mask.shape) * (mask != 0)
    echo = sum(np.convolve(x, h)[:800] for x, h in zip(references, taps, strict=True))
    outputs = []
    for parts in ([slice(None)], [slice(cut), slice(cut, None)]):
        kernel = fdsic.kernel.nlms(mask, 0, **PLAIN)
        kernel.freeze()
        kernel.set_taps(taps, 0.5j)
        outputs.append(
            np.concatenate([kernel.process(antenna[p], references[:, p]) for p in parts])
        )
    np.testing.assert_allclose(outputs[0], antenna - 0.5j - echo, atol=1e-5 * echo.std())
    np.testing.assert_array_equal(*outputs)


def test_a_single_tap_converges(instruction_set):
    x = noise(0, 3000)
    kernel = fdsic.kernel.nlms([[1]], 0)
    assert dbm(kernel.process(2j * x, x)[2000:]) < -40


def frozen_residual(delay_ns, delays=DELAYS, phase=0):
    kernel = make_kernel("nlms", delays, train_samples=2_000_000)
    rows = scene.__wrapped__(2_100_000, ((0, -30), (delay_ns, -40, phase)), delays)
    return dbm(clean(kernel, rows)[2_000_000:])


@pytest.mark.parametrize("delay_ns", [0, 8, 17, 33, 42, 50, 58, 75, 83, 92, 100])
@pytest.mark.parametrize("phase", [0, 180])
@pytest.mark.lengthy
def test_four_references_reach_minus_86_dbm(delay_ns, phase):
    assert frozen_residual(delay_ns, phase=phase) <= -86


@pytest.mark.lengthy
def test_four_references_gain_10_db_near_100_ns():
    assert frozen_residual(100, (0,)) - frozen_residual(100) >= 10


def test_step_size_changes_from_the_next_sample():
    rows = scene(20000)
    kernel = make_kernel("nlms")
    run(kernel, rows[:, :1001])
    taps = kernel.taps()
    kernel.set_step_size(0)
    run(kernel, rows[:, 1001:5000])
    np.testing.assert_array_equal(kernel.taps(), taps)
    kernel.set_step_size(0.5)
    run(kernel, rows[:, 5000:])
    assert kernel.status()["cancellation_db"] > 35


@pytest.mark.parametrize("step_size", [-0.1, 2, float("nan")])
def test_bad_step_sizes_are_named(step_size):
    with pytest.raises(ValueError, match="step_size"):
        make_kernel("nlms", step_size=step_size)
    with pytest.raises(ValueError, match="step_size"):
        make_kernel("nlms").set_step_size(step_size)
