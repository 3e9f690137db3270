"""Reads the file, and replaces it in one step unless somebody else has changed it."""

import contextlib
import errno
import os
import stat
import tempfile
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
    """The file is not the one that the page has read."""

    def __init__(self) -> None:
        super().__init__(
            "The configuration file has changed since this page read it, or the gateway has restarted, so nothing "
            "was saved. Reload the page, and make the change again."
        )


def read(path: Path) -> SourceText:
    try:
        data = _read_bytes(path)
    except OSError as error:
        raise Failure(f"The configuration file cannot be read: {error.strerror or error}.") from None
    if not (source := SourceText.matching(data, read_text(path))):
        raise ChangedMeanwhile
    return source


def why_read_only(path: Path) -> str | None:
    """Why the file cannot be saved, in words for the user, or None if it can."""
    file = path.resolve()
    if os.path.ismount(file):
        return _MOUNTED
    return None if os.access(file, os.W_OK) and os.access(file.parent, os.W_OK) else _NOT_PERMITTED


def write(path: Path, old: SourceText, new: SourceText) -> None:
    """Replaces the file, and keeps the old one as `.previous`. After a power cut either is whole.

    It cannot use `files.replacing`: the check for an edit by hand must come between the sync and the renaming.
    """
    if reason := why_read_only(path):
        raise Failure(reason)
    file = path.resolve()
    try:
        with _draft(file, old.data) as backup, _draft(file, new.data) as draft:
            if read_text(draft) != new.text:
                raise Failure("The new file did not read back as it was written, so nothing was saved.")
            for ready, target in ((backup, file.with_name(f"{file.name}.previous")), (draft, file)):
                if path.resolve() != file or _read_bytes(file) != old.data:
                    raise ChangedMeanwhile
                ready.replace(target)
    except OSError as error:
        reason = f"The configuration file cannot be written, so nothing was saved: {error.strerror or error}."
        raise Failure(_MOUNTED if error.errno == errno.EBUSY else reason) from None
    with contextlib.suppress(OSError):  # the file is in place, and some file systems cannot sync a folder
        sync(file.parent)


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
