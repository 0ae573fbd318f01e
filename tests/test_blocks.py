# SPDX-License-Identifier: GPL-3.0-or-later
"""The canceller blocks in flowgraphs: ports, tags, messages and threads."""

import gc
import threading
import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, fdsic, gr
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import (
    DELAYS,
    RATE,
    data,
    dbm,
    make_block,
    make_kernel,
    run,
    run_block,
    scene,
    shifted,
    wait_for,
)

pytestmark = pytest.mark.blocks


def post(block, message, port="command"):
    is_pmt = isinstance(message, pmt.pmt_base)
    block.to_basic_block()._post(pmt.intern(port), message if is_pmt else pmt.to_pmt(message))


def tag(offset, key):
    return gr.tag_utils.python_to_tag((offset, pmt.intern(key), pmt.PMT_T, pmt.PMT_F))


@settings(max_examples=5)
@given(most=st.sampled_from([1, 3, 100, 257, 8191]), offset=st.integers(-300, 300))
def test_the_block_equals_the_kernel_however_the_scheduler_cuts(method, most, offset):
    rows = shifted(scene(10_000), offset)
    (sink,) = run_block(make_block(method), rows, most)
    np.testing.assert_array_equal(data(sink), run(make_kernel(method), rows))


def test_the_outputs_add_up_to_the_delayed_antenna(method):
    rows = scene(10_000)
    cleaned, interference = map(
        data, run_block(fdsic.canceller(RATE, DELAYS, method), rows, outputs=2)
    )
    np.testing.assert_allclose((cleaned + interference)[12:], rows[0, :-12], atol=1e-7)
    assert dbm(cleaned[5000:]) < dbm(interference) - 30


@pytest.mark.parametrize("most", [None, 5])
@pytest.mark.parametrize("offset", [0, -700, 700])
def test_only_the_antennas_tags_come_out_on_their_samples(method, most, offset):
    rows, marks = shifted(scene(10_000), offset), [0, 300, 4090, 4095, 4096, 4100, 8000]
    tags = {0: [tag(k, f"at {k}") for k in marks], 1: [tag(50, "reference")]}
    sinks = run_block(make_block(method), rows, most, tags, outputs=2)
    antenna = data(sinks[0]) + data(sinks[1])
    for sink in sinks:
        passed = [t for t in sink.tags() if str(t.key) != "fdsic_delay"]
        assert len(sink.tags()) - len(passed) == (offset < 0)
        assert [str(t.key) for t in passed] == [f"at {k}" for k in marks]
        np.testing.assert_allclose(antenna[[t.offset for t in passed]], rows[0, marks], atol=1e-7)


def test_the_count_of_inputs_must_match_the_mask(method):
    with pytest.raises(RuntimeError, match="insufficient"):
        run_block(make_block(method), scene(10_000)[:3])


@pytest.mark.parametrize("most", [None, 100])
def test_commands_apply_at_their_sample(method, most):
    rows, taps = scene(30_000), np.zeros((4, 32), np.complex64)
    taps[0, 12] = 0.25j
    block, kernel = make_block(method), make_kernel(method)
    script = [
        (5001, {"command": "freeze"}, kernel.freeze),
        (
            7777,
            {"command": "set-taps", "taps": taps.ravel(), "dc": 1e-3j},
            lambda: kernel.set_taps(taps, 1e-3j),
        ),
        (9000, {"command": "train", "samples": 3000}, lambda: kernel.train(3000)),
        (
            15_000,
            {"mask": np.ones((4, 16)).tolist(), "digital_delay": 5},
            lambda: kernel.set_mask(np.ones((4, 16)), 5),
        ),
        (20_000, {"command": "reset"}, kernel.reset),
    ]
    expected, done = [], 0
    for at, message, act in script:
        post(block, message | {"at": at})
        expected.append(run(kernel, rows[:, done:at]))
        act()
        done = at
    expected.append(run(kernel, rows[:, done:]))
    np.testing.assert_array_equal(data(run_block(block, rows, most)[0]), np.concatenate(expected))


