"""Talking to the person at the terminal. Data goes to stdout, and everything else to stderr."""

import os
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from gateway.errors import Failure
from gateway.files import replacing
from gateway.runtime import in_thread


def say(text: str) -> None:
    """Prints a message for the user, on stderr."""
    print(text, file=sys.stderr, flush=True)


def columns(rows: Iterable[Sequence[object]], indent: str = "") -> str:
    """Lays rows out as a table with aligned columns."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)) for row in cells)
    return "\n".join((indent + line).rstrip() for line in lines)


async def wait_for_enter(instruction: str) -> None:
    say(f"{instruction}\nPress Enter when that is done, or Ctrl-C to stop.")
    if not await in_thread(read_line):
        raise Failure("stopped: there is nobody to press Enter")


def read_line() -> str:
    """Reads a line from stdin, or an empty string at its end.

    It is unbuffered, because a thread left waiting in sys.stdin would abort the interpreter's exit.
    """
    line = b""
    while not line.endswith(b"\n") and (byte := os.read(0, 1)):
        line += byte
    return line.decode(errors="replace")


def write_file(path: Path, text: str) -> None:
    """Writes a file atomically, so that a failure never costs the file that was there."""
    try:
        if path.exists() and not path.is_file():  # such as /dev/stdout
            path.write_text(text, encoding="utf-8")
            return
        with replacing(path.resolve()) as draft:
            draft.write_text(text, encoding="utf-8")
    except OSError as error:
        raise Failure(f"cannot write {path}: {error.strerror}") from error
