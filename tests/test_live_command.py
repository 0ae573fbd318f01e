# SPDX-License-Identifier: GPL-3.0-or-later
import json
import signal
import subprocess
import time

import numpy as np
import pytest
import sigmf
from commands import FDSIC, ROOT, VIRTUAL, allow_interrupts, facts, fdsic, refusal
from scenes import dbm

pytestmark = pytest.mark.usefixtures("in_own_folder")


def test_it_works_with_no_other_flag():
    result = facts("live", "--device", VIRTUAL, "--samples", 1_000_000)
    assert result["cancellation_db"] >= 55
    assert (result["samples"], result["overflows"]) == (1_000_000, 0)


def test_a_recording_replays_and_a_calibration_is_reused():
    live = facts(
        "live",
        "--device",
        f"{VIRTUAL},overflow_at=150000",
        "--samples",
        "300k",
        "--record",
        "run",
        "--save-calibration",
        "c.json",
    )
    assert live["overflows"] == 1
    recorded, cleaned = (sigmf.fromfile(name) for name in ("run", "run-cleaned"))
    recorded.validate()
    defined = (ROOT / "docs/fdsic.sigmf-ext.md").read_text()
    ours = [key for key in recorded.get_global_info() if key.startswith("fdsic:")]
    assert [f"`{key}`" in defined for key in ours] == [True, True]
    for recording in (recorded, cleaned):
        captures = [
            (c["core:sample_start"], c["core:global_index"]) for c in recording.get_captures()
        ]
        assert captures == [(0, 0), (150_000, 150_000 + 1_536_000)]
    assert (recorded.shape, cleaned.shape) == ((300_000, 5), (300_000,))
    facts("cancel", "run", "-o", "again.cf32")
    again = np.fromfile("again.cf32", np.complex64)
    assert dbm((again - cleaned.read_samples())[200_000:-64]) < -105
    assert dbm(again[200_000:-64]) < -89

    reused = facts("live", "--device", VIRTUAL, "--samples", "200k", "--calibration", "c.json")
    assert reused["cancellation_db"] >= 55
    assert reused["retrainings"] == 0
    assert "never overwritten" in refusal("live", "--device", VIRTUAL, "--record", "run")


def test_the_digital_reference_with_a_compressing_amplifier():
    device = f"{VIRTUAL},amplifier_backoff_db=9"
    linear, modelled = (
        facts("live", "--device", device, "--samples", "200k", flag)["cancellation_db"]
        for flag in ("--no-references", "--nonlinear")
    )
    assert linear < 40
    assert modelled > 55


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_recording_stays_readable(tmp_path, ending):
    command = [*FDSIC, "live", "--device", VIRTUAL, "--record", "run", "--json"]

    with subprocess.Popen(command, stdout=subprocess.PIPE, preexec_fn=allow_interrupts) as child:
        data = tmp_path / "run.sigmf-data"
        while child.poll() is None and not (data.exists() and data.stat().st_size > 20_000_000):
            time.sleep(0.01)
        child.send_signal(ending)
        output = child.communicate()[0]
    if ending == signal.SIGINT:
        assert json.loads(output)["cancellation_db"] >= 55
        assert json.loads((tmp_path / "run.sigmf-meta").read_text())["global"]["fdsic:complete"]
    assert facts("cancel", "run", "-o", "out.cf32")["cancellation_db"] >= 55


def test_a_lost_lock_ends_the_run_with_the_reason():
    result = fdsic("live", "--device", f"{VIRTUAL},unlock_at=100000", check=False)
    assert result.returncode == 1
    assert "not locked" in result.stderr.splitlines()[-1]


def check(arguments, *flags):
    result = fdsic(
        "live", "--device", VIRTUAL + arguments, "--check", "--json", *flags, check=False
    )
    report = json.loads(result.stdout)
    assert (result.returncode == 0) == report["ok"]
    return report["channels"]


def test_check_measures_a_good_rig():
    channels = check("", "--ref-delays-ns", "10,50,71.5")
    assert [c["delay_ns"] for c in channels[1:]] == pytest.approx([10, 50, 71.5], abs=0.1)
    assert [c["level_dbfs"] for c in channels] == pytest.approx([-30, -20, -20, -20], abs=2.5)
    assert all(8 < c["headroom_db"] < 23 and not c["problems"] for c in channels)


@pytest.mark.parametrize("phase_noise", [2614, 5])
def test_check_finds_what_is_wrong(phase_noise):
    flags = ("--rig", "n310", "--ref-delays-ns", "0,30,60", "--rx-gain", "0,0,0,9")
    channels = check(f",ref_delays_ns=0;50;60,phase_noise={phase_noise}", *flags)
    assert [c["shares_phase_noise"] for c in channels] == [True, None, False, False]
    assert any("declared delay" in problem for problem in channels[2]["problems"])
    assert any("clips" in problem for problem in channels[3]["problems"])


def test_check_tells_quiet_synthesisers_that_are_separate_from_one_that_is_shared():
    def verdict(rig, *flags):
        return check(",synthesiser=x410", "--rate", "10M", "--rig", rig, *flags)[0]

    assert verdict("b210", "--no-references")["shares_phase_noise"] is False
    assert verdict("n310-shared-lo", "--no-references")["shares_phase_noise"] is True


def test_check_gives_the_advice_of_diagnose_and_live_takes_it():
    flags = (
        "live",
        "--device",
        f"{VIRTUAL},synthesiser=x410,carrier_offset_hz=3000",
        "--no-references",
    )
    found = json.loads(fdsic(*flags, "--check", "--json", check=False).stdout)["diagnosis"]
    assert found["flags"] == ["--track-phase"]
    reached = facts(*flags, *found["flags"], "--samples", "300k")["cancellation_db"]
    assert reached == pytest.approx(found["expected_cancellation_db"], abs=1)


def test_check_finds_a_loose_antenna():
    assert "check the cables" in check(",paths=0:-150")[0]["problems"][0]


def test_check_finds_a_missing_lo_cable_from_the_signals():
    channels = check(",lo_cables=1;1;0;1", "--rig", "n310-external-lo")
    assert [len(c["problems"]) for c in channels] == [0, 0, 1, 0]
    assert "LO cable" in channels[2]["problems"][0]


def test_check_does_not_blame_the_cables_for_low_gains():
    problems = [p for c in check(",paths=0:-98,ref_power_dbm=-88") for p in c["problems"]]
    assert len(problems) == 5
    assert all("raise --tx-gain" in p and "cable" not in p for p in problems)


def test_it_plays_the_users_own_waveform():
    chirp = 3000 * np.exp(1j * np.pi * 0.5 * np.arange(-4000, 4000) ** 2 / 8000)
    np.column_stack([chirp.real, chirp.imag]).astype("<i2").tofile("chirp.sc16")
    flags = ("--samples", "200k", "--no-references", "--record", "run")
    assert (
        facts("live", "--device", VIRTUAL, "--tx-file", "chirp.sc16", *flags)["cancellation_db"]
        > 55
    )
    sent = sigmf.fromfile("run").read_samples()[:, 1]
    assert sent[:16_000] == pytest.approx(np.tile(chirp, 2) / 3000 * 10**-0.7, abs=2e-4)
    np.zeros(100, "c8").tofile("zeros.cf32")
    assert "only zeros" in refusal("live", "--device", VIRTUAL, "--tx-file", "zeros.cf32")


def test_refusals():
    assert "--device" in refusal("live")
    assert "receivers for 1" in refusal(
        "live", "--device", VIRTUAL, "--rig", "b210", "--ref-delays-ns", "0,5"
    )
