# SPDX-License-Identifier: GPL-3.0-or-later
"""Streams that turn, drift and slip. No option is given unless a test names it."""

import gc
from dataclasses import replace

import numpy as np
import pmt
import pytest
from commands import ROOT
from gnuradio import blocks, channels, fdsic, gr
from gnuradio.fdsic.diagnosis.trials import Trials
from gnuradio.fdsic.offline import Job, Options, Recording
from scenes import (
    DELAYS,
    RATE,
    STILL,
    band_noise,
    clean,
    data,
    dbm,
    make_kernel,
    noise,
    run,
    run_block,
    scene,
    seeds,
    shifted,
    synthesiser,
    transmit,
    wait_for,
)
from waveforms import WAVEFORMS, bursts, draw_room, narrow, radar, received, resampled, with_noise

COUNT = 1 << 18
QUIET = {"tx_phase_noise": 0, "rx_phase_noise": 0}


def turned(samples, cycles):
    return (samples * np.exp(2j * np.pi * cycles * np.arange(len(samples)))).astype(np.complex64)


def heard(x, delay=30, taps=(0.03, 0.01j, -0.002), seed=1):
    y = np.convolve(x, np.r_[np.zeros(delay), taps])[: len(x)]
    return (y + noise(seed, len(x), level=-90)).astype(np.complex64)


def cancel(antenna, *references, loop=False, **options):
    recording, pieces = Recording.of(np.array([antenna, *references], np.complex64), RATE), []
    recording.loop = loop
    outcome = Job(recording, Options(**options)).run(pieces.append, lambda _: None)
    return np.hstack(pieces), outcome.status


@pytest.mark.parametrize("waveform", WAVEFORMS)
@pytest.mark.parametrize(("cycles", "offset"), [(2e-5, 700), (-0.003, -9000), (0.37, 15_000)])
@pytest.mark.parametrize("seed", seeds(1))
def test_any_waveform_is_found_in_time_and_frequency(waveform, cycles, offset, seed):
    rng = np.random.default_rng(abs(offset) + seed)
    x, wanted = waveform(rng, COUNT), 1e-4 * narrow(rng, COUNT, 0.5)
    echoes = received(rng, x, draw_room(rng, False))
    antenna = with_noise(rng, turned(echoes, cycles) + wanted)
    kernel = make_kernel("ls", (0,))
    out = clean(kernel, np.array([antenna, np.roll(x, -offset)], np.complex64)[:, :240_000])
    # A loud echo of a signal that fills the band has tails beyond any filter of this length.
    rows = np.array([with_noise(rng, echoes), np.roll(x, kernel.status()["offset"] - offset)])
    tails = dbm(run(make_kernel("ls", (0,), max_offset=0), rows[:, 20_000:50_000])[-20_000:])
    assert dbm((out - wanted[: len(out)])[150_000:230_000]) < max(-87.5, min(tails + 1, -84))
    assert kernel.status()["carrier_offset"] == pytest.approx(cycles, abs=2e-6)


@pytest.mark.kernels
@pytest.mark.parametrize("train", [0, 30_000])
def test_both_methods_remove_it_at_no_delay_with_dc_on_both_sides(method, train):
    x = band_noise(0, 80_000, 0.9)
    levels = []
    for cycles in (0, 0.011):
        antenna = turned(heard(x, 0) + 0.002, cycles) + 0.005j
        kernel = make_kernel(method, (0,), train_samples=train)
        levels.append(dbm(run(kernel, np.array([antenna, x], np.complex64))[-20_000:]))
    # NLMS has yet to converge, with or without a carrier offset.
    assert levels[1] < {"ls": -86, "nlms": min(levels[0] + 3, -75)}[method]
    assert kernel.status()["delay"] == 12


