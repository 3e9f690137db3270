"""Replaces a file atomically: after a failure or a power cut it is the old one or the new one, and whole."""

import contextlib
import errno
import os
import secrets
from collections.abc import Iterator
from pathlib import Path


@contextlib.contextmanager
def replacing(target: Path, *, draft: Path | None = None, mode: int = 0o666) -> Iterator[Path]:
    """Yields an empty draft beside `target`, which takes its place when the block ends without an error.

    The draft is made with `mode`, less the umask, and is removed if anything fails. Give it a fixed name with `draft`
    where only one process writes, so that what a kill leaves behind does not pile up. A link at `target` is replaced
    itself, so resolve the path first to keep the link.
    """
    draft = draft or target.with_name(f".rio-gateway-{secrets.token_hex(8)}.draft")
    draft.unlink(missing_ok=True)
    draft.touch(mode, exist_ok=False)
    try:
        yield draft
        sync(draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
    sync_folder(target.parent)


def sync(path: Path) -> None:
    """Waits until a file's contents, or a folder's names, are on the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def sync_folder(folder: Path) -> None:
    """Like `sync`, but does nothing where the file system cannot sync a folder, or this user may not list it."""
    try:
        sync(folder)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.EACCES):
            raise
