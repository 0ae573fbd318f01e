# SPDX-License-Identifier: GPL-3.0-or-later
import json
import shutil
import tarfile
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pmt
import pytest
import sigmf
from commands import ROOT
from gnuradio import blocks, gr
from gnuradio.fdsic._units import parse_list, parse_number
from gnuradio.fdsic.recordings import open_output, open_streams
from scipy import io
from scipy.io import wavfile

#: Two channels that every type can hold exactly.
CODES = np.random.default_rng(0).integers(-128, 128, (2, 300, 2))
ROWS = (CODES @ [1, 1j] / 128).astype(np.complex64)
X = ROWS[0]
RATE = 2_000_000

pytestmark = pytest.mark.usefixtures("in_own_folder")


def read(spec, **options):
    streams = open_streams(str(spec), **options)
    # In two pieces, as a flowgraph does.
    return np.array([np.hstack([s.read(0, 101), s.read(101, s.length - 101)]) for s in streams])


def parts(kind, codes=CODES[0]):
    kind = np.dtype(kind)
    if kind.kind == "f":
        return (codes / 128).astype(kind)
    return ((codes + 128 * (kind.kind == "u")) << 8 * (kind.itemsize - 1)).astype(kind)


def save(name, content):
    with open(name, "wb") as file:
        file.write(content.tobytes() if isinstance(content, np.ndarray) else content)
    return name


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("a.cf32", "<f4"),
        ("a b:c.CF32", "<f4"),
        ("a.cfile", "<f4"),
        ("a.dat", "<f4"),
        ("plain", "<f4"),
        ("a.cf64", "<f8"),
        ("a.sc16", "<i2"),
        ("a.SC8", "i1"),
        ("a.cu8", "u1"),
    ],
)
def test_raw(name, kind):
    np.testing.assert_array_equal(read(save(name, parts(kind))), [X])


@pytest.mark.parametrize(("name", "kind"), [("sc16", "<i2"), ("cf64", "<f8"), ("sc8", "i1")])
def test_an_unclear_raw_file_is_not_guessed_at(name, kind):
    noisy = np.random.default_rng(0).normal(0, 30 if kind == "i1" else 300, 4000).astype(kind)
    with pytest.raises(ValueError, match="--format"):
        read(save("a.dat", noisy))
    np.testing.assert_array_equal(read(save("a.dat", parts(kind)), raw_format=name), [X])


@pytest.mark.parametrize(
    "array", [ROWS, ROWS.T, ROWS.T.copy(), np.asfortranarray(ROWS), ROWS.astype(">c16")]
)
def test_npy(array):
    np.save("a.npy", array)
    np.testing.assert_array_equal(read("a.npy"), ROWS)
    np.testing.assert_array_equal(read("a.npy:1"), ROWS[1:])


def save_mat73(name, variables):
    Path(name).unlink(missing_ok=True)  # HDF5 will not truncate a file that a reader still holds
    with h5py.File(name, "w", userblock_size=512) as file:
        for key, value in variables.items():
            value = np.atleast_2d(value).T
            record = value.dtype.kind == "c"
            file[key] = (
                np.rec.fromarrays([value.real, value.imag], names="real,imag") if record else value
            )


SAVERS = {
    "a.npz": lambda name, variables: np.savez(name, **variables),
    "compressed.npz": lambda name, variables: np.savez_compressed(name, **variables),
    "a.MAT": lambda name, variables: io.savemat(name, variables, appendmat=False),
    "v73.mat": save_mat73,
}


@pytest.mark.parametrize("name", SAVERS)
def test_named_variables(name):
    SAVERS[name](
        name,
        {"row": X, "column": X[:, None], "both": ROWS, "tall": ROWS.T, "Fs": RATE, "real": X.real},
    )
    for spec, expected in {
        "row": [X],
        "column": [X],
        "both": ROWS,
        "tall": ROWS,
        "tall:1": ROWS[1:],
    }.items():
        np.testing.assert_array_equal(read(f"{name}:{spec}"), expected)
    assert open_streams(f"{name}:row")[0].rate == RATE
    for spec, reason in {
        ":other": "no variable 'other'.*column",
        ":real": "real-valued",
        "": "choose one",
        ":both:2": "0 to 1",
    }.items():
        with pytest.raises(ValueError, match=reason):
            read(name + spec)

    SAVERS[name](name, {"ref0": ROWS[1], "rx": X, "fs": RATE})
    np.testing.assert_array_equal(read(name), ROWS)
    SAVERS[name](name, {"only": X, "fs": RATE})
    np.testing.assert_array_equal(read(name), [X])