@pytest.mark.kernels
def test_the_output_is_the_same_however_the_stream_is_cut(method):
    x = band_noise(0, 30_000, 0.6)
    rows = np.array([turned(heard(x, 500), -0.02).conj(), x])
    cut = make_kernel(method, (0,))
    out = np.hstack([run(cut, part) for part in np.array_split(rows, 97, axis=1)])
    np.testing.assert_array_equal(out, run(make_kernel(method, (0,)), rows))
    assert dbm(out[-5000:]) < -70
    assert cut.status()["iq_swapped"]


def test_gnu_radios_channel_model():
    graph, sink, block = gr.top_block(), blocks.vector_sink_c(), fdsic.canceller(1e6, [])
    source = blocks.vector_source_c(band_noise(0, COUNT, 0.4))
    model = channels.channel_model(1e-3, 0.002, 1 + 1e-5, [1, 0.3j], 0)
    graph.connect(source, model, block, sink)
    graph.connect(source, (block, 1))
    graph.run()
    assert dbm(data(sink)[-50_000:]) < -50
    assert block.status()["carrier_offset"] == pytest.approx(0.002, rel=0.01)


@pytest.mark.parametrize("waveform", WAVEFORMS)
@pytest.mark.parametrize("seed", seeds(4))
def test_one_clock_raises_no_alarm_in_a_room_that_moves_fast(waveform, seed):
    rng = np.random.default_rng(seed)
    x = waveform(rng, COUNT)
    echoes = [(power, delay, 10 * doppler) for power, delay, doppler in draw_room(rng, True)]
    kernel = make_kernel("ls", (0,))
    run(kernel, np.array([with_noise(rng, received(rng, x, echoes)), x], np.complex64))
    status = kernel.status()
    assert (status["carrier_offset"], status["iq_swapped"], status["delay"]) == (0, False, 12)


@pytest.mark.parametrize("ppm", [20, -20])
def test_sample_clocks_that_drift_until_the_offset_is_used_up(ppm):
    x = band_noise(0, 1 << 21, 0.55)
    rows = np.array([turned(heard(resampled(x, ppm), 0), 80 * ppm * 1e-6), x])
    kernel = make_kernel("ls", (0,), max_offset=25)
    assert dbm(run(kernel, rows[:, :1_200_000])[100_000:]) < -88.5
    status = kernel.status()
    assert status["offset"] == pytest.approx(1.2 * ppm, abs=3)
    assert not status["offset_exhausted"]
    run(kernel, rows[:, 1_200_000:1_600_000])
    assert kernel.status()["offset_exhausted"]


@pytest.mark.parametrize("gain", [1.12, 0.3, 1j, -1])
@pytest.mark.parametrize("at", [100_000, 100_100, 100_351])
def test_a_common_step_costs_512_samples(gain, at):
    rows = scene(120_000).copy()
    rows[0, at:] *= gain
    floor = -89.5 + 20 * np.log10(max(abs(gain), 1))
    # Taps that rest on the first few hundred samples add up to 2 dB.
    assert dbm(clean(make_kernel("ls"), rows)[at + 512 :][:2000]) < floor + 2


@pytest.mark.parametrize("slip", [-2500, -300, 40, 300, 2000])
@pytest.mark.parametrize("cycles", [0, 0.01])
def test_a_slip_costs_4096_samples(slip, cycles):
    x = band_noise(0, 160_000, 0.6)
    antenna = turned(heard(x, 3000), cycles)
    x = np.r_[x[:120_000], np.roll(x, -slip)[120_000:]]
    out = run(make_kernel("ls", (0,)), np.array([antenna, x]))
    assert dbm(out[123_000 + 4096 : 150_000]) < -89


