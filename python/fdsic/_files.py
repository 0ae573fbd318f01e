# SPDX-License-Identifier: GPL-3.0-or-later
"""Reading text however it was saved, and writing files whole or not at all."""

import codecs
import contextlib
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

PathLike = str | os.PathLike[str]


def text_encoding(start: bytes) -> str:
    """The encoding that a file's first bytes show."""
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    for encoding, zeros in (("utf-16-le", start[1:16:2]), ("utf-16-be", start[:16:2])):
        if len(zeros) > 1 and not any(zeros):
            return encoding
    return "utf-8-sig"


def read_text(path: PathLike, most_bytes: int) -> str:
    """Only ASCII carries meaning in our formats, so other code pages do no harm."""
    with open(path, "rb") as file:
        data = file.read(most_bytes + 1)
    if len(data) > most_bytes:
        raise ValueError(f"{path} is larger than {most_bytes:,} bytes")
    return data.decode(text_encoding(data), errors="replace")


def refuse_overwriting(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Check, before any work is done, that each output has a place of its own."""
    sources, taken = list(inputs), set()
    for output in outputs:
        if output.exists() and any(output.samefile(source) for source in sources):
            raise ValueError(f"{output} is an input, and is never overwritten")
        if output.resolve() in taken:
            raise ValueError(f"{output} is named for two outputs")
        if output.is_dir():
            raise ValueError(f"{output} is a folder")
        if not output.parent.is_dir():
            raise ValueError(f"the folder {output.parent} does not exist")
        taken.add(output.resolve())


@contextlib.contextmanager
def written_whole(path: PathLike) -> Iterator[Path]:
    """Yield a name to write to. It becomes `path` on success, and is removed otherwise."""
    target = Path(path)
    if target.exists() and not target.is_file():  # a device or a pipe
        yield target
        return
    target = target.resolve()
    partial = target.with_name(f".{target.name[:200]}.{os.getpid()}.partial")
    try:
        yield partial
        partial.replace(target)
    except OSError as error:
        if error.filename in (None, str(partial)):
            error.filename = str(path)
        raise
    finally:
        partial.unlink(missing_ok=True)