def save_sigmf(stem, datatype="cf32_le", kind="<f4", codes=CODES):
    save(f"{stem}.sigmf-data", parts(kind, codes.transpose(1, 0, 2)))
    info = {"core:datatype": datatype, "core:num_channels": len(codes), "core:sample_rate": RATE}
    file = sigmf.SigMFFile(global_info=info, data_file=f"{stem}.sigmf-data")
    file.add_capture(0)
    file.tofile(f"{stem}.sigmf-meta")
    return file


@pytest.mark.parametrize(
    ("datatype", "kind"),
    [
        ("cf32_le", "<f4"),
        ("cf32_be", ">f4"),
        ("cf64_be", ">f8"),
        ("ci32_le", "<i4"),
        ("ci16_le", "<i2"),
        ("ci16_be", ">i2"),
        ("cu16_le", "<u2"),
        ("ci8", "i1"),
        ("cu8", "u1"),
    ],
)
def test_sigmf(datatype, kind):
    save_sigmf("a", datatype, kind).archive("packed.sigmf")
    for spec in ("a", "a.sigmf-meta", "a.sigmf-data", "packed.sigmf"):
        np.testing.assert_array_equal(read(spec), ROWS)
        assert open_streams(spec)[0].rate == RATE
    for suffix in ("meta", "data"):
        shutil.move(f"a.sigmf-{suffix}", f"B.SIGMF-{suffix.upper()}")
    np.testing.assert_array_equal(read("B.SIGMF-META:1"), ROWS[1:])


def test_sigmf_collections_plain_and_packed():
    save_sigmf("z", codes=CODES[:1])
    save_sigmf("b", codes=CODES[1:])
    sigmf.SigMFCollection(["z.sigmf-meta", "b.sigmf-meta"]).tofile("all.sigmf-collection")
    names = ["b.sigmf-meta", "b.sigmf-data", "z.sigmf-meta", "z.sigmf-data", "all.sigmf-collection"]
    with (
        tarfile.open("all.sigmf", "w") as plain,
        tarfile.open("all.sigmf.gz", "w:gz") as packed,
        zipfile.ZipFile("all.sigmf.zip", "w") as zipped,
    ):
        for name in names:
            for add in (plain.add, packed.add, zipped.write):
                add(name, f"all/{name}")
    for spec in ("all.sigmf-collection", "all.sigmf", "all.sigmf.gz", "all.sigmf.zip"):
        np.testing.assert_array_equal(read(spec), ROWS)
        np.testing.assert_array_equal(read(f"{spec}:b"), ROWS[1:])


def test_a_recording_of_version_1_opens_whole():
    streams = open_streams(str(ROOT / "tests/stored/recording-v1.sigmf-meta"))
    assert [(s.length, s.rate, s.ref_delays_ns) for s in streams] == [(64, 30.72e6, (0, 100))] * 3


@pytest.mark.parametrize("detached", [False, True])
def test_file_meta(detached):
    graph = gr.top_block()
    sink = blocks.file_meta_sink(
        8, "a.dat", RATE, 1, blocks.GR_FILE_FLOAT, True, 70, pmt.make_dict(), detached
    )
    graph.connect(blocks.vector_source_c(X), sink)
    graph.run()
    sink.close()
    np.testing.assert_array_equal(read("a.dat"), [X])
    assert open_streams("a.dat")[0].rate == RATE


@pytest.mark.parametrize("kind", ["<i2", "<i4", "<f4", "u1"])
def test_wav(kind):
    wavfile.write("a.WAV", RATE, parts(kind, np.hstack(CODES)))
    np.testing.assert_array_equal(read("a.WAV"), ROWS)
    assert open_streams("a.WAV")[0].rate == RATE


def lines(form):
    return "".join(form.format(k=k, i=float(x.real), q=float(x.imag)) for k, x in enumerate(X))


TEXTS = {
    "plain": lines("{i},{q}\n").encode(),
    "spaces": ("# made by NumPy\n" + lines("  {i:.18e}   {q:.18e}\n")).encode(),
    "tabs in UTF-16": ("I\tQ\r\n" + lines("{i}\t{q}\r\n")).encode("utf-16"),
    "German spreadsheet": (
        "Meßreihe 7;\r\n\r\nI;Q\r\n" + lines("{i};{q}\r\n").replace(".", ",") + ";\r\n"
    ).encode("utf-8-sig"),
    "code page": ("sep=;\nMeßreihe\n" + lines("{i};{q};\n")).encode("cp1252"),
    "quoted commas": lines('"{i}"|"{q}"\n').replace(".", ",").replace("|", ",").encode(),
    "row numbers": lines("{k}, {i}, {q}\n").encode(),
    "named columns": ("Q (V),note,I (V)\n" + lines("{q},fine,{i}\n")).encode(),
    "MATLAB's complex": lines("{i}{q:+}i\n").encode(),
}


