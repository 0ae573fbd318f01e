# SPDX-License-Identifier: GPL-3.0-or-later
"""The training's state machine, and a status that tells the truth."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import clean, dbm, make_kernel, noise, run, scene, shifted

pytestmark = pytest.mark.kernels

TRAIN = {"ls": 8192, "nlms": 100_000}


def rig():
    return scene(1_700_000)


def pause(count, seed=0):
    return noise(seed, 5, count, level=-90)


def fresh_dbm(method, rows, **options):
    return dbm(run(make_kernel(method, **options), rows)[-30_000:])


@pytest.mark.parametrize("retrain", [False, True])
@pytest.mark.parametrize("event", ["pause", "gap"])
def test_a_reset_at_a_bad_moment_still_trains(method, event, retrain):
    options = {"train_samples": TRAIN[method], "retrain": retrain}
    kernel, after = make_kernel(method, **options), rig()[:, 150_000:350_000]
    run(kernel, rig()[:, :120_000])
    kernel.reset()
    if event == "pause":
        run(kernel, pause(120_000))
        assert (kernel.status()["state"], kernel.status()["condition"]) == ("training", "holding")
    out = run(kernel, shifted(after, 5000 * (event == "gap")))
    assert kernel.status()["state"] == "frozen"
    assert dbm(out[-30_000:]) < fresh_dbm(method, after[:, : len(out)], **options) + 1


def test_training_stale_taps_in_a_pause_waits_for_the_transmitter(method):
    kernel = make_kernel(method, train_samples=TRAIN[method])
    turned = rig()[:, 120_000:300_000] * np.array([[1j], [1], [1], [1], [1]], np.complex64)
    run(kernel, np.hstack([rig()[:, :120_000], turned[:, :30_000], pause(1000)]))
    assert kernel.status()["condition"] == "stale"
    kernel.train()
    out = run(kernel, np.hstack([pause(120_000), turned[:, 30_000:]]))
    assert dbm(out[-30_000:]) < fresh_dbm(method, turned, train_samples=TRAIN[method]) + 1


@pytest.mark.parametrize("quiet_dbm", [-300, -90, -35])
def test_a_late_transmitter_is_waited_for_with_no_search(method, quiet_dbm):
    options = {"train_samples": TRAIN[method], "max_offset": 0}
    lead = pause(TRAIN[method] * 3 // 2)
    lead[1:] *= np.float32(10 ** ((quiet_dbm + 90) / 20))
    kernel, rows = make_kernel(method, **options), rig()[:, :250_000]
    run(kernel, lead)
    assert kernel.status()["state"] == "training"
    assert dbm(run(kernel, rows)[-30_000:]) < fresh_dbm(method, rows, **options) + 1


def test_only_usable_samples_count():
    rows, kernel = rig()[:, :30_000].copy(), make_kernel("ls", train_samples=10_000, full_scale=1)
    rows[2, 2048:5120], rows[0, 6144:9216] = np.nan, 1
    run(kernel, rows[:, :16_000])
    assert kernel.status()["state"] == "training"
    run(kernel, rows[:, 16_000:17_000])
    assert kernel.status()["state"] == "frozen"


@pytest.mark.parametrize("before_the_end", [50, 400, 1500, 6000])
@pytest.mark.parametrize("degrees", [10, 90])
@pytest.mark.lengthy
def test_a_change_late_in_a_training_is_learnt_or_reported(method, before_the_end, degrees):
    train = TRAIN[method]
    rows = rig()[:, : 2 * train + 60_000].copy()
    usual = fresh_dbm(method, rows, train_samples=train)
    rows[0, train - before_the_end :] *= np.exp(1j * np.radians(degrees))
    kernel = make_kernel(method, train_samples=train)
    out = run(kernel, rows)
    assert kernel.status()["state"] == "frozen"
    assert kernel.status()["condition"] == "stale" or dbm(out[-30_000:]) < usual + 1.5


def test_taps_that_were_frozen_before_they_cancelled_are_stale(method):
    kernel = make_kernel(method, retrain=True)
    kernel.freeze()
    assert dbm(run(kernel, rig()[:, :100_000])[-30_000:]) < {"ls": -89, "nlms": -68}[method]
    assert kernel.status()["stale_events"] == 1


def saturate(rows):
    parts = (rows[0] + noise(1, rows.shape[1], level=20)).view(np.float32)
    rows[0] = np.clip(parts, -1, 1).view(np.complex64)


FAULTS = {
    "clipping": saturate,
    "invalid": lambda rows: rows[1].fill(np.nan),
    "dropout": lambda rows: rows[0].fill(0),
}


@pytest.mark.parametrize("frozen", [False, True])
@pytest.mark.parametrize("condition", FAULTS)
def test_the_status_names_a_fault_and_describes_the_output(method, condition, frozen):
    kernel = make_kernel(method, full_scale=1)
    before = dbm(run(kernel, rig()[:, :100_000])[-10_000:])
    if frozen:
        kernel.freeze()
        before = dbm(run(kernel, rig()[:, 100_000:120_000]))
    faulty = rig()[:, 120_000:140_000].copy()
    FAULTS[condition](faulty)
    out, status = run(kernel, faulty)[600:], kernel.status()
    assert status["condition"] == condition
    assert dbm(out) <= dbm(faulty[0, 600:]) + 0.1
    assert status["cancellation_db"] == pytest.approx(dbm(faulty[0]) - dbm(out), abs=0.5)

    out = run(kernel, rig()[:, 140_000:160_000])
    assert kernel.status()["condition"] == "cancelling"
    assert dbm(out[600:]) < before + 2


def test_loud_noise_on_idle_references_is_not_added_to_the_antenna(method):
    kernel, idle = make_kernel(method), pause(20_000)
    idle[1:] *= 100
    before = dbm(run(kernel, rig()[:, :100_000])[-10_000:])
    assert dbm(run(kernel, idle)[600:]) == pytest.approx(-90, abs=0.2)
    assert dbm(run(kernel, rig()[:, 120_000:130_000])[50:]) < before + 2


@pytest.mark.parametrize(("above_db", "reached_dbm"), [(17, -41), (20, -38)])
@pytest.mark.lengthy
def test_interference_far_below_a_white_signal_of_interest_is_found(above_db, reached_dbm):
    rows, far = rig()[:, :400_000].copy(), noise(3, 400_000, level=above_db - 30)
    rows[0] += far
    assert dbm((clean(make_kernel("ls"), rows) - far[:-12])[-50_000:]) < reached_dbm


class Bench:
    """A canceller on a rig to which things happen."""

    def __init__(self, method, **options):
        self.kernel = make_kernel(method, full_scale=1, **options)
        self.at, self.offset, self.gain = 30_000, 0, 1

    def rows(self, count):
        antenna = rig()[0, self.at : self.at + count] * np.complex64(self.gain)
        references = rig()[1:, self.at + self.offset : self.at + self.offset + count]
        self.at += count
        return np.vstack([antenna, references])

    def play(self, rows):
        """The status must agree with the last window of the output, wherever that began."""
        out, status = run(self.kernel, rows), self.kernel.status()
        if len(out) >= 2 * 4352 + status["delay"]:
            sums = np.cumsum(abs(out[-2 * 4352 :].astype(complex)) ** 2)
            most, least = (sums[4352:] - sums[:-4352]) / 4096, (sums[4096:] - sums[:-4096]) / 4352
            assert 0.999 * least.min() <= status["residual_power"] <= 1.001 * most.max()
            if status["condition"] == "cancelling":
                assert status["cancellation_db"] > 0
        return out

    def suffer(self, event, count):
        if event in ("train", "freeze", "reset"):
            getattr(self.kernel, event)()
        elif event == "gap":
            self.offset = (self.offset + count) % 20_000
        elif event == "jump":
            self.gain *= np.exp(1j * (0.5 + count % 5))
        rows = pause(count, count) if event == "pause" else self.rows(count)
        FAULTS.get(event, lambda rows: None)(rows)
        self.play(rows)


EVENTS = st.lists(
    st.tuples(
        st.sampled_from(["train", "freeze", "reset", "pause", "gap", "jump", "rest", *FAULTS]),
        st.sampled_from([1, 300, 1000, 4001, 9002, 15_003]),
    ),
    min_size=1,
    max_size=10,
)


@settings(max_examples=30)
@given(EVENTS, st.booleans())
@pytest.mark.lengthy
def test_whatever_happens_it_recovers_once_the_rig_is_at_rest(method, events, retraining):
    options = {"train_samples": TRAIN[method], "retrain": True} if retraining else {}
    bench, commanded = Bench(method, **options), False
    for event, count in events:
        bench.suffer(event, count)
        commanded = event == "freeze" or (commanded and event not in ("train", "reset"))
    if commanded:  # taps that the user froze stay as they are, even if shallow
        bench.kernel.train()
    rows = bench.rows(300_000)
    assert dbm(bench.play(rows)[-30_000:]) < fresh_dbm(method, rows, **options) + 1
    assert bench.kernel.status()["condition"] == "cancelling"


@pytest.mark.parametrize("event", ["invalid", "dropout", "freeze"])
@pytest.mark.parametrize("noise_samples", [300, 4001])
@pytest.mark.lengthy
def test_noise_is_forgotten_though_the_transmitter_comes_on_unseen(noise_samples, event):
    bench = Bench("nlms")
    bench.suffer("pause", noise_samples)
    bench.suffer(event, 300)
    if event == "freeze":
        bench.kernel.train()
    rows = bench.rows(300_000)
    assert dbm(bench.play(rows)[-30_000:]) < fresh_dbm("nlms", rows) + 1
