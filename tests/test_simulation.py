# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import blocks, fdsic, gr
from gnuradio.fdsic._measure import delay_and_gain
from gnuradio.fdsic._streaming import capture
from gnuradio.fdsic.sim.experiment import SPREAD, Trial, residuals, two_paths
from scenes import (
    DELAYS,
    RATE,
    clean,
    collect,
    data,
    dbm,
    make_kernel,
    ofdm,
    run_block,
    scene,
    transmit,
    wait_for,
)

QUIET = {"tx_phase_noise": 0, "rx_phase_noise": 0, "noise_dbm": -200}

#: From an independent model: NLMS with 1, 2 and 4 references, then least squares.
TWO_PATHS = {
    0: (-88.1, -87.8, -87.9, -89.6, -89.6, -89.6),
    17: (-83.5, -83.9, -86.7, -85.6, -86.6, -89.5),
    50: (-77.7, -81.2, -86.5, -79.5, -83.1, -89.5),
    83: (-75.9, -84.3, -86.9, -76.9, -86.4, -89.5),
    100: (-74.6, -87.0, -87.2, -76.1, -89.5, -89.5),
    150: (-72.2, -78.2, -78.1, -74.2, -79.9, -81.9),
}
ONE_PATH = {50: (-69.9, -74.1, -89.4), 100: (-66.2, -89.6, -89.6), 150: (-64.3, -70.3, -72.7)}


@pytest.mark.parametrize("delay_ns", TWO_PATHS)
def test_two_paths_match_the_independent_model(delay_ns):
    """That model's phase between the paths is not known, but one phase must suit all columns."""
    trials = [
        Trial(m, used, k)
        for m, k in (("nlms", 2_000_000), ("ls", 65536))
        for used in SPREAD.values()
    ]
    paths = ([(0, -30), (delay_ns, -40, phase)] for phase in (0, 90, 180))
    misses = abs(
        np.array([residuals(each, DELAYS, trials) for each in paths]) - TWO_PATHS[delay_ns]
    )
    assert misses[:, :3].max(axis=1).min() < 1
    assert misses[:, 3:].max() < 1


@pytest.mark.parametrize("delay_ns", ONE_PATH)
def test_one_path_matches_the_independent_model(delay_ns):
    trials = [Trial("ls", used, 65536) for used in SPREAD.values()]
    assert residuals([(delay_ns, -30)], DELAYS, trials) == pytest.approx(
        ONE_PATH[delay_ns], abs=0.5
    )


def test_separate_oscillators_ruin_the_cancellation():
    assert (
        residuals(two_paths(50), DELAYS, [Trial("ls", SPREAD[4], 16384)], shared_oscillator=False)[
            0
        ]
        > -40
    )


def test_ofdm_has_its_carriers_its_prefix_and_unit_power():
    symbols = ofdm(20 * 2192).reshape(20, 2192)
    np.testing.assert_array_equal(symbols[:, :144], symbols[:, -144:])
    bins = np.fft.fft(symbols[:, 144:]) * np.sqrt(12000) / 2048
    used = np.r_[1:601, 1448:2048]
    assert set(np.round(bins[:, used].ravel(), 2)) == {
        complex(i, q) for i in (-3, -1, 1, 3) for q in (-3, -1, 1, 3)
    }
    assert abs(np.delete(bins, used, axis=1)).max() < 1e-3
    assert dbm(symbols) == pytest.approx(0, abs=0.1)
    assert abs(ofdm(2192, seed=0) - ofdm(2192, seed=1)).max() > 1


@pytest.mark.kernels
@pytest.mark.parametrize("delay_ns", [0, 1.7, 83, 20_000.3])
def test_delays_are_fractional_and_powers_in_dbm(instruction_set, delay_ns):
    signal = ofdm(40_000)
    rows = transmit(signal, [(delay_ns, -33, 70)], (12.3,), **QUIET)
    for row, delay, gain in zip(
        rows, (delay_ns, 12.3), (10**-1.65 * np.exp(1.2217j), 0.1), strict=True
    ):
        lag, found = delay_and_gain(row, signal)
        assert (lag - fdsic.simulated_front_end.LATENCY) / RATE * 1e9 == pytest.approx(
            delay, abs=0.02
        )
        assert found == pytest.approx(gain, rel=0.03)


