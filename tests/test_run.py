# SPDX-License-Identifier: GPL-3.0-or-later
"""How ./run installs and builds, on a make-believe machine that starts with no package.

CMake and ninja are real. They build a small project that looks for each package, as ours does.
"""

import os
import pty
import re
import shutil
import subprocess

import pytest
from commands import ROOT

PROJECT = """
cmake_minimum_required(VERSION 3.18)
project(small NONE)
file(STRINGS $ENV{MACHINE}/known known)
foreach(name IN LISTS known)
    find_file(has_${name} ${name} PATHS $ENV{MACHINE}/installed NO_DEFAULT_PATH)
    if(has_${name})
        string(APPEND found "${name}\\n")
    endif()
endforeach()
file(WRITE ${PROJECT_BINARY_DIR}/found "${found}")
add_custom_command(OUTPUT object COMMENT "Building object"
                   COMMAND cp $ENV{MACHINE}/installed/gnuradio object)
add_custom_target(objects ALL DEPENDS object)
if(has_libsoapysdr-dev OR has_soapysdr)
    foreach(name bench kernel-check loops-check control-check estimators-check
                 soapy-device thread-check)
        add_custom_target(fdsic-${name})
    endforeach()
endif()
"""
# A package is a file that holds its version. `stop NAME` ends ./run once, as a power cut would.
PROGRAMS = {
    "stop": '! rm "$MACHINE/stop-$1" 2>/dev/null || kill -9 0',
    "sudo": 'echo "$*" >>"$MACHINE/as-root"; exec "$@"',
    "id": "echo 1000",
    "dpkg": 'rm -f "$MACHINE/dpkg-was-interrupted"',
    "dpkg-query": """cd "$MACHINE/installed"
        for name in "${@:4}"; do [ ! -e $name ] || echo "installed $name $(<$name)"; done""",
    "apt-get": """[ "$1" = install ] || exit 0
        [ ! -e "$MACHINE/dpkg-was-interrupted" ] || exit 100
        touch "$MACHINE/dpkg-was-interrupted"
        for name in "${@:2}"; do
            [[ $name = -* ]] || { echo 1 >"$MACHINE/installed/$name"; stop apt; }
        done
        dpkg""",
    "conda": """echo "$*" >>"$MACHINE/conda-calls"
        for name in "${@:8}"; do
            echo 1 | tee "$MACHINE/installed/${name%=*}" >"$5/conda-meta/${name%=*}-1-0.json"
        done""",
    "cmake": f"""[ ! -e "$MACHINE/stop-cmake" ] || echo 'half a line' >"$4/CMakeCache.txt"
        stop cmake; exec {shutil.which("cmake")} "$@" """,
    "ninja": f'[ "$1" != -C ] || stop ninja; exec {shutil.which("ninja")} "$@"',
    "python3": """case "$1 ${2:-}" in
        "-m venv") mkdir -p "$4/bin"; ln -s "$0" "$4/bin/python"; stop venv ;;
        "-m pip") stop pip ;;
        "-c import site"*) dirname "$0" ;;
        "-V ") echo 3 ;;
        *) echo "ran $*" ;;
        esac""",
}


class Machine:
    def __init__(self, folder):
        self.folder, self.clone = folder, folder / "clone"
        shutil.copytree(ROOT / "packaging", self.clone / "packaging")
        for name in ("run", "environment.yml"):
            shutil.copy(ROOT / name, self.clone)
        (self.clone / "CMakeLists.txt").write_text(PROJECT)
        lists = [*ROOT.glob("packaging/apt-*.txt"), ROOT / "environment.yml"]
        text = "".join(path.read_text() for path in lists)
        names = re.findall(r"^(?:  - )?([a-z][\w.+-]*)", text, re.M)
        (folder / "known").write_text("\n".join(set(names)))
        (folder / "installed").mkdir()
        for name, text in PROGRAMS.items():
            self.add_program(f"bin/{name}", text)
        (folder / "gnuradio.py").write_text("raise ImportError")  # hides the real one
        self.environment = {
            "PATH": f"{folder}/bin:/usr/bin:/bin",
            "PYTHONPATH": str(folder),
            "MACHINE": str(folder),
        }

    def add_program(self, name, text):
        (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        (self.folder / name).write_text(f"#!/bin/bash\n{text}\n")
        (self.folder / name).chmod(0o755)

    def start(self, command, **options):
        return subprocess.run(
            [self.clone / "run", command],
            **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options},
            env=self.environment,
            text=True,
            start_new_session=True,
        )

    def run(self, command):
        """It must get as far as the command, with a build that knows every package."""
        result = self.start(command)
        assert result.returncode == 0, result.stderr
        assert result.stdout.startswith("ran ")
        assert set(self.read("build/found").split()) == set(os.listdir(self.folder / "installed"))
        return result.stderr

    def read(self, name):
        return (self.clone / name).read_text()


@pytest.fixture
def machine(tmp_path):
    return Machine(tmp_path)


@pytest.mark.parametrize("order", ["demo test", "test demo", "demo bench test", "python test demo"])
def test_what_is_installed_later_reaches_the_build(machine, order):
    for command in order.split():
        machine.run(command)
    assert "libsoapysdr-dev" in machine.read("build/found")
    assert machine.run("demo") == machine.run("test") == ""


@pytest.mark.parametrize("step", ["apt", "venv", "pip", "cmake", "ninja"])
@pytest.mark.parametrize("earlier", [[], ["demo"]])
def test_an_interrupted_run_is_finished_by_the_next(machine, step, earlier):
    for command in earlier:
        machine.run(command)
    if step == "venv":
        shutil.rmtree(machine.clone / ".venv", ignore_errors=True)
    (machine.folder / f"stop-{step}").touch()
    assert machine.start("test").returncode == -9
    machine.run("demo")
    machine.run("test")


def test_an_upgraded_package_is_built_against(machine):
    machine.run("demo")
    (machine.folder / "installed/gnuradio").write_text("2\n")
    machine.run("demo")
    assert machine.read("build/object") == "2\n"


def test_only_a_terminal_shows_the_progress(machine):
    assert "built" not in machine.run("demo")
    (machine.clone / "build/object").unlink()
    ours, its = pty.openpty()
    assert machine.start("demo", stderr=its).stdout.startswith("ran ")
    os.close(its)
    assert b"run: built 1 of 1 files" in os.read(ours, 1000)
    os.close(ours)


def test_a_conda_environment_counts_only_if_it_has_gnu_radio(machine):
    conda = machine.folder / "env"
    (conda / "conda-meta").mkdir(parents=True)
    machine.add_program("env/bin/python3", PROGRAMS["python3"])
    machine.environment["CONDA_PREFIX"] = str(conda)
    machine.run("demo")
    assert machine.read(".venv/made-for").startswith(f"{machine.folder}/bin/python3")

    machine.add_program("env/bin/gnuradio-config-info", "echo 2.13.6")
    (machine.folder / "as-root").unlink()
    machine.run("demo")
    machine.run("test")
    assert machine.read(".venv/made-for").startswith(f"{conda}/bin/python3")
    assert not (machine.folder / "as-root").exists()
    first, second = (machine.folder / "conda-calls").read_text().splitlines()
    assert {"pybind11=2.13", "cxx-compiler"} <= set(first.split())
    assert "soapysdr" in set(second.split()) - set(first.split())
