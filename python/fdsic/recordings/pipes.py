# SPDX-License-Identifier: GPL-3.0-or-later
"""Pipes and standard input, kept in temporary files so that they can be gone over twice."""

import shutil
import sys
import tempfile
import threading
from collections.abc import Iterable
from pathlib import Path

STANDARD_INPUT = Path("-")


def is_pipe(path: Path) -> bool:
    return path == STANDARD_INPUT or path.is_fifo() or path.is_socket()


class Spool:
    """Reads all pipes at once, for one program may be feeding several in step."""

    def __init__(self, paths: Iterable[Path]) -> None:
        pipes = list(dict.fromkeys(filter(is_pipe, paths)))
        self.files: dict[Path, Path] = {}
        if not pipes:
            return
        if STANDARD_INPUT in pipes and (not sys.stdin or sys.stdin.isatty()):
            raise ValueError("cannot read -: standard input is a terminal")
        self._folder = tempfile.TemporaryDirectory(prefix="fdsic-")
        self.files = {p: Path(self._folder.name, f"{n}{p.suffix}") for n, p in enumerate(pipes)}
        self._errors: list[str] = []
        readers = [threading.Thread(target=self._copy, args=(p,), daemon=True) for p in pipes]
        for step in (threading.Thread.start, threading.Thread.join):
            for reader in readers:
                step(reader)
        for error in self._errors:
            raise ValueError(error)

    def _copy(self, pipe: Path) -> None:
        is_standard = pipe == STANDARD_INPUT
        try:
            with (
                open(
                    0 if is_standard else pipe, "rb", buffering=0, closefd=not is_standard
                ) as source,
                open(self.files[pipe], "wb") as target,
            ):
                shutil.copyfileobj(source, target, 1 << 20)
        except OSError as error:
            self._errors.append(f"cannot keep {pipe} in {tempfile.gettempdir()}: {error.strerror}")
