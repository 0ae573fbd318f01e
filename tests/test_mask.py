# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import fdsic
from hypothesis import given
from hypothesis import strategies as st
from scenes import DELAYS, RATE

pytestmark = pytest.mark.kernels


def lags(mask):
    return [np.flatnonzero(row).tolist() for row in mask]


def test_nearest_gives_the_outer_references_the_outer_lags():
    assert lags(fdsic.make_mask(RATE, DELAYS)) == [list(range(13)), [12], [12], list(range(12, 32))]


@given(st.lists(st.integers(0, 4000), min_size=1, max_size=16, unique=True))
def test_nearest_for_any_spacing_and_order(tenths):
    delays = np.array(tenths) / 10
    mask = fdsic.make_mask(RATE, delays, 40, 9)
    stands_for = delays[:, None] + (np.arange(40) - 9) / RATE * 1e9
    nearest = abs(stands_for[..., None] - delays).argmin(axis=2)
    np.testing.assert_array_equal(mask, nearest == np.arange(len(delays))[:, None])


def test_a_delay_midway_between_two_references_goes_to_one_of_them():
    assert lags(fdsic.make_mask(1e9, [2, 0], 5, 2)) == [[2, 3, 4], [0, 1, 2, 3]]


@pytest.mark.parametrize(
    ("spacing", "expected"), [(1, [12]), (2, [12, 13]), (3, [10, 11, 12, 13, 14])]
)
def test_paper_has_the_three_printed_cases(spacing, expected):
    delays = np.arange(3) * spacing / RATE * 1e9
    assert lags(fdsic.make_mask(RATE, delays, kind="paper")) == [expected] * 3


def test_full_and_single_reference_masks_keep_everything():
    assert fdsic.make_mask(RATE, DELAYS, 512, kind="full").sum() == 2048
    assert fdsic.make_mask(RATE, [40], kind="paper").all()
    assert fdsic.make_mask(RATE, [40]).all()


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("sample_rate", 0),
        ("sample_rate", float("nan")),
        ("ref_delays_ns", []),
        ("ref_delays_ns", [0] * 17),
        ("ref_delays_ns", [float("inf")]),
        ("length", 513),
        ("digital_delay", 32),
        ("digital_delay", -1),
        ("kind", "other"),
    ],
)
def test_bad_parameters_are_named(name, value):
    with pytest.raises(ValueError, match=name):
        fdsic.make_mask(**{"sample_rate": RATE, "ref_delays_ns": DELAYS, name: value})
