# SPDX-License-Identifier: GPL-3.0-or-later
"""What a canceller measures for its user: the interference that is left, and the taps."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, fdsic, gr
from gnuradio.fdsic._units import to_db
from scenes import (
    RATE,
    clean,
    dbm,
    make_kernel,
    noise,
    run_block,
    seeds,
    shifted,
    synthesiser,
    transmit,
    wait_for,
    with_far_station,
)
from waveforms import NOISE, narrow, sweeps, with_noise

COUNT = 1 << 17
#: The front end's options and the canceller's, for each thing that can be left.
CAUSES = {
    "phase noise": (synthesiser(-95, 100e3), {}),
    "tracked phase": (synthesiser(-88, 100e3), {"track_phase": True}),
    "an echo's phase noise": ({"delays": (0,)}, {}),
    "amplifier": (synthesiser(-130) | {"amplifier_backoff_db": 10}, {}),
    "image": (synthesiser(-130) | {"image_dbc": -40}, {}),
    "late echo": (synthesiser(-130) | {"paths": ((0, -30), (3000, -65))}, {}),
    "stale taps": (
        synthesiser(-130) | {"paths": ((0, -30), (60, -60, 0, 60))},
        {"train_samples": 8192},
    ),
}


def reading(seed, radio, options):
    """The error of the figure in dB, under a far station up to 12 dB above what is left."""
    rng = np.random.default_rng([37, seed])
    rows = transmit(
        narrow(rng, COUNT, 0.58).astype(np.complex64), seed=seed, **{"delays": ()} | radio
    )
    alone = dbm(clean(make_kernel("ls", (0,), **options), rows)[COUNT // 2 :])
    far = (narrow(rng, COUNT, 0.58) * 10 ** ((alone + rng.uniform(0, 12)) / 20)).astype(
        np.complex64
    )
    kernel = make_kernel("ls", (0,), **options)
    out = clean(kernel, with_far_station(rows, far))
    truth = np.mean(abs(out - far[: len(out)])[COUNT // 2 :] ** 2) - NOISE
    return to_db(kernel.status()["interference_left"] / truth)


def test_it_is_within_4_db_in_nine_draws_of_ten():
    errors = {
        (name, seed): reading(seed, *cause) for name, cause in CAUSES.items() for seed in seeds(3)
    }
    assert np.mean(np.abs(list(errors.values())) < 4) >= 0.9, errors


def test_a_far_station_is_not_taken_for_interference():
    rng = np.random.default_rng(0)
    x = narrow(rng, COUNT, 0.6)
    result = fdsic.cancel(with_noise(rng, 0.03 * x + 1e-3 * narrow(rng, COUNT, 0.3)), x)
    assert result.interference_left_is_bound
    assert to_db(result.interference_left) < result.output_db - 8
    assert "interference  at most" in str(result)
    assert result.next_step is None


def test_under_a_far_station_the_next_step_is_still_offered():
    rng = np.random.default_rng(0)
    x = narrow(rng, COUNT, 0.6)
    distortion = 1e-4 * x * (abs(x) ** 2 - 2)
    result = fdsic.cancel(
        with_noise(rng, 0.03 * x + distortion + 5e-4 * narrow(rng, COUNT, 0.6)), x
    )
    assert to_db(result.interference_left) == pytest.approx(dbm(distortion), abs=4)
    assert "try auto=True" in str(result)


def test_a_constant_envelope_gives_only_a_bound():
    rng = np.random.default_rng(0)
    x = sweeps(rng, COUNT)
    flicker = 1e-4 * x * noise(0, COUNT)  # as a transmitter's own noise would be
    result = fdsic.cancel(with_noise(rng, 0.03 * x + flicker), x)
    assert result.interference_left_is_bound
    assert to_db(result.interference_left) > dbm(flicker)


def turning_echo(count=40_000):
    x, gain = noise(0, count), 0.1 * np.exp(1e-5j * np.arange(count))
    return np.array([gain * np.roll(x, 3) + noise(1, count, level=-90), x], np.complex64), gain


def test_the_taps_come_at_their_interval_in_a_message_and_in_a_result():
    rows, gain = turning_echo()
    graph, store = gr.top_block(), blocks.message_debug()
    block = fdsic.canceller(RATE, [0], taps_interval=5000, max_offset=0)
    for port, row in enumerate(rows):
        graph.connect(blocks.vector_source_c(np.r_[row, row[:2000]]), (block, port))
    graph.connect(block, blocks.null_sink(gr.sizeof_gr_complex))
    graph.msg_connect(block, "taps", store, "store")
    graph.start()
    wait_for(lambda: store.num_messages() == 8)
    graph.stop()
    graph.wait()
    messages = [pmt.to_python(store.get_message(n)) for n in range(8)]
    sent = {key: np.array([message[key] for message in messages]) for key in messages[0]}
    noted = fdsic.cancel(*rows, taps_interval=5000, max_offset=0).tap_series
    for series in sent, noted:
        assert sorted(series) == ["dc", "digital_delay", "offset", "sample", "taps"]
        assert list(series["sample"]) == list(range(5000, 40_001, 5000))
        assert series["taps"][1:7, 0, 12 + 3] == pytest.approx(
            gain[series["sample"][1:7]], abs=3e-4
        )


@pytest.mark.parametrize("antennas", [1, 2])
def test_the_output_is_tagged_where_the_delay_grows(antennas):
    rows = shifted(turning_echo()[0], -500)
    block = fdsic.canceller(RATE, [0], antennas=antennas)
    for sink in run_block(block, [*rows[:1].repeat(antennas, 0), rows[1]], outputs=antennas):
        (tag,) = sink.tags()
        delay = block.status()["delay"]
        assert (str(tag.key), pmt.to_long(tag.value)) == ("fdsic_delay", delay)
        zeros = np.flatnonzero(np.array(sink.data())[100:] == 0) + 100
        assert list(zeros) == list(range(tag.offset, tag.offset + delay - 12))
