# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures the tables of docs/method.md and docs/setups.md."""

import argparse
import os
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import numpy as np
import scenes
from gnuradio import fdsic, gr
from gnuradio.fdsic.reports.tables import table
from scenes import DELAYS, LONG, ROOMS, STILL, TEN_MS, clean, dbm, excess, make_kernel, ofdm, scene
from scipy import io, signal

#: The references' delays, whether the transmitter shares the oscillator, and the options.
SET_UPS = {
    "digital reference, separate oscillators": ((), False, {}),
    "the same with `track_phase`": ((), False, {"track_phase": True}),
    "digital reference, one oscillator": ((), True, {}),
    "one auxiliary receiver": ((0,), False, {}),
    "two, 100 ns apart": ((0, 100), False, {}),
    "the same with `undo_phase_noise`": ((0, 100), False, {"undo_phase_noise": True}),
    "four, over 100 ns": (DELAYS, False, {}),
}


def late_dbm(rows, far_dbm=-70, **options):
    """The output less the signal of interest, over the second half."""
    count = rows.shape[1]
    return dbm(excess(rows, ofdm(count, far_dbm), **options)[count // 2 :])


def set_up(label):
    delays, shared, options = SET_UPS[label]
    columns = [("still", "x410"), *(("walkers", name) for name in ("x410", "lms7002m-3550mhz", ""))]
    radio = {"delays": delays, "shared_with_transmitter": shared}
    return [
        late_dbm(scene(LONG, synthesiser=name, **radio, **ROOMS[room]), **options)
        for room, name in columns
    ]


def setups():
    return {label: set_up(label) for label in SET_UPS}


#: A B210 with a coupler. The receivers are an AD9361's at a middling gain.
B210 = {
    "delays": (0,),
    "ref_power_dbm": -25,
    "synthesiser": "x410",
    "amplifier_backoff_db": 12,
    "tx_image_dbc": -50,
    "lo_leakage_dbc": -50,
    "iip3_dbm": -5,
    "iip2_dbm": 45,
    "image_dbc": -54,
    "dc_offset_dbm": -60,
}


def flaws():
    return {
        label: [
            late_dbm(scene(LONG, **B210, **ROOMS[room]), auto=on) for room in ("still", "walkers")
        ]
        for label, on in (("no options", False), ("`auto`", True))
    }


def training():
    def frozen(late_ns, train, method="ls", delays=DELAYS, radio=None, **options):
        rows = scene(train + 70_000, ((0, -30), (late_ns, -40)), delays, **radio or {})
        kernel = make_kernel(method, delays, train_samples=train, **options)
        return dbm(clean(kernel, rows)[-65_536:])

    spread, images = (0, 17, 50, 83, 100), {"image_dbc": -40, "dc_offset_dbm": -50}
    return {
        "least squares, 16,384 samples": [max(frozen(ns, 16_384) for ns in spread)],
        "least squares, 2,192 samples": [max(frozen(ns, 2192) for ns in spread)],
        "second path at 150 ns": [frozen(150, 16_384)],
        "images, without and with iq_imbalance": [
            frozen(83, 16_384, radio=images, iq_imbalance=on) for on in (False, True)
        ],
        "NLMS": [max(frozen(ns, 2_000_000, "nlms") for ns in spread)],
        "NLMS at 100 ns, one reference and four": [
            frozen(100, 2_000_000, "nlms", delays) for delays in ((0,), DELAYS)
        ],
    }


def double_talk():
    rows, far = scene(2 * LONG).copy(), ofdm(2 * LONG, -70)
    rows[:, LONG:] = scene(LONG, ((10, -31, 70), (60, -39, 200)), seed=1)
    left = excess(rows, far)
    spectrum = np.fft.fft(left[TEN_MS : LONG - 100])
    in_band = np.fft.ifft(spectrum * (abs(np.fft.fftfreq(len(spectrum))) < 600 / 2048))
    return {
        "after the start, and after a jump": [
            scenes.worst_dbm(left[start + TEN_MS : start + LONG - 100]) for start in (0, LONG)
        ],
        "the far station's EVM, per cent": [100 * 10 ** ((dbm(in_band) - dbm(far)) / 20)],
    }


def interference():
    from test_measurements import CAUSES, reading

    errors = [reading(seed, *cause) for cause in CAUSES.values() for seed in range(100, 120)]
    return {"draws within 4 dB, and all": [np.sum(np.abs(errors) < 4), len(errors)]}


def motion():
    return {
        name: [late_dbm(scene(LONG, **room), far) for far in (-200, -70)]
        for name, room in ROOMS.items()
    }


def slow():
    """The walkers, at sample rates in which they move far faster per sample."""
    radio = {"tx_phase_noise": 0, "rx_phase_noise": 0, "delays": (0,), **ROOMS["walkers"]}
    return {
        f"{rate / 1e3:g} kS/s": [late_dbm(scenes.transmit(ofdm(LONG), rate=rate, **radio), -200)]
        for rate in (1e6, 250e3)
    }


def undoing():
    echoes = {
        "second echo at 150 ns": (STILL[0], (150, -40)),
        "second echo at 300 ns": (STILL[0], (300, -40)),
        "one echo at 300 ns": ((300, -30),),
    }
    columns = [((0, 100), False), ((0, 100), True), ((0, 50, 100), True), (DELAYS, True)]
    sent, far = (
        signal.resample(each, 1 << 19).astype(np.complex64)
        for each in (ofdm(1 << 18, seed=0), ofdm(1 << 18, -70))
    )

    def at_twice_the_rate(paths, ns, on):
        rows = scenes.transmit(sent, paths, ns, 2 * scenes.RATE)
        return dbm(excess(rows, far, undo_phase_noise=on)[1 << 18 :])

    figures = {
        name: [late_dbm(scene(1 << 18, paths, ns), undo_phase_noise=on) for ns, on in columns]
        for name, paths in echoes.items()
    }
    return figures | {
        f"{name}, at twice the rate": [at_twice_the_rate(paths, *column) for column in columns]
        for name, paths in echoes.items()
    }


def measured():
    path = Path(os.environ.get("FDSIC_TEST_DATA", ""), "measured/fdTestbedData20MHz10dBm.mat")
    if not path.is_file():
        print(f"FDSIC_TEST_DATA must name the folder that holds measured/{path.name}")
        return {}
    antenna, sent = (io.loadmat(path)[name].ravel() for name in ("analogResidual", "txSamples"))
    models = {"NLMS": {"method": "nlms"}, "least squares": {}, "nonlinear": {"nonlinear": True}}
    scored, before = slice(18_445, 20_447), antenna - np.mean(antenna)
    return {
        name: [
            dbm(before[scored])
            - dbm(fdsic.cancel(antenna, sent, train=18_432, **options).cleaned[scored])
        ]
        for name, options in models.items()
    }


def main():
    tables = {
        f.__name__: f
        for f in (
            setups,
            flaws,
            training,
            double_talk,
            interference,
            motion,
            slow,
            undoing,
            measured,
        )
    }
    parser = argparse.ArgumentParser("./run results", description=__doc__)
    parser.add_argument("table", nargs="?", choices=tables, help="default: all of them")
    chosen = parser.parse_args().table
    gr.logging().set_default_level(gr.log_levels.err)
    for name in [chosen] if chosen else tables:
        rows = [
            [label, "  ".join(f"{x:.1f}" for x in row)] for label, row in tables[name]().items()
        ]
        print(name, *(table(rows, "<<") if rows else ()), "", sep="\n", flush=True)


if __name__ == "__main__":
    main()
