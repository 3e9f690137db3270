"""Talking to the person at the terminal. Data goes to stdout, and everything else to stderr."""

import os
import sys
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path

from gateway.errors import Failure
from gateway.runtime import in_thread


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def columns(rows: Iterable[Sequence[object]], indent: str = "") -> str:
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)) for row in cells)
    return "\n".join((indent + line).rstrip() for line in lines)


async def wait_for_enter(instruction: str) -> None:
    say(f"{instruction}\nPress Enter when that is done, or Ctrl-C to stop.")
    if not await in_thread(read_line):
        raise Failure("stopped: there is nobody to press Enter")


def read_line() -> str:
    """Unbuffered, because a thread left waiting in sys.stdin would abort the interpreter's exit."""
    line = b""
    while not line.endswith(b"\n") and (byte := os.read(0, 1)):
        line += byte
    return line.decode(errors="replace")


def write_file(path: Path, text: str) -> None:
    """All or nothing, so that a failure never costs the file that was there."""
    try:
        if path.exists() and not path.is_file():  # such as /dev/stdout
            path.write_text(text, encoding="utf-8")
            return
        path = path.resolve()
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            draft = Path(folder, path.name)
            with draft.open("w", encoding="utf-8") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
    except OSError as error:
        raise Failure(f"cannot write {path}: {error.strerror}") from error
