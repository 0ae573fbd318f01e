# SPDX-License-Identifier: GPL-3.0-or-later
"""Examines an installation.

This must run when nothing else of the package imports, and is then loaded by its path. So
it needs only the standard library, and has no relative imports.
"""

import configparser
import importlib
import json
import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

PACKAGE = Path(os.path.abspath(__file__)).parent  # in a build folder, this file is a link
#: The interpreter behind this environment, which Companion starts with by itself.
_BASE_PYTHON = os.path.realpath(sys.executable)
_IS_CONDA = Path(sys.base_prefix, "conda-meta").is_dir()


class Finding(NamedTuple):
    verdict: str  # "ok", "note" or "FAIL"
    text: str
    remedy: str = ""


def installation() -> dict[str, str]:
    """What the build recorded."""
    return dict(json.loads((PACKAGE / "installation.json").read_text()))


def installed_folder(name: str) -> Path:
    return Path(os.path.normpath(PACKAGE / installation()[name]))


def _how_to_install(debian: str, conda: str) -> str:
    return f"conda install -c conda-forge {conda}" if _IS_CONDA else f"sudo apt install {debian}"


def _import_error(module: str) -> str:
    """Why it does not import; empty if it does."""
    try:
        importlib.import_module(module)
    except Exception as error:
        return str(error).removesuffix(" Run `fdsic doctor`.") or type(error).__name__
    return ""


def _output(*command: str) -> str | None:
    """None if it fails. The PYTHONPATH is the user's, without what the launcher added."""
    try:
        result = subprocess.run(command, capture_output=True, text=True, timeout=60, cwd="/")
    except (OSError, subprocess.TimeoutExpired):
        return None
    return result.stdout.strip() if result.returncode == 0 else None


def _check_interpreter() -> Iterator[Finding]:
    version, built = "{}.{}".format(*sys.version_info), installation()["python"]
    text = f"Python {version} at {sys.executable}"
    if error := _import_error("gnuradio.gr"):
        others = filter(None, ["/usr/bin/python3", shutil.which("python3")])
        right = next(
            (p for p in others if _output(p, "-c", "import gnuradio.gr") is not None), None
        )
        remedy = "install it: " + _how_to_install("gnuradio", "gnuradio")
        if right:
            remedy = f"use {right}, or an environment from: {right} -m venv --system-site-packages"
        if "numpy" in error.lower() or "_ARRAY_API" in error:
            remedy = "GNU Radio needs the system's NumPy: pip uninstall numpy"
        yield Finding("FAIL", f"{text} cannot import GNU Radio: {error}", remedy)
    elif version != built:
        yield Finding("FAIL", f"{text}, but gr-fdsic was built for {built}", "build it again")
    else:
        yield Finding("ok", text)


def _check_versions() -> Iterator[Finding]:
    facts = installation()
    for name, flag in (("gnuradio", "--version"), ("pybind11", "--pybind")):
        present = _output("gnuradio-config-info", flag)
        depth = 3 if name == "gnuradio" else 2
        if present and present.lstrip("v").split(".")[:depth] != facts[name].split(".")[:depth]:
            text = f"gr-fdsic was built with {name} {facts[name]}, but GNU Radio has {present}"
            yield Finding("FAIL", text, "build gr-fdsic again")
        else:
            yield Finding("ok", f"gr-fdsic {facts['version']} was built with {name} {facts[name]}")

    query = ("-c", "import numpy; print(numpy.__version__)")
    ours, system = (
        _output(python, *flags, *query)
        for python, flags in ((sys.executable, ()), (_BASE_PYTHON, ("-I",)))
    )
    if ours and system and ours.split(".")[0] != system.split(".")[0]:
        text = f"NumPy {ours} hides the system's {system}, which GNU Radio was built for"
        yield Finding("FAIL", text, f"{sys.executable} -m pip uninstall numpy")
    elif ours:
        yield Finding("ok", f"NumPy {ours}")


