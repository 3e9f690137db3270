"""One process at a time may use a state folder."""

import contextlib
import fcntl
import os
from collections.abc import Iterator
from pathlib import Path

from gateway.errors import Failure


class FolderInUse(Failure):
    """Another process holds the state folder's lock."""


@contextlib.contextmanager
def claim(folder: Path) -> Iterator[None]:
    """Locks the folder itself, which also works on a read-only disk. One that cannot be made needs no lock."""
    try:
        folder.mkdir(mode=0o750, parents=True, exist_ok=True)
        descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    except OSError:
        descriptor = None
    try:
        if descriptor is not None:
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise FolderInUse(f"another rio-gateway is using {folder}; each needs its own state_dir") from None
        yield
    finally:
        if descriptor is not None:
            os.close(descriptor)
