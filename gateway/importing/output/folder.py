"""Puts new files into a folder: all of them or none, and never over a file that is there."""

import contextlib
import os
from collections.abc import Callable, Mapping
from pathlib import Path

from gateway.errors import BadInput, Failure


def write_new_files(folder: Path, files: Mapping[str, str]) -> None:
    if taken := [str(folder / name) for name in files if os.path.lexists(folder / name)]:
        raise BadInput(f"{', '.join(taken)}: already there, so nothing was written; choose another --output")
    undo: list[Callable[[], None]] = []
    try:
        for name, text in files.items():
            path = folder / name
            for parent in reversed(path.parents):
                if not parent.is_dir():
                    parent.mkdir()
                    undo.append(parent.rmdir)
            with path.open("x", encoding="utf-8", errors="replace") as file:
                undo.append(path.unlink)
                file.write(text)
    except BaseException as error:
        for step in reversed(undo):
            with contextlib.suppress(OSError):
                step()
        if isinstance(error, OSError):
            raise Failure(f"{error.filename or folder}: {error.strerror or error}; nothing was written") from None
        raise