@pytest.mark.kernels
def test_the_output_does_not_depend_on_the_cut():
    inputs = [ofdm(3000), ofdm(3000, seed=1)]
    options = {"far_station": True, "amplifier_backoff_db": 6, "image_dbc": -40, "adc_bits": 14}
    options |= {"paths": [(0, -30), (50, -40, 0, 500)], "drift_hz": 40}
    whole, cut = (
        [data(s) for s in run_block(fdsic.simulated_front_end(**options), inputs, most, outputs=5)]
        for most in (None, 13)
    )
    np.testing.assert_array_equal(whole, cut)


@pytest.mark.kernels
def test_echoes_turn_by_their_doppler_and_the_drift_and_references_do_not():
    signal, seconds = ofdm(20_000), np.arange(20_000) / RATE
    first, second = (transmit(signal, [path], **QUIET) for path in ((0, -30, 20), (70, -40)))
    rows = transmit(signal, [(0, -30, 20), (70, -40, 0, -900)], drift_hz=300, **QUIET)
    turn = 2j * np.pi * (seconds - 16.375 / RATE)  # the receive filter comes after the air
    expected = first[0] * np.exp(300 * turn) + second[0] * np.exp(-600 * turn)
    assert dbm(rows[0] - expected) < -110
    np.testing.assert_array_equal(rows[1:], first[1:])


def test_a_new_doppler_makes_no_jump():
    front_end, ones = fdsic.simulated_front_end(paths=[(0, -30, 0, 900)], **QUIET), np.ones(9000)
    before = data(run_block(front_end, [ones], outputs=5)[0])
    front_end.set_paths([(0, -30, 0, -900)])
    after = data(run_block(front_end, [ones], outputs=5)[0])
    steps = np.diff(np.unwrap(np.angle(np.hstack([before, after])))) * RATE / (2 * np.pi)
    assert (steps[1000], steps[-1]) == pytest.approx((900, -900), rel=0.02)
    assert abs(steps[1000:]).max() < 1200  # the receive filter overshoots a little


def test_each_receiver_has_its_own_noise_and_offset():
    rows = transmit(np.zeros(50_000, np.complex64), noise_dbm=-80, dc_offset_dbm=-50)
    centred = rows - rows.mean(axis=1, keepdims=True)
    assert [dbm(row) for row in centred] == pytest.approx([-80] * 5, abs=0.1)
    assert [dbm(row.mean(keepdims=True)) for row in rows] == pytest.approx([-50] * 5, abs=0.1)
    assert abs(np.corrcoef(centred) - np.eye(5)).max() < 0.03


def test_images_compression_and_quantisation():
    tone = np.exp(2j * np.pi * np.arange(5096) / 16).astype(np.complex64)
    bins = abs(np.fft.fft(transmit(tone, image_dbc=-40, **QUIET)[1, 1000:]))
    assert 20 * np.log10(bins[-256] / bins[256]) == pytest.approx(-40, abs=0.1)
    assert dbm(transmit(tone, amplifier_backoff_db=0, **QUIET)[1, 1000:]) == pytest.approx(
        -21.5, abs=0.05
    )
    codes = transmit(tone, adc_bits=4, adc_full_scale_dbm=-26.0206, **QUIET)[1].real / 0.05 * 8
    assert set(np.round(codes, 2)) <= set(range(-8, 8))
    assert (codes.min(), codes.max()) == pytest.approx((-8, 7))


def test_the_far_station_reaches_only_the_antenna():
    far = ofdm(20_000)
    front_end = fdsic.simulated_front_end(far_station=True, far_power_dbm=-60, **QUIET)
    antenna, reference, *_ = map(data, run_block(front_end, [0 * far, far], outputs=5))
    assert delay_and_gain(antenna, far) == pytest.approx((front_end.LATENCY, 1e-3), rel=0.01)
    assert dbm(reference) < -190


def test_setters_change_the_scene():
    front_end = fdsic.simulated_front_end()
    front_end.set_paths([(1000, -45)])
    front_end.set_ref_delays_ns([1000, 0, 0, 0])
    front_end.set_noise_dbm(-110)
    rows = np.array([data(s) for s in run_block(front_end, [ofdm(30_000)], outputs=5)])
    assert dbm(rows[0]) == pytest.approx(-45, abs=0.2)
    assert dbm(clean(make_kernel("ls", (0,)), rows[:2])[10_000:]) == pytest.approx(-110, abs=0.3)
    with pytest.raises(ValueError, match="ref_delays_ns"):
        front_end.set_ref_delays_ns([0])