def _check_bindings() -> Iterator[Finding]:
    if error := _import_error("gnuradio.fdsic"):
        remedy = "build and install gr-fdsic again, against the GNU Radio that is installed now"
        if "unknown base type" in error:
            remedy = "build again with the pybind11 that GNU Radio was built with, not pip's"
        yield Finding("FAIL", error, remedy)
        return
    kernel = importlib.import_module("gnuradio.fdsic").kernel
    try:
        offered = ", ".join(kernel.instruction_sets())
        yield Finding("ok", f"the kernels use {kernel.instruction_set()}, of {offered}")
    except ValueError as problem:
        yield Finding("FAIL", str(problem), "unset FDSIC_ISA")
    if error := _import_error("gnuradio.fdsic.usrp"):
        yield Finding("FAIL", f"the USRP part does not load: {error}", "build gr-fdsic again")
    if _output(sys.executable, "-c", "import gnuradio.fdsic") is None:
        remedy = f"export PYTHONPATH={PACKAGE.parents[1]}"
        yield Finding("note", "your own programs will not find gnuradio.fdsic", remedy)


def _check_packages() -> Iterator[Finding]:
    sys.path.append(str(PACKAGE / "bundled"))
    for module in ("scipy", "matplotlib", "tqdm", "yaml", "h5py", "soundfile"):
        if error := _import_error(module):
            in_conda = {"yaml": "pyyaml", "soundfile": "pysoundfile"}.get(module, module)
            yield Finding(
                "FAIL", f"{module}: {error}", _how_to_install(f"python3-{module}", in_conda)
            )
    if error := _import_error("sigmf"):
        remedy = "pip install sigmf (outside a venv: --user --break-system-packages --no-deps)"
        yield Finding("note", f"SigMF files cannot be used: {error}", remedy)


def _check_block_path() -> Iterator[Finding]:
    blocks = installed_folder("blocks")
    prefix = _output("gnuradio-config-info", "--prefix") or "/usr"
    searched = [f"{root}/share/gnuradio/grc/blocks" for root in (prefix, "/usr/local")]
    searched += os.environ.get("GRC_BLOCKS_PATH", "").split(os.pathsep)
    settings = Path(
        _output("gnuradio-config-info", "--userprefsdir") or Path.home() / ".gnuradio",
        "config.conf",
    )
    config = configparser.ConfigParser(strict=False, interpolation=None)
    try:
        config.read(settings)
    except (configparser.Error, UnicodeError) as error:
        yield Finding("note", f"{settings} cannot be read: {error}")
    searched += config.get("grc", "local_blocks_path", fallback="").split(os.pathsep)

    if not any(blocks.glob("fdsic_*.block.yml")):
        yield Finding("FAIL", f"the Companion blocks are missing from {blocks}", "install again")
    elif _output(_BASE_PYTHON, "-c", "import gnuradio.fdsic") is None:
        # The block path alone would show the blocks, and then fail to import them.
        paths = {"GRC_BLOCKS_PATH": blocks, "PYTHONPATH": PACKAGE.parents[1]}
        settings_line = " ".join(f"{name}={shlex.quote(str(p))}" for name, p in paths.items())
        remedy = (
            "local_blocks_path is not enough here; to make it permanent, add to ~/.profile: "
            f"export {settings_line}"
        )
        yield Finding("note", "Companion finds the blocks only through `fdsic companion`", remedy)
    elif any(Path(path).expanduser().resolve() == blocks.resolve() for path in searched if path):
        yield Finding("ok", f"Companion finds the blocks in {blocks}")
    else:
        remedy = (
            f"to make it permanent, put `local_blocks_path = {blocks}` under [grc] in {settings}"
        )
        yield Finding("note", "Companion finds the blocks only through `fdsic companion`", remedy)


def report() -> int:
    """Print the findings. Returns 1 if any of them keeps fdsic from working."""
    failed = False
    for check in (
        _check_interpreter,
        _check_versions,
        _check_bindings,
        _check_packages,
        _check_block_path,
    ):
        for finding in check():
            print(f"{finding.verdict:<5}{finding.text}")
            if finding.remedy:
                print(f"     -> {finding.remedy}")
            failed |= finding.verdict == "FAIL"
    return int(failed)
