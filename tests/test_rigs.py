# SPDX-License-Identifier: GPL-3.0-or-later
"""Rig files and what follows from them. No device is opened here."""

import dataclasses

import pytest
from commands import ROOT, VIRTUAL
from gnuradio.fdsic.usrp import Rig
from gnuradio.fdsic.usrp.wiring import wire

EXPECTED = dataclasses.replace(
    Rig.load("n310-external-lo"),
    device="addr=192.168.10.2,mgmt_addr=192.168.1.5",
    sample_rate=15.36e6,
    rx_channels=(3, 0, 1),
    ref_delays_ns=(0, 33.3),
    timed_tuning=True,
)
STORED = ROOT / "tests/stored/rig-v1.yaml"
SHEET = (
    "Prüfstand 2;;\r\n;;\r\nVersion;1;\r\nprofile;N310-external-LO;\r\nsample_rate;15,36 MHz;\r\n"
    "device;addr=192.168.10.2,mgmt_addr=192.168.1.5;\r\nrx_channels;3;0;1\r\n"
    "ref_delays_ns;0;33,3\r\ntimed_tuning;TRUE;\r\n"
)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_version_1_opens_whole_however_it_was_saved(tmp_path, encoding):
    (tmp_path / "my rig.YML").write_text(
        "# Prüfstand\n" + STORED.read_text(), encoding, newline="\r\n"
    )
    (tmp_path / "rig.csv").write_text(SHEET, encoding, newline="")
    assert Rig.load(tmp_path / "my rig.YML") == Rig.load(tmp_path / "rig.csv") == EXPECTED


def test_a_title_and_decimal_commas_in_yaml(tmp_path):
    (tmp_path / "rig.yaml").write_text(
        "My rig\n\n" + STORED.read_text().replace("[0, 33.3]", "0; 33,3")
    )
    assert Rig.load(tmp_path / "rig.yaml") == EXPECTED


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("profile: b210", "version is missing"),
        ("version: 2", "version is 2"),
        ("version: 1\nprofile: b999", "one of b210"),
        ("version: 1\ndelays: 0", "no field 'delays'"),
        ("version: 1\nrx_channels: 0, 1.5", "rx_channels: '1.5'"),
        ("version: 1\nlo_export: maybe", "lo_export"),
        ("version: 1\nversion: 1", "twice"),
        ("version: 1\ndevice: [a", "line 2"),
        ("", "name: value"),
    ],
)
def test_a_bad_rig_file_is_refused_with_the_reason(tmp_path, text, reason):
    (tmp_path / "rig.yaml").write_text(text)
    with pytest.raises(ValueError, match=reason):
        Rig.load(tmp_path / "rig.yaml")


def test_the_arguments_for_real_radios():
    wiring = wire(EXPECTED, "", "", 30.72e6, [0, 1])
    assert set(wiring.rx_args.split(",")) == {
        "type=n3xx",
        "tracking_cals=OFF",
        "rx_lo_source=external",
        "master_clock_rate=122880000",
        "addr=192.168.10.2",
        "mgmt_addr=192.168.1.5",
    }
    assert wiring.rx_channels == (3, 0, 1)
    assert wire(Rig.load("n321"), "addr0=a,addr1=b,addr2=c", "", 30.72e6, [0] * 5).units == 3
    b210 = wire(Rig.load("b210"), "serial=1", "", 5e6, [0])
    assert b210.tx_channels == (0, 1)
    assert "master_clock_rate=20000000" in b210.rx_args


def test_empty_arguments_which_would_take_any_radio_are_refused():
    with pytest.raises(ValueError, match="device must name"):
        wire(Rig(), " , ", "", 1e6, [0])
    with pytest.raises(ValueError, match="tx_device must name"):
        wire(Rig.load("x310-twinrx"), "addr=a", "", 25e6, [0])


def test_a_virtual_rig_never_reaches_for_a_real_radio():
    rig = dataclasses.replace(Rig.load("x310-twinrx"), device="addr=a", tx_device="addr=b")
    wiring = wire(rig, VIRTUAL, "addr=c", 25e6, [0])
    for arguments in (wiring.rx_args, wiring.tx_args):
        assert [p for p in arguments.split(",") if p.startswith(("type", "addr"))] == [VIRTUAL]
    with pytest.raises(ValueError, match="virtual transmitter"):
        wire(rig, "", VIRTUAL, 25e6, [0])


@pytest.mark.parametrize(
    ("rig", "transmitters", "words"),
    [
        ("b210", 2, None),
        ("n310", 2, None),
        ("n310", 3, "n310-shared-lo"),
        ("n310-external-lo", 4, "n310-shared-lo"),
        ("n310-shared-lo", 4, None),
        ("n320", 1, None),
        ("n320", 2, "tx_lo_source: external"),
        ("n321", 2, "tx_lo_source: external"),
        ("x410", 2, "an X410 cannot share"),
        ("generic", 2, "does not say whether its transmitters"),
    ],
)
def test_transmitters_on_separate_synthesisers_are_warned_of(rig, transmitters, words, caplog):
    wire(Rig.load(rig), "addr=a", "", 5e6, [], transmitters, transmitters)
    assert [words in line for line in caplog.messages] == [True] * bool(words)