MALFORMED = [
    pmt.PMT_NIL,
    pmt.from_long(3),
    pmt.intern("dance"),
    pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(1, [1])),
    pmt.list2(pmt.from_long(1), pmt.from_long(2)),
    {"command": 7},
    {"command": "train", "samples": -1},
    {"command": "freeze", "at": "noon"},
    {"command": "freeze", "colour": 1},
    {"command": "set_taps"},
    {"taps": [1.0] * 5},
    {"taps": [float("nan")] * 128},
    {"taps": "many"},
    {"mask": [[1.0]] * 3},
    {"mask": [0.0] * 128, "at": 500},
    {"mask": [1.0] * 128, "digital_delay": 99},
    {"step_size": 5.0},
]


def test_malformed_messages_are_logged_and_ignored(method, capfd):
    rows, block = scene(10_000), make_block(method)
    for message in MALFORMED:
        post(block, message)
    np.testing.assert_array_equal(data(run_block(block, rows)[0]), run(make_kernel(method), rows))
    assert "".join(capfd.readouterr()).count("command ignored") == len(MALFORMED)


class Running:
    """The simulated radio behind a canceller, for as long as the `with` lasts."""

    def __init__(self, block, **options):
        self.graph, self.block, self.log = gr.top_block(), block, blocks.message_debug()
        self.front_end = fdsic.simulated_front_end(**options)
        self.graph.connect(fdsic.ofdm_source(), self.front_end)
        for port in range(5):
            self.graph.connect((self.front_end, port), (block, port))
        self.graph.connect(block, blocks.null_sink(gr.sizeof_gr_complex))
        self.graph.msg_connect(block, "status", self.log, "store")

    def __enter__(self):
        self.graph.start()
        return self

    def __exit__(self, *_):
        self.graph.stop()
        self.graph.wait()

    def reports(self):
        return [pmt.to_python(self.log.get_message(k)) for k in range(self.log.num_messages())]

    def wait_until_cancelling(self):
        start = self.block.status()["sample"]
        wait_for(
            lambda: (
                (s := self.block.status())["sample"] > start + 100_000 and s["cancellation_db"] > 40
            )
        )


def test_the_status_port_reports_state_powers_and_cancellation():
    with Running(fdsic.canceller(RATE, DELAYS, train_samples=20_000)) as radio:
        wait_for(lambda: any(report["sample"] > 200_000 for report in radio.reports()))
    reports = radio.reports()
    assert reports[0]["state"] == "training"
    assert next(r["sample"] for r in reports if r["state"] == "frozen") == 20_012
    assert reports[-1].keys() == radio.block.status().keys()
    assert reports[-1]["condition"] == "cancelling"
    assert reports[-1]["cancellation_db"] == pytest.approx(59.7, abs=1.5)
    assert reports[-1]["reference_power"] == pytest.approx(0.01, rel=0.1)


def test_a_push_buttons_message_and_a_mask_generator_steer_a_running_canceller():
    block, generator = make_block("nlms"), fdsic.mask_generator(RATE, DELAYS)
    radio = Running(block)
    radio.graph.msg_connect(generator, "command", block, "command")
    with radio:
        post(generator, {"length": 1000}, "settings")
        post(generator, pmt.cons(pmt.intern("kind"), pmt.intern("full")), "settings")
        wait_for(lambda: block.mask().all())
        generator.configure(RATE, DELAYS, 48, 20)
        wait_for(lambda: block.digital_delay() == 20)
        np.testing.assert_array_equal(block.mask(), fdsic.make_mask(RATE, DELAYS, 48, 20))
        post(block, pmt.cons(pmt.intern("step_size"), pmt.from_double(0.25)))
        wait_for(lambda: block.step_size() == 0.25)
        radio.wait_until_cancelling()
        post(block, pmt.cons(pmt.intern("command"), pmt.intern("freeze")))
        wait_for(lambda: block.status()["state"] == "frozen")


def test_setters_are_safe_while_running_and_across_stop_start_lock_and_unlock(method):
    block, done = make_block(method), threading.Event()
    radio, failures = Running(block), []

    def meddle():
        try:
            while not done.wait(0.001):
                block.set_taps(block.taps(), block.dc())
                block.set_mask(np.ones((4, 20 + 12 * (block.mask().shape[1] == 20))))
                block.freeze()
                post(block, "train")
                radio.front_end.set_paths([(0, -30), (block.status()["sample"] % 100, -40)])
        except Exception as error:
            failures.append(error)

    meddler = threading.Thread(target=meddle)
    meddler.start()
    try:
        for _ in range(3):
            with radio:
                start = block.status()["sample"]
                wait_for(lambda start=start: block.status()["sample"] > start + 50_000)
                radio.graph.lock()
                radio.graph.unlock()
    finally:
        done.set()
        meddler.join()
    assert not failures
    block.reset()
    with radio:
        radio.wait_until_cancelling()
        radio.graph.lock()
        radio.graph.unlock()
        radio.wait_until_cancelling()


