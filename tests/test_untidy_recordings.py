# SPDX-License-Identifier: GPL-3.0-or-later
"""Recordings as real tools write them, and results that say what they left out."""

import json
import logging
import os
import struct
import subprocess
import threading

import h5py
import numpy as np
import pmt
import pytest
import sigmf
import soundfile
from commands import FDSIC, facts, fdsic, refusal
from gnuradio import blocks, gr
from gnuradio.fdsic.offline import Job, Options, Recording
from gnuradio.fdsic.recordings import open_files, open_output, open_streams, writer
from scenes import band_noise, dbm, noise
from scipy import io

pytestmark = pytest.mark.usefixtures("in_own_folder")

RATE = 5e6


def heard(x, seed=1):
    """Two echoes, 50 dB above the noise."""
    y = 0.4j * np.roll(x, 2) + 0.2 * np.roll(x, 5)
    return (y + noise(seed, len(x), level=dbm(y) - 50)).astype(np.complex64)


def exact(x):
    """What 16 bits hold."""
    return (np.round(x.view(np.float32) * 32768) / 32768).view(np.complex64)


X = exact(band_noise(0, 16_000, 0.5, -18))
Y = exact(heard(X))


def parts(*rows):
    return np.column_stack([part for row in rows for part in (row.real, row.imag)])


def shorts(*rows):
    return (parts(*rows) * 32768).clip(-32768, 32767).astype("<i2")


def read(*specs, **options):
    opened = open_files(specs, **options)
    return np.array([s.read(0, s.length) for streams in opened for s in streams])


def cancel(antenna, reference, loop=False, **options):
    """The output and the outcome. The arguments are samples or names."""
    streams = []
    for number, given in enumerate((antenna, reference)):
        name = given if isinstance(given, str) else f"{number}.cf32"
        if name is not given:
            np.asarray(given, np.complex64).tofile(name)
        streams += open_streams(name)
    pieces = []
    job = Job(Recording(streams[0], streams[1:], loop=loop), Options(**options))
    outcome = job.run(lambda samples: pieces.append(samples.copy()), lambda _: None)
    return np.hstack(pieces), outcome


def depth(antenna, out, first=32, end=-32):
    return dbm(antenna[first:end]) - dbm(out[first:end])


@pytest.fixture
def said(caplog):
    caplog.set_level(logging.INFO)
    return caplog


@pytest.mark.parametrize(
    "options", [{}, {"train": 4000}, {"nonlinear": True}, {"track_phase": True}]
)
def test_the_first_samples_are_cancelled_like_the_rest(options):
    out, outcome = cancel(Y, X, **options)
    assert depth(Y, out, 32, 512) > 48
    assert outcome.cancelled_share > 0.99


def test_training_learns_nothing_from_what_follows_it():
    changed = np.hstack([Y[:4000], 1j * Y[4000:]])
    first, second = (
        cancel(y, X, train=4000, max_offset=0)[1].calibration.taps for y in (Y, changed)
    )
    np.testing.assert_array_equal(first, second)


def test_a_channel_that_turns_from_the_start():
    x = band_noise(2, 150_000, 0.5)
    y = heard(x) * np.exp(-2e-6j * np.pi * np.arange(len(x)))
    out, _ = cancel(y, x)
    assert depth(y, out, 32, 512) > 45
    assert depth(y, out, 75_000) > 48


@pytest.mark.parametrize("at", [20_011, 65_530, 131_100, 180_001])
@pytest.mark.parametrize("event", ["lost", "jump"])
def test_the_stretch_after_an_event_is_cancelled_wherever_it_falls(event, at):
    x = band_noise(3, 200_000, 0.5)
    y = heard(x)
    y = np.hstack([y[:at], y[at + 91 :] if event == "lost" else -1j * y[at:]])
    assert depth(y, cancel(y, x)[0]) > 48


def test_the_start_is_cancelled_after_a_stale_calibration():
    stale = cancel(Y * 1j, X)[1].calibration
    x = band_noise(4, 60_000, 0.5, -18)
    out, outcome = cancel(heard(x), x, calibration=stale)
    assert outcome.status["stale_events"] == 1
    assert depth(heard(x), out) > 48


def test_tones_are_aligned_by_their_one_marked_stretch():
    tones = np.exp(2j * np.pi * np.outer(np.arange(12_000), [-0.2, -0.12, 0.08, 0.16])).sum(1)
    tones[500:1700] *= -1
    y = np.roll(tones, 1925) * 0.3j + noise(0, 12_000, level=-50)
    out, outcome = cancel(y, tones, train=6000)
    assert outcome.status["offset"] == pytest.approx(1925, abs=12)
    assert depth(y, out, 6000) > 44


