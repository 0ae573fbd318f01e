# SPDX-License-Identifier: GPL-3.0-or-later
"""Each way to install, tried from outside the checkout."""

import itertools
import json
import os
import shutil
import sys
from importlib import metadata
from pathlib import Path

import numpy as np
import pytest
import yaml
from commands import BUILD, FDSIC, ROOT, call, flowgraph
from gnuradio.fdsic.doctor import installation

SYSTEM_PYTHON = Path(sys.executable).resolve()
IS_CONDA = Path(sys.base_prefix, "conda-meta").is_dir()


@pytest.fixture(autouse=True)
def _outside_the_checkout(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("PYTHONPATH", "GRC_BLOCKS_PATH", "LD_LIBRARY_PATH"):
        monkeypatch.delenv(name, raising=False)


def assert_works(command, python, prefix, packages=None):
    assert json.loads(call(command, "demo", "--json").stdout)["residual_dbm"]["4"]["ls"] < -88.5
    assert Path("fdsic-demo.png").exists()
    environment = os.environ | ({"PYTHONPATH": str(packages)} if packages else {})
    probe = "from gnuradio.fdsic import usrp; usrp.Rig.load('b210'); "
    probe += "print(open('/proc/self/maps').read())"
    loaded = [
        line
        for line in call(python, "-c", probe, env=environment).stdout.splitlines()
        if "fdsic" in line
    ]
    assert loaded
    assert all(str(prefix) in line for line in loaded)
    call(command, "grcc", "simulation", "-o", "compiled")
    assert "fdsic.canceller(" in Path("compiled/fdsic_simulation.py").read_text()
    assert "FAIL" not in call(command, "doctor").stdout
    assert {path.name for path in prefix.rglob("gnuradio/fdsic/*")} >= {
        "fdsic_python.pyi",
        "py.typed",
    }


@pytest.fixture
def installed(tmp_path):
    manifest = BUILD / "install_manifest.txt"
    earlier = manifest.read_bytes() if manifest.exists() else None
    call("cmake", "--install", BUILD, "--prefix", tmp_path / "prefix")
    yield tmp_path / "prefix"
    manifest.unlink()
    if earlier:  # the user's own installation must stay removable
        manifest.write_bytes(earlier)


def test_cmake_install_and_uninstall(installed):
    (package,) = installed.glob("lib/python*/*/gnuradio/fdsic")
    assert_works(installed / "bin/fdsic", SYSTEM_PYTHON, installed, package.parents[1])
    call("cmake", "--build", BUILD, "--target", "uninstall")
    assert not [
        path for path in installed.rglob("*") if "fdsic" in str(path.relative_to(installed))
    ]


def test_a_cpp_program_and_companions_cpp_link_against_the_package(installed, tmp_path):
    call(
        "cmake", "-S", ROOT / "tests/consumer", "-B", "consumer", f"-DCMAKE_PREFIX_PATH={installed}"
    )
    call("cmake", "--build", "consumer")
    assert float(call("consumer/consumer").stdout.split()[-1]) > 60

    blocks = {
        "source": ("blocks_null_source", {}),
        "noise": ("fdsic_phase_noise", {"unit": "dbc"}),
        "terms": ("fdsic_nonlinear_expander", {"terms": 1}),
        "nlms": ("fdsic_nlms_canceller", {"mask": "fdsic.make_mask(samp_rate, [0])"}),
        "ls": ("fdsic_ls_canceller", {"mask": "[[1, 0.5, 1]]", "digital_delay": 1}),
        "generator": ("fdsic_mask_generator", {"ref_delays_ns": [0]}),
        "head": ("blocks_head", {}),
        "sink": ("blocks_null_sink", {}),
    }
    chain = ["source", "noise", "nlms", "ls", "head", "sink"]
    wires = [(a, 0, b, 0) for a, b in itertools.pairwise(chain)]
    wires += [
        ("noise", 0, "terms", 0),
        ("terms", 0, "nlms", 1),
        ("terms", 0, "ls", 1),
        ("generator", "command", "nlms", "command"),
    ]
    call(*FDSIC, "grcc", flowgraph(tmp_path / "native.grc", blocks, wires, output_language="cpp"))
    call("c++", "-std=c++17", "-fsyntax-only", f"-I{installed}/include", "native/native.cpp")


def test_the_doctor_speaks_when_the_bindings_do_not_load(installed):
    assert "local_blocks_path" in call(installed / "bin/fdsic", "doctor").stdout
    wrong = call(
        installed / "bin/fdsic", "doctor", env=os.environ | {"FDSIC_ISA": "mmx"}, check=False
    )
    assert "unset FDSIC_ISA" in wrong.stdout

    for library in installed.rglob("libgnuradio-fdsic.so*"):
        library.unlink()
    doctor, demo = (call(installed / "bin/fdsic", name, check=False) for name in ("doctor", "demo"))
    assert doctor.returncode == demo.returncode == 1
    assert "libgnuradio-fdsic" in doctor.stdout
    assert "install gr-fdsic again" in doctor.stdout
    assert "libgnuradio-fdsic" in demo.stderr
    assert "Traceback" not in demo.stderr + doctor.stderr

    call(SYSTEM_PYTHON, "-m", "venv", "--without-pip", "bare")
    assert (
        "--system-site-packages"
        in call("bare/bin/python", installed / "bin/fdsic", "doctor", check=False).stdout
    )


def test_configuring_refuses_another_pybind11_and_ignores_another_python(tmp_path):
    fake = tmp_path / "bin"
    fake.mkdir()
    real = shutil.which("gnuradio-config-info")
    (fake / "gnuradio-config-info").write_text(
        f'#!/bin/sh\n[ "$1" = --pybind ] && echo 1.9.0 || {real} "$1"\n'
    )
    (fake / "python3").write_text("#!/bin/sh\nexit 1\n")
    for program in fake.iterdir():
        program.chmod(0o755)
    result = call(
        "cmake",
        "-S",
        ROOT,
        "-B",
        "b",
        *[f"-DGNURADIO_CONFIG_INFO={fake}/gnuradio-config-info"] * IS_CONDA,  # it ignores the PATH
        env=os.environ | {"PATH": f"{fake}:{os.environ['PATH']}"},
        check=False,
    )
    assert "built with pybind11 1.9.0" in result.stderr


def test_configuring_ignores_an_active_conda_environment_without_gnu_radio(tmp_path):
    decoy = tmp_path / "env/lib/cmake/hwy"
    decoy.mkdir(parents=True)
    (decoy / "hwy-config-version.cmake").write_text("message(FATAL_ERROR decoy)")
    (decoy / "hwy-config.cmake").touch()
    active = {"CONDA_PREFIX": f"{tmp_path}/env", "PATH": f"{tmp_path}/env/bin:{os.environ['PATH']}"}
    python = f"-DPython3_EXECUTABLE={SYSTEM_PYTHON}"
    call("cmake", "-S", ROOT, "-B", "b", python, env=os.environ | active)
    assert str(decoy) not in Path("b/CMakeCache.txt").read_text()


def test_the_conda_recipe_has_our_version():
    recipe = yaml.safe_load((ROOT / "packaging/conda/recipe.yaml").read_text())
    assert recipe["context"]["version"] == installation()["version"]


def test_the_build_assumes_no_instruction_set():
    rules = (BUILD / "build.ninja").read_text()
    assert not [flag for flag in ("-march", "-mavx", "-ffast-math", "-Ofast") if flag in rules]


@pytest.mark.skipif(not shutil.which("dpkg-deb"), reason="this is no Debian or Ubuntu")
@pytest.mark.skipif(IS_CONDA, reason="this GNU Radio is conda's, and not Debian's")
def test_the_debian_package(tmp_path):
    call(ROOT / "run", "deb", tmp_path)
    (package,) = tmp_path.glob("gr-fdsic_*.deb")
    assert "libgnuradio-runtime" in call("dpkg-deb", "-f", package, "Depends").stdout
    call("dpkg-deb", "-x", package, "root")
    usr = tmp_path / "root/usr"
    assert_works(usr / "bin/fdsic", SYSTEM_PYTHON, usr, usr / "lib/python3/dist-packages")
    call(
        usr / "bin/fdsic", "cancel", ROOT / "tests/stored/recording-v1.sigmf-meta", "-o", "o.sigmf"
    )


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_pip(tmp_path, monkeypatch, source):
    monkeypatch.setenv("CXX", os.environ.get("CXX", "c++"))  # as ./run has it, for ccache
    call(SYSTEM_PYTHON, "-m", "venv", "--system-site-packages", "venv")
    if source == "wheel":
        call("venv/bin/pip", "wheel", "--no-deps", ROOT)
        (wanted,) = tmp_path.glob("gr_fdsic-*.whl")
        (found,) = metadata.distributions(path=[str(wanted)])
        assert ("numpy<2" if np.__version__.startswith("1.") else "numpy") in found.requires
    elif (ROOT / ".git").exists():
        wanted = f"git+file://{ROOT}"
    else:
        pytest.skip("this is not a git checkout")
    call("venv/bin/pip", "install", wanted)
    assert_works(tmp_path / "venv/bin/fdsic", tmp_path / "venv/bin/python", tmp_path / "venv")
    assert (
        call("venv/bin/python", "-c", "import numpy; print(numpy.__file__)").stdout.strip()
        == np.__file__
    )


@pytest.mark.skipif(not shutil.which("gr_modtool"), reason="gr_modtool is not installed")
def test_gr_modtool_recognises_the_module():
    assert "fdsic" in call("gr_modtool", "info", cwd=ROOT).stdout