def test_with_no_references_the_digital_signal_is_one():
    np.testing.assert_array_equal(scene(1000, delays=())[1], ofdm(1500, seed=0)[500:])


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("sample_rate", 0),
        ("paths", [0, -30]),
        ("paths", [(-1, -30)]),
        ("paths", [(0, -30, 0, 1e7)]),
        ("drift_hz", float("nan")),
        ("ref_delays_ns", [1e9]),
        ("noise_dbm", float("nan")),
        ("rx_phase_noise", -1),
        ("adc_bits", 99),
        ("seed", -1),
    ],
)
def test_bad_front_end_parameters_are_named(name, value):
    with pytest.raises(ValueError, match=name):
        fdsic.simulated_front_end(**{name: value})


@pytest.mark.parametrize(
    ("name", "value"), [("fft_size", 0), ("carriers", 2048), ("prefix", -1), ("seed", -1)]
)
def test_bad_ofdm_parameters_are_named(name, value):
    with pytest.raises(ValueError, match=name):
        fdsic.ofdm_source(**{name: value})


@pytest.mark.parametrize("name", ["x410", "lms7002m-2140mhz"])
def test_a_synthesiser_has_its_tables_spectrum(name):
    from scipy import signal

    carrier = transmit(
        np.ones(1 << 19, np.complex64), [(0, 0)], (), synthesiser=name, noise_dbm=-200
    )
    offsets, density = signal.welch(np.angle(carrier[0, 1000:]), 30.72e6, nperseg=1 << 14)
    for offset, level in fdsic.SYNTHESISERS[name]:
        if 1e4 <= offset <= 1e6:  # two oscillators, and both sides of the carrier
            near = abs(offsets / offset - 1) < 0.25
            assert 10 * np.log10(density[near].mean() / 4) == pytest.approx(level, abs=1.5)


def test_an_oscillator_that_the_transmitter_shares_leaves_an_echo_of_no_delay_clean():
    ones = np.ones(20_000, np.complex64)
    wander = [
        np.angle(
            transmit(ones, [(ns, 0)], (), shared_with_transmitter=True, noise_dbm=-200)[0, 200:]
        ).std()
        for ns in (0, 1000)
    ]
    assert wander == pytest.approx([0, (fdsic.PAPER_PHASE_NOISE * 1e-6) ** 0.5], abs=0.005)


@pytest.mark.parametrize(
    ("oscillators", "together"), [((), [1, 2]), ((0, 0, 1), [1]), ((2, 1, 2), [2]), ((0, 1, 2), [])]
)
def test_each_transmitter_has_the_oscillator_that_it_is_given(oscillators, together):
    radio = fdsic.simulated_front_end(
        ref_delays_ns=[0], noise_dbm=-200, transmitters=3, tx_oscillators=oscillators
    )
    graph, sink = gr.top_block(), capture(4, 20_000, 200)
    for port in range(3):
        graph.connect(blocks.vector_source_c([1] * 21_000), (radio, port))
    for port in range(4):
        graph.connect((radio, port), (sink, port))
    graph.run()
    wander = np.angle(sink.samples[1:] / sink.samples[1]).std(axis=1)
    assert [n for n in (1, 2) if wander[n] < 1e-4] == together
    assert all(wander[n] > 0.1 for n in (1, 2) if n not in together)
    with pytest.raises(ValueError, match="tx_oscillators must name one for each of the 3"):
        fdsic.simulated_front_end(transmitters=3, tx_oscillators=[0, 1])


def test_ofdm_stays_in_its_band_when_the_flowgraph_restarts():
    graph, probe = gr.top_block(), blocks.probe_signal_vc(8192)
    graph.connect(fdsic.ofdm_source(), blocks.stream_to_vector(8, 8192), probe)
    for _ in range(40):
        before = probe.level()
        graph.start()
        wait_for(lambda before=before: probe.level() != before)
        graph.stop()
        graph.wait()
        powers = abs(np.fft.fft(probe.level())) ** 2
        assert powers[abs(np.fft.fftfreq(8192)) > 0.3].sum() < 2e-3 * powers.sum()


@pytest.mark.parametrize("shape", [(4, 2, 0), (64, 52, 16), (65536, 65534, 100)])
def test_ofdm_of_any_shape_has_unit_power(shape):
    assert dbm(collect(fdsic.ofdm_source(*shape), 1, 200_000)) == pytest.approx(0, abs=0.1)