def test_a_tone_with_dc_is_cancelled_throughout():
    k = np.arange(100_000)
    tone = np.exp(0.05j * k) + 0.3
    y = 0.2 * np.exp(0.05j * k + 0.02j * np.sin(k / 9000)) - 0.1j + noise(0, len(k), level=-60)
    out, outcome = cancel(y, tone)
    assert outcome.cancelled_share > 0.99
    assert depth(y, out, 1000) > 35


@pytest.mark.parametrize("length", [3000, 150_000])
def test_a_transmit_file_that_was_played_in_a_loop(length):
    x = band_noise(5, length, 0.5)
    y = heard(np.resize(np.roll(x, length // 2 - 77), 2 * length + 30_000))
    out, outcome = cancel(y, x, loop=True)
    assert dbm(y) - dbm(out) > 48
    assert outcome.cancelled_share == 1


def test_where_there_is_no_reference_the_output_is_the_antenna_and_the_report_says_so():
    Y.tofile("rx.cf32")
    (X[1000:9000] + np.float32(0.2)).tofile("ref.cf32")
    result = fdsic("cancel", "rx.cf32", "ref.cf32", "-o", "out.cf32", "--json")
    out, report = np.fromfile("out.cf32", np.complex64), json.loads(result.stdout)
    np.testing.assert_array_equal(out[:1000], Y[:1000])
    np.testing.assert_array_equal(out[9005:], Y[9005:])
    assert report["cancelled_share"] == pytest.approx(0.5, abs=0.01)
    assert 1000 <= report["scored_from"] < 1200 < 8900 < report["scored_to"] <= 9005
    assert report["whole_file_db"] == pytest.approx(3, abs=0.2)
    assert "only 50 % of the file" in result.stderr
    assert "--loop" in result.stderr


@pytest.mark.parametrize("size", [1, 50])
def test_an_integer_format_gives_the_full_scale_at_both_rails(size):
    codes = shorts(9 * Y)
    codes.tofile("rx.sc16")
    railed = np.count_nonzero(((codes == 32767) | (codes == -32768)).any(axis=1))
    assert railed > 50
    assert cancel("rx.sc16", size * X)[1].status["clipped_samples"] == pytest.approx(railed, abs=2)


def test_pipes_in_and_out():
    X.tofile("ref.cf32")
    command = [*FDSIC, "cancel", "-", "ref.cf32", "--format", "short", "-o", "-", "--json"]
    result = subprocess.run(command, input=shorts(Y).tobytes(), capture_output=True, check=True)
    assert depth(Y, np.frombuffer(result.stdout, np.complex64)) > 49
    assert json.loads(result.stderr.splitlines()[-1])["samples"] == len(Y)


def test_two_pipes_that_one_program_feeds_in_step():
    def feed():
        with open("a.cf32", "wb", 0) as first, open("b.cf32", "wb", 0) as second:
            for at in range(0, len(X), 1000):
                first.write(Y[at : at + 1000].tobytes())
                second.write(X[at : at + 1000].tobytes())

    for name in ("a.cf32", "b.cf32"):
        os.mkfifo(name)
    threading.Thread(target=feed, daemon=True).start()
    np.testing.assert_array_equal(read("a.cf32", "b.cf32"), [Y, X])


@pytest.mark.parametrize("size", [0, 4000, 0xFFFFFFFF, None])
def test_wav_with_a_wrong_length_is_read_whole(size, said):
    data, tail = shorts(Y, X).tobytes(), b"LIST\4\0\0\0INFO" * (size is None)
    form = struct.pack("<4sIHHIIHH", b"fmt ", 16, 1, 4, 48_000, 384_000, 8, 16)
    length = struct.pack("<I", len(data) if size is None else size)
    with open("a.wav", "wb") as file:
        file.write(b"RIFF" + length + b"WAVE" + form + b"data" + length + data + tail)
    np.testing.assert_array_equal(read("a.wav"), [Y, X])
    assert ("length in its header is wrong" in said.text) == (size is not None)


@pytest.mark.parametrize(
    ("kind", "subtype"), [("RF64", "PCM_16"), ("WAVEX", "PCM_24"), ("WAV", "DOUBLE")]
)
def test_other_kinds_of_wav(kind, subtype):
    soundfile.write(
        "a.wav", shorts(Y, X) if "PCM" in subtype else parts(Y, X), 48_000, subtype, format=kind
    )
    np.testing.assert_array_equal(read("a.wav"), [Y, X])


def test_matlab_structs_cells_and_objects():
    fields = {"rx": Y, "ref0": X, "Fs": RATE, "note": "bench 2"}
    io.savemat("a.mat", {"run": {"data": fields}})
    cells = np.empty(2, object)
    cells[:] = Y, X
    record = np.array([(Y, X)], [("rx", object), ("ref0", object)])
    io.savemat("b.mat", {"c": cells, "o": io.matlab.MatlabObject(record, "capture")})
    for specs in (
        ["a.mat"],
        ["a.mat:run"],
        ["a.mat:run.data.rx", "b.mat:c{2}"],
        ["b.mat:c"],
        ["b.mat:o"],
    ):
        np.testing.assert_array_equal(read(*specs), [Y, X])
    assert open_streams("a.mat")[0].rate == RATE


def test_a_matlab_file_that_holds_an_opaque_object():
    def tagged(kind, content):
        return struct.pack("<II", kind, len(content)) + content.ljust(
            -(-len(content) // 8) * 8, b"\0"
        )

    io.savemat("a.mat", {"rx": Y, "ref0": X})
    number = tagged(6, struct.pack("<II", 13, 0)) + tagged(5, struct.pack("<2i", 1, 1))
    number += tagged(1, b"") + tagged(6, struct.pack("<I", 7))
    words = tagged(1, b"when") + tagged(1, b"MCOS") + tagged(1, b"datetime")
    with open("a.mat", "ab") as file:
        file.write(tagged(14, tagged(6, struct.pack("<II", 17, 0)) + words + tagged(14, number)))
    np.testing.assert_array_equal(read("a.mat"), [Y, X])


def test_matlab_73_structs_and_cells():
    with h5py.File("a.mat", "w", userblock_size=512) as file:
        for name, row in (("s/rx", Y), ("s/ref0", X), ("#refs#/a", Y), ("#refs#/b", X)):
            file[name] = row.view([("real", "f4"), ("imag", "f4")])[None]
        file["c"] = np.array([[file[f"#refs#/{k}"].ref for k in "ab"]], h5py.ref_dtype)
    for spec in ("a.mat", "a.mat:s", "a.mat:c"):
        np.testing.assert_array_equal(read(spec), [Y, X])


@pytest.mark.parametrize(
    ("i", "q", "spec"),
    [
        ("rx_I", "rx_Q", ":rx"),
        ("rxRe", "rxIm", ":rx"),
        ("I_rx", "Q_rx", ":rx"),
        ("I", "Q", ""),
        ("real", "imag", ""),
        ("a", "b", ":a+b"),
    ],
)
def test_i_and_q_in_separate_variables(i, q, spec):
    io.savemat("a.mat", {i: Y.real, q: Y.imag, "fs": RATE})
    np.testing.assert_array_equal(read("a.mat" + spec), [Y])


def test_the_order_of_a_tables_channels_is_said(said):
    table = np.hstack([parts(X), parts(Y)])[:50]
    np.savetxt("a.csv", table, "%.9g", ",", header="ref_I,ref_Q,rx_I,rx_Q", comments="")
    np.testing.assert_allclose(read("a.csv"), [X[:50], Y[:50]], atol=1e-6)
    assert "ref_I+ref_Q, rx_I+rx_Q" in said.text


def test_real_columns_are_i_and_q_and_their_integers_are_not_scaled(said):
    io.savemat("a.mat", {"rx": shorts(Y), "ref0": parts(X).T})
    np.save("a.npy", parts(Y))
    np.testing.assert_array_equal(read("a.mat", "a.npy"), [32768 * Y, X, Y])
    assert said.text.count("read as I and Q") == 3


def test_raw_files_of_several_channels():
    shorts(Y, X).tofile("both.sc16")
    np.array([Y, X]).tofile("planar.cf32")
    Y.tofile("rx.cf32")
    np.testing.assert_array_equal(read("both.sc16", channels=2), [Y, X])
    np.testing.assert_array_equal(read("planar.cf32", channels=2, planar=True), [Y, X])
    np.testing.assert_array_equal(read("rx.cf32", "both.sc16:1", channels=2), [Y, X])


@pytest.mark.parametrize("name", ["a.dat", "a.cf32", "a.csv", "a.mat"])
def test_a_signature_outranks_the_name(name):
    for save in (
        lambda file: np.save(file, [Y, X]),
        lambda file: np.savez(file, rx=Y, ref0=X),
        lambda file: io.savemat(file, {"rx": Y, "ref0": X}),
        lambda file: soundfile.write(file, shorts(Y, X), 8000, format="WAV"),
    ):
        with open(name, "wb") as file:
            save(file)
        np.testing.assert_array_equal(read(name), [Y, X])


@pytest.mark.parametrize(
    ("specs", "formats"),
    [
        (("y.cfile", "x.cfile"), ["sc16"]),
        (("y.cfile", "x.cf32"), ["short"]),
        (("y.dat", "x.cf32"), ["sc16"]),
        (("y.dat", "x.bin"), ["short", "double"]),
        (("y.cfile:sc16", "x.bin:cf64"), []),
    ],
)
def test_the_format_of_raw_files(specs, formats):
    for name, content in {
        "y.cfile": shorts(Y),
        "y.dat": shorts(Y),
        "x.cfile": shorts(X),
        "x.cf32": X,
        "x.bin": X.astype(complex),
    }.items():
        content.tofile(name)
    np.testing.assert_array_equal(read(*specs, formats=formats), [Y, X])


@pytest.mark.parametrize(
    ("heading", "table", "rows", "words"),
    [
        ("rxI,txI,rxQ,txQ", parts(Y, X)[:, [0, 2, 1, 3]], [Y, X], ""),
        ("Q2,I2,I1,Q1", parts(X, Y)[:, [1, 0, 2, 3]], [X, Y], ""),
        ("mag (dB),phase", np.c_[20 * np.log10(abs(Y)), np.angle(Y, True)], [Y], "in degrees"),
        ("Amplitude,Angle (rad)", np.c_[abs(Y), np.angle(Y)], [Y], "in radians"),
        ("0,1", parts(Y), [Y], "columns 1, 2"),
        (",0,1", np.c_[np.arange(len(Y)), parts(Y)], [Y], "columns 2, 3"),
        ("t,ch1,ch2", np.c_[np.arange(len(Y)), parts(Y)], [Y], "columns 2, 3"),
    ],
)
def test_headings(heading, table, rows, words, said):
    np.savetxt("a.csv", table[:200], "%.9g", ",", header=heading, comments="")
    np.testing.assert_allclose(read("a.csv"), np.array(rows)[:, :200], atol=1e-6)
    assert words in said.text


def file_meta(source, size, kind, is_complex):
    graph = gr.top_block()
    sink = blocks.file_meta_sink(
        size, "a.dat", RATE, 1, kind, is_complex, 2500, pmt.make_dict(), False
    )
    graph.connect(source, sink)
    graph.run()
    sink.close()
    return "a.dat"


def test_file_meta_of_shorts_and_of_vectors(said):
    source = blocks.vector_source_s(shorts(Y).ravel().tolist(), False, 2)
    np.testing.assert_array_equal(read(file_meta(source, 4, blocks.GR_FILE_SHORT, False)), [Y])
    name = file_meta(blocks.vector_source_c(Y, False, 8), 64, blocks.GR_FILE_FLOAT, True)
    assert read(name).shape == (8, len(Y) // 8)
    assert "read as 8 channels" in said.text
    np.testing.assert_array_equal(read(name, channels=1), [Y])


def save_sigmf(name, samples, *captures, **fields):
    samples.tofile(f"{name}.sigmf-data")
    info = {"core:datatype": "cf32_le", "core:version": "1.0.0", "core:sample_rate": RATE}
    content = {
        "global": info | {f"core:{key}": value for key, value in fields.items()},
        "captures": [{f"core:{key}": value for key, value in c.items()} for c in captures],
        "annotations": [{"core:sample_start": 5, "core:sample_count": 9, "core:label": "burst"}],
    }
    with open(f"{name}.sigmf-meta", "w") as file:
        json.dump(content, file)
    return name


@pytest.mark.parametrize("kind", ["sigmf", "file meta"])
def test_a_recorded_gap_is_used(kind):
    y = np.delete(Y, slice(7000, 7333))
    if kind == "sigmf":
        name = save_sigmf("a", y, {"sample_start": 0}, {"sample_start": 7000, "global_index": 7333})
    else:
        times = [
            (at, pmt.make_tuple(pmt.from_uint64(1_700_000_000), pmt.from_double(t / RATE)))
            for at, t in ((0, 0), (7000, 7333))
        ]
        tags = [
            gr.tag_utils.python_to_tag((at, pmt.intern("rx_time"), t, pmt.PMT_F)) for at, t in times
        ]
        name = file_meta(blocks.vector_source_c(y, False, 1, tags), 8, blocks.GR_FILE_FLOAT, True)
    assert open_streams(name)[0].gaps == [(7000, 333)]
    out, outcome = cancel(name, X)
    assert depth(y, out) > 49
    assert (outcome.status["realignments"], outcome.status["nonfinite_samples"]) == (0, 0)


def test_retunes_other_frequencies_and_other_rates_are_warned_of(said):
    start = {"sample_start": 0, "frequency": 868e6}
    retuned = open_streams(save_sigmf("a", Y, start, {"sample_start": 900, "frequency": 433.92e6}))
    other = open_streams(save_sigmf("b", X, start | {"frequency": 2.4e9}, sample_rate=1e6))
    with pytest.raises(ValueError, match="rates differ"):
        Recording(retuned[0], other)
    assert Recording(retuned[0], other, RATE).rate == RATE
    for words in (
        "868 MHz to 433.92 MHz at sample 900",
        "b at 2400 MHz",
        "1000000 Hz, which --rate overrides",
    ):
        assert words in said.text


def test_sigmf_metadata_is_carried_through_and_an_unknown_required_extension_refused():
    start = {"sample_start": 0, "frequency": 868e6, "datetime": "2024-05-06T07:08:09Z"}
    X.tofile("x.cf32")
    facts("cancel", save_sigmf("a", Y, start, author="lab"), "x.cf32", "-o", "out.sigmf-meta")
    written = sigmf.fromfile("out")
    written.validate()
    assert written.get_captures() == [{f"core:{key}": value for key, value in start.items()}]
    assert written.get_annotations()[0]["core:label"] == "burst"
    assert written.get_global_field("core:author") == "lab"
    save_sigmf("b", Y, extensions=[{"name": "acme", "version": "2", "optional": False}])
    assert "'acme'" in refusal("cancel", "b", "x.cf32", "-o", "out.cf32")


def test_a_cleaned_recording_has_neither_the_dois_nor_the_geometry_of_its_input():
    listed = [{"name": n, "version": "1.0.0", "optional": True} for n in ("spatial", "antenna")]
    dois = {"data_doi": "10.1000/1", "meta_doi": "10.1000/2"}
    save_sigmf("a", Y, {"sample_start": 0}, extensions=listed, **dois)
    with open("a.sigmf-meta") as file:
        content = json.load(file)
    content["global"] |= {"spatial:num_elements": 4, "antenna:model": "horn"}
    content["captures"][0]["spatial:phase_offset"] = 12.0
    content["annotations"][0]["spatial:signal_azimuth"] = 90.0
    with open("a.sigmf-meta", "w") as file:
        json.dump(content, file)
    X.tofile("x.cf32")
    facts("cancel", "a", "x.cf32", "-o", "out.sigmf-meta")
    with open("out.sigmf-meta") as file:
        text = file.read()
    assert [word for word in ("doi", "spatial", "horn", "burst") if word in text] == [
        "horn",
        "burst",
    ]
    sigmf.fromfile("out").validate()


@pytest.mark.parametrize(
    "content", ["{", "[]", "{}", '{"global": {}}', '{"global": {"core:datatype": 7}}']
)
def test_no_message_shows_a_python_error(content):
    save_sigmf("a", Y)
    with open("a.sigmf-meta", "w") as file:
        file.write(content)
    with pytest.raises(ValueError, match="cannot read a: it") as raised:
        read("a")
    assert "Error" not in str(raised.value)


@pytest.mark.parametrize(
    ("name", "most"), [("o.mat", 1 << 22), ("o.mat", 100), ("o.wav", 0), ("o.sc16", 0)]
)
def test_further_outputs_read_back(tmp_path, monkeypatch, name, most):
    monkeypatch.setattr(writer, "_MOST_IN_MEMORY", most)
    with open_output(tmp_path / name, len(Y), RATE) as write:
        write(Y[:7])
        write(Y[7:])
    np.testing.assert_array_equal(read(name), [Y])
    assert open_streams(name)[0].rate == (None if name == "o.sc16" else RATE)


@pytest.mark.parametrize(
    ("size", "words"), [(100, "beyond sc16's full scale"), (1e-4, "below one step")]
)
def test_sc16_says_what_it_loses(tmp_path, size, words, said):
    with open_output(tmp_path / "o.sc16", len(Y), None) as write:
        write(Y * np.float32(size))
    assert words in said.text