def test_a_finite_flowgraph_with_a_mask_generator_ends():
    generator, graph = fdsic.mask_generator(RATE, DELAYS, 40), gr.top_block()
    cancellers = [make_block("nlms"), fdsic.canceller(RATE, DELAYS)]
    for block, count in zip(cancellers, (3000, 30_000), strict=True):
        for port, row in enumerate(scene(30_000)[:, :count]):
            graph.connect(blocks.vector_source_c(row), (block, port))
        graph.connect(block, blocks.null_sink(gr.sizeof_gr_complex))
        graph.msg_connect(generator, "command", block, "command")
    graph.start()
    waiter = threading.Thread(target=graph.wait)
    waiter.start()
    waiter.join(30)
    ended = not waiter.is_alive()
    graph.stop()
    waiter.join()
    assert ended
    assert [block.status()["sample"] for block in cancellers] == [3000, 30_000]


@pytest.mark.lengthy
def test_getters_and_other_threads_do_not_wait_for_work():
    """One call of work() is given all samples, and a setter waits for its end."""
    count, block, graph = (
        1_000_000,
        make_block("ls", train_samples=10**9, memory=10**9),
        gr.top_block(),
    )
    for port, row in enumerate(scene(count)):
        source = blocks.vector_source_c(row)
        source.set_min_output_buffer(2 * count + 8192)
        graph.connect(source, (block, port))
    block.set_output_multiple(count)
    graph.connect(block, blocks.null_sink(gr.sizeof_gr_complex))
    graph.start()
    wait_for(lambda: block.status()["sample"] > 0)
    setter, seen = threading.Thread(target=block.freeze), set()
    setter.start()
    while setter.is_alive():
        assert block.taps().shape == block.mask().shape
        seen.add(block.status()["sample"])
        time.sleep(0.0005)
    graph.wait()
    assert len(seen - {count}) > 1
    assert block.status()["state"] == "frozen"


def test_the_ready_canceller_is_freed_and_its_ports_outlive_its_python_object():
    def is_alive(name):
        gc.collect()
        try:
            blocks.null_sink(1).set_block_alias(name)
        except RuntimeError:
            return True
        return False

    block = fdsic.canceller(RATE, DELAYS)
    block.core.set_block_alias("the core")
    radio, strobe = Running(block), blocks.message_strobe(pmt.intern("freeze"), 5)
    radio.graph.msg_connect(strobe, "strobe", block, "command")
    del block, radio.block
    with radio:
        wait_for(lambda: any(report["state"] == "frozen" for report in radio.reports()))  # noqa: F821
    assert is_alive("the core")
    del radio
    assert not is_alive("the core")


@pytest.mark.parametrize(
    ("value", "frozen_at"), [(5000, 5012), (5e3, 5012), (1, 9012), (True, 9012)]
)
def test_a_pair_gives_the_length_of_a_training_unless_it_is_a_buttons(value, frozen_at):
    block = make_block("ls", train_samples=9000)
    post(block, pmt.cons(pmt.intern("train"), pmt.to_pmt(value)))
    run_block(block, scene(10_000)[:, : frozen_at - 1])
    assert block.status()["state"] == "training"
    run_block(block, scene(10_000)[:, frozen_at - 1 : frozen_at])
    assert block.status()["state"] == "frozen"


def test_tags_keep_their_place_after_a_restart(method):
    rows, block = scene(10_000), make_block(method)
    run_block(block, rows[:, :5000])
    (sink,) = run_block(block, rows[:, 5000:], tags={0: [tag(100, "late")]})
    assert [t.offset for t in sink.tags()] == [112]


@pytest.mark.parametrize(
    ("name", "value"),
    [("sample_rate", -1), ("method", "rls"), ("ref_delays_ns", [0] * 17)],
)
def test_the_ready_canceller_names_bad_parameters(name, value):
    with pytest.raises(ValueError, match=name):
        fdsic.canceller(**{"sample_rate": RATE, "ref_delays_ns": DELAYS, name: value})
