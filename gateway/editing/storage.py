"""Reads the file, and replaces it in one step unless somebody else has changed it."""

import contextlib
import errno
import os
import stat
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from gateway.documents.text import MAX_FILE_SIZE, read_text, require_plain_file
from gateway.editing.source import SourceText
from gateway.errors import Failure
from gateway.files import sync

_ACCESS_LIST = "system.posix_acl_access"
_MOUNTED = (
    "The configuration file is mounted on its own, so it cannot be replaced safely. "
    "Mount the folder that holds it instead."
)
_NOT_PERMITTED = (
    "The gateway may not write its configuration file, so the page cannot save changes. "
    "Under systemd, `sudo deploy/install.sh --page` allows it. Elsewhere, let its user write the file and its folder."
)


class ChangedMeanwhile(Failure):
    """The file, or the part of it that is named, is not as the page has read it."""

    def __init__(self, what: str = "The configuration") -> None:
        super().__init__(f"{what} has been changed meanwhile, in another tab or by hand, so nothing was saved.")


def read(path: Path) -> SourceText:
    try:
        data = _read_bytes(path)
    except OSError as error:
        raise Failure(f"The configuration file cannot be read: {error.strerror or error}.") from None
    if not (source := SourceText.matching(data, read_text(path))):
        raise ChangedMeanwhile
    return source


def read_previous(path: Path) -> SourceText:
    """The file as it was before the last save. Raises Failure if there was none, or if either file is edited since."""
    file = path.resolve()
    try:
        is_edited = file.stat().st_mtime_ns != _previous(file).stat().st_mtime_ns
    except OSError:
        raise Failure("No change has been saved on this page yet.") from None
    if is_edited:
        raise Failure("The last change cannot be undone, because the file has been edited by hand since.")
    return read(_previous(file))


def why_read_only(path: Path) -> str | None:
    """Why the file cannot be saved, in words for the user, or None if it can."""
    file = path.resolve()
    if os.path.ismount(file):
        return _MOUNTED
    return None if os.access(file, os.W_OK) and os.access(file.parent, os.W_OK) else _NOT_PERMITTED


def write(path: Path, old: SourceText, new: SourceText) -> None:
    """Replaces the file, and keeps the old one as `.previous`. After a power cut either is whole.

    Both get the same time of modification, by which `read_previous` knows that nobody has written to them since.
    It cannot use `files.replacing`: the check for an edit by hand must come between the sync and the renaming.
    """
    if reason := why_read_only(path):
        raise Failure(reason)
    file = path.resolve()
    try:
        with _draft(file, old.data) as backup, _draft(file, new.data) as draft:
            if read_text(draft) != new.text:
                raise Failure("The new file did not read back as it was written, so nothing was saved.")
            now = time.time_ns()
            for ready, target in ((backup, _previous(file)), (draft, file)):
                with contextlib.suppress(OSError):  # then the change only cannot be undone
                    os.utime(ready, ns=(now, now))
                if path.resolve() != file or _read_bytes(file) != old.data:
                    raise ChangedMeanwhile
                ready.replace(target)
    except OSError as error:
        reason = f"The configuration file cannot be written, so nothing was saved: {error.strerror or error}."
        raise Failure(_MOUNTED if error.errno == errno.EBUSY else reason) from None
    with contextlib.suppress(OSError):  # the file is in place, and some file systems cannot sync a folder
        sync(file.parent)


def _previous(file: Path) -> Path:
    return file.with_name(f"{file.name}.previous")


def _read_bytes(path: Path) -> bytes:
    require_plain_file(path)
    with path.open("rb") as file:
        return file.read(MAX_FILE_SIZE + 1)


@contextlib.contextmanager
def _draft(file: Path, data: bytes) -> Iterator[Path]:
    descriptor, name = tempfile.mkstemp(prefix=f".{file.name}.", suffix=".draft", dir=file.parent)
    try:
        with open(descriptor, "wb") as draft:
            _copy_permissions(file, descriptor)
            draft.write(data)
            draft.flush()
            os.fsync(descriptor)
        yield Path(name)
    finally:
        Path(name).unlink(missing_ok=True)


def _copy_permissions(file: Path, descriptor: int) -> None:
    status = file.stat()
    mode = stat.S_IMODE(status.st_mode)
    for owner, group in ((-1, status.st_gid), (status.st_uid, -1)):
        with contextlib.suppress(OSError):  # only root may give a file away
            os.fchown(descriptor, owner, group)
    with contextlib.suppress(OSError):  # one that it has inherited from the folder
        os.removexattr(descriptor, _ACCESS_LIST)
    with contextlib.suppress(OSError):
        os.setxattr(descriptor, _ACCESS_LIST, os.getxattr(file, _ACCESS_LIST))
    if os.fstat(descriptor).st_gid != status.st_gid:  # another group gets only what everybody had
        mode = mode & ~stat.S_IRWXG | (mode & stat.S_IRWXO) << 3
    os.fchmod(descriptor, mode)