@pytest.mark.parametrize("form", TEXTS)
def test_text(form):
    np.testing.assert_array_equal(read(save("a.CSV", TEXTS[form])), [X])


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("1,2\n3,x\n", "line 2"),
        ("1,2\n3\n", "line 2"),
        ("I,Q\nn/a,2\n3,4\n", "line 2"),
        ("1,2\n#DIV/0!,4\n", "line 2"),
        ("0.5\n0.25\n", "real"),
        ("a,b\n", "no rows"),
        ("1,234;5\n-7;12,345\n", "decimals or thousands"),
    ],
)
def test_bad_text(text, reason):
    with pytest.raises(ValueError, match=reason):
        read(save("a.csv", text.encode()))


WRITERS = {
    "a.cf32": lambda name: save(name, X),
    "a.npy": lambda name: np.save(name, X),
    "a.npz": lambda name: np.savez(name, x=X),
    "a.mat": lambda name: io.savemat(name, {"x": X}),
    "b.mat": lambda name: save_mat73(name, {"x": X}),
    "a.wav": lambda name: wavfile.write(name, RATE, parts("<i2")),
    "a.sigmf-data": lambda name: save_sigmf("a"),
    "a.sigmf": lambda name: save_sigmf("b").archive(name),
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("keep", [0, 9, 1003])
def test_empty_and_truncated_files_are_named(name, keep):
    WRITERS[name](name)
    with open(name, "r+b") as file:
        file.truncate(keep)
    with pytest.raises(ValueError, match=f"cannot read {name}: .*(empty|truncated)"):
        read(name)


def test_missing_real_and_oversized_files():
    np.save("real.npy", X.real)
    wavfile.write("mono.wav", RATE, X.real)
    save_sigmf("real", "rf32_le")
    with zipfile.ZipFile("huge.npz", "w") as archive, archive.open("x.npy", "w") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<c8", "fortran_order": False, "shape": (1 << 40,)}
        )
    reasons = {
        "gone.cf32": "no such file",
        ".": "folder",
        "real.npy": "real-valued",
        "mono.wav": "real",
        "real": "real-valued",
        "huge.npz": "limit",
    }
    for spec, reason in reasons.items():
        with pytest.raises(ValueError, match=reason):
            read(spec)


def test_nothing_is_unpickled(tmp_path):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "sprung"), "w")

    np.save("a.npy", np.array([Trap()]))
    np.savez("a.npz", x=np.array([Trap()]), fs=np.array(Trap()))
    for spec in ("a.npy", "a.npz:x"):
        with pytest.raises(ValueError, match="pickled"):
            read(spec)
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize("name", ["o.cf32", "o.NPY", "o.sigmf-meta", "o.SIGMF-DATA", "o.sigmf"])
def test_what_is_written_reads_back(tmp_path, name):
    with open_output(tmp_path / name, len(X), RATE) as write:
        write(X[:7])
        write(X[7:])
    np.testing.assert_array_equal(read(name), [X])
    if name in ("o.sigmf-meta", "o.sigmf"):
        theirs = sigmf.fromfile(name)
        theirs.validate()
        np.testing.assert_array_equal(theirs.read_samples(), X)
        assert json.loads(theirs.dumps())["global"]["core:sample_rate"] == RATE


@pytest.mark.parametrize("name", ["o.cf32", "o.sigmf-meta"])
def test_an_unfinished_output_leaves_nothing(tmp_path, name):
    with (
        pytest.raises(RuntimeError, match="only 7 of"),
        open_output(tmp_path / name, len(X), RATE) as write,
    ):
        write(X[:7])
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "text",
    [
        "30.72M",
        "30.72e6",
        "30720000",
        "30.72 MHz",
        "30.72MS/s",
        "30,72M",
        "30,720,000",
        "0.03072GHz",
        "30720k",
        "30.72mhz",
    ],
)
def test_numbers_as_people_type_them(text):
    assert parse_number(text) == 30.72e6


@pytest.mark.parametrize("text", ["", "fast", "30.72m", "30,720", "1e999", "nan", "1M2"])
def test_unclear_numbers_are_refused(text):
    with pytest.raises(ValueError, match=r"not a number|ambiguous"):
        parse_number(text)


@pytest.mark.parametrize(
    "text", ["0,33.3", "0, 33.3", "0 33.3", "0; 33,3", "[0, 33.3]", "0ns, 33.3 ns", "0; 33,300"]
)
def test_lists_as_people_type_them(text):
    assert parse_list(text) == [0, 33.3]