@pytest.mark.parametrize("fault", ["gain steps", "stalls", "late bursts", "gaps", "exchanged"])
def test_cancel_locates_each_event(fault):
    k, x = np.arange(150_000), band_noise(2, 150_000, 0.55)
    if fault == "late bursts":
        x = x * (k % 9000 < 3900)
    antenna = {
        "gain steps": lambda: heard(x * 1.15 ** (k // 4321 % 3), 0),
        "stalls": lambda: heard(np.insert(x, np.repeat([31_000, 90_007], 1200), 0)[: len(x)]),
        "late bursts": lambda: heard(np.where(k // 9000 % 5 == 3, np.roll(x, 250), x)),
        "gaps": lambda: heard(x)[k[:140_000] + 777 * (k[:140_000] // 20_011)],
        "exchanged": lambda: turned(heard(x), 0.2).conj(),
    }[fault]()
    out, status = cancel(antenna, x[: len(antenna)])
    assert dbm(out[64:130_000]) < dbm(antenna) - 45
    assert status["iq_swapped"] == (fault == "exchanged")


@pytest.mark.parametrize("skew", [-2000, 1500, 30_000])
def test_each_transmitter_has_an_offset_of_its_own(skew):
    first, second = (band_noise(seed, 150_000, 0.6) for seed in (1, 2))
    antenna = heard(first, 2500) + heard(second, 2500 + skew, (0.01, 0.004), seed=2)
    rows = np.array([antenna, first, second])
    assert dbm(run(make_kernel("ls", (0, 0)), rows)[-30_000:]) < -86.5
    out = cancel(*rows)[0]
    for start in (2500, 2500 + skew):  # the first samples of a file lack part of their past
        out[start : start + 20] = 0
    assert dbm(out[64:-64]) < -86.5


@pytest.mark.parametrize("offset", [-20_000, 20_000])
def test_track_phase_on_streams_that_start_apart(offset):
    kernel = make_kernel("ls", (0,), track_phase=True)
    assert dbm(run(kernel, shifted(scene(120_000, STILL, (), **QUIET), offset))[-30_000:]) < -88


@pytest.mark.parametrize("offset", [-300, 3000])
def test_a_track_phase_calibration_at_another_offset(offset):
    rows = scene(120_000, STILL, (), **QUIET)
    trained = fdsic.canceller(RATE, [], track_phase=True)
    run_block(trained, rows)
    block = fdsic.canceller(RATE, [], calibration=trained.calibration())
    assert dbm(data(run_block(block, shifted(rows, offset))[0])[-30_000:]) < -88
    assert abs(block.status()["carrier_offset"]) < 1e-6


def short_pulses(rng, count):
    return narrow(rng, count, 0.5) * (np.arange(count) % 3100 < 200)


@pytest.mark.parametrize(
    ("waveform", "options"), [(short_pulses, {}), (radar, {}), (bursts, {"nonlinear": True})]
)
@pytest.mark.parametrize("seed", seeds(2))
def test_track_phase_reads_the_carrier_offset_of_pulses(waveform, options, seed):
    x = waveform(np.random.default_rng(seed), COUNT).astype(np.complex64)
    block = fdsic.canceller(RATE, [], track_phase=True, **options)
    out = data(run_block(block, transmit(x, STILL, (), carrier_offset_hz=1000, **QUIET))[0])
    assert block.status()["carrier_offset"] * RATE == pytest.approx(1000, abs=20)
    assert dbm(out[COUNT // 2 :]) < -88


@pytest.mark.parametrize("seed", seeds(32))
def test_a_carrier_offset_that_cancels_is_not_given_up_for_another_line(seed):
    """Pulses have a line at each multiple of their rate. In some rooms, another fits as well."""
    rng = np.random.default_rng(seed)
    x = radar(rng, COUNT)
    antenna = turned(received(rng, x, draw_room(rng, True)), 1.7e-4)
    out = run(make_kernel("ls", (0,)), np.array([with_noise(rng, antenna), x], np.complex64))
    assert dbm(out[COUNT // 4 :]) < -85


def test_cancel_covers_the_phase_stages_start():
    rows = scene(60_000, STILL, (), carrier_offset_hz=4000, **synthesiser(-100, 100e3))
    out, _ = cancel(*rows, track_phase=True, nonlinear=True)
    assert dbm(out[64:3000]) < dbm(out[3000:-64]) + 1


@pytest.mark.parametrize("released", [False, True])
def test_a_calibration_from_a_pause_still_goes_stale(released):
    trained = fdsic.canceller(RATE, DELAYS)
    run_block(trained, np.hstack([scene(60_000), noise(0, 5, 20_000, level=-90)]))
    calibration = trained.calibration()
    assert calibration.cancellation_db == pytest.approx(59, abs=1.5)
    if released:
        calibration = replace(calibration, cancellation_db=0.0)
    block = fdsic.canceller(RATE, DELAYS, calibration=calibration, retrain=False)
    run_block(block, scene(60_000, ((0, -30, 40), (83, -40))))
    assert block.status()["condition"] == "stale"


def test_a_calibration_keeps_its_virtual_lines(tmp_path):
    paths = ((0, -30), (280, -40))
    trained = fdsic.canceller(RATE, (0, 100), train_samples=30_000, undo_phase_noise=True)
    run_block(trained, scene(40_000, paths, (0, 100)))
    trained.calibration().save(tmp_path / "c.json")
    block = fdsic.canceller(RATE, (0, 100), calibration=tmp_path / "c.json", retrain=False)
    rows = transmit(band_noise(0, 60_000, 0.15), paths, (0, 100))
    assert dbm(data(run_block(block, rows)[0])[30_000:]) < -80


def test_a_file_of_version_2_opens_whole():
    loaded = fdsic.Calibration.load(ROOT / "tests/stored/calibration-v2.json")
    assert loaded.state == {"carrier_offset": [0.125], "iq_swapped": [1.0]}
    x = band_noise(0, 4000, 0.6)
    rows = np.array([turned(heard(x.conj(), 0, (0.03, 0.01j)), 0.125), x])
    block = fdsic.canceller(None, [], calibration=loaded, max_offset=0)
    assert dbm(data(run_block(block, rows)[0])[1500:]) < -85


def test_only_the_differences_of_a_calibrations_delays_count():
    delays = (10, 43.3, 76.7, 110)
    trained, rows = fdsic.canceller(RATE, [None] * 4), scene(40_000, ((10, -30),), delays)
    run_block(trained, rows)
    calibration = trained.calibration(rows[1:])
    assert (
        dbm(data(run_block(fdsic.canceller(RATE, delays, calibration=calibration), rows)[0])[64:])
        < -89
    )
    with pytest.raises(ValueError, match="reference delays"):
        fdsic.canceller(RATE, (10, 43.3, 76.7, 120), calibration=calibration)


def test_save_calibration_in_a_flowgraph_that_a_function_built(tmp_path):
    def build():
        graph, block = gr.top_block(), fdsic.canceller(RATE, [])
        command = pmt.to_pmt({"save_calibration": str(tmp_path / "c.json")})
        for port, row in enumerate(scene(30_000, STILL, ())):
            graph.connect(blocks.vector_source_c(row, True), (block, port))
        graph.connect(block, blocks.null_sink(8))
        graph.msg_connect(blocks.message_strobe(command, 20), "strobe", block, "command")
        return graph

    graph = build()
    gc.collect()
    graph.start()
    try:
        wait_for((tmp_path / "c.json").exists)
    finally:
        graph.stop()
        graph.wait()
    assert fdsic.Calibration.load(tmp_path / "c.json").sample_rate == RATE


def test_process_into_refuses_an_output_that_overlaps_an_input():
    memory = noise(0, 3000).copy()
    with pytest.raises(ValueError, match="overlap"):
        make_kernel("ls", (0,)).process_into([memory[:1000], memory[1000:2000]], memory[1999:2999])


def test_a_span_that_we_choose_fits_our_own_limit():
    rows = scene(40_000, (*STILL, (990 / RATE * 1e9, -55)), **synthesiser(-105))
    options = Options(iq_imbalance=True)
    job = Job(Recording.of(np.array(rows), RATE), options)
    job.prepare()
    assert 1500 < 2 * np.count_nonzero(job.design.mask) <= 2048
    trials = Trials(Recording.of(np.array(rows), RATE), Options())
    assert trials._design(trials.fullest(), True).kernel(max_offset=0).taps().shape[1] > 600
