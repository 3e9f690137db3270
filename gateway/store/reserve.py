"""Keeps space on the disk for the records, in a file that nothing else can take."""

import contextlib
import errno
import os
import sqlite3
from pathlib import Path

from gateway.store.reading import beside, error_code, size_of

MAX_RESERVE = 8 * 1024 * 1024  # twice the longest -wal, which is then as long as SQLite would let it be
MAX_SHARE_OF_DISK = 1 / 8
PORTION = 16 * 1024  # bytes that are freed at a time


def is_full(error: Exception) -> bool:
    """Whether the error means that the disk is full."""
    if isinstance(error, OSError):
        return error.errno in (errno.ENOSPC, errno.EDQUOT)
    cannot_make_index = getattr(error, "sqlite_errorcode", 0) == sqlite3.SQLITE_IOERR_SHMSIZE
    return cannot_make_index or error_code(error) == sqlite3.SQLITE_FULL


def give_to_owner(path: Path, of: Path) -> None:
    """Gives a file that root made to the owner of `of`, so that the service can write it after a `sudo`."""
    if os.geteuid() == 0:
        status = of.stat()
        if status.st_uid != 0:
            os.chown(path, status.st_uid, status.st_gid, follow_symlinks=False)


class Reserve:
    """The file `state.db-reserve`, which holds disk space and gives it up when the records need it."""

    def __init__(self, database: Path) -> None:
        self._database = database
        self._path = beside(database, "-reserve")

    @property
    def full_size(self) -> int:
        disk = os.statvfs(self._path.parent)
        return min(MAX_RESERVE, int(disk.f_blocks * disk.f_frsize * MAX_SHARE_OF_DISK)) or MAX_RESERVE

    @property
    def spare(self) -> int:
        """The bytes that history may take. They leave enough to fill the reserve, and as much again for the -wal."""
        return self._free - (2 * self.full_size - size_of(self._path))

    def fill(self, leaving: int = 0) -> None:
        """Grows the reserve as far as the disk allows. The space is only allocated, so this wears no SD card."""
        with contextlib.suppress(OSError):
            held = size_of(self._path)
            if (wanted := min(self.full_size, held + self._free - leaving)) > held:
                with open(self._open(os.O_CREAT), "wb") as file:
                    give_to_owner(self._path, of=self._database)
                    os.posix_fallocate(file.fileno(), 0, wanted)

    def draw(self) -> bool:
        """Frees one portion, since whatever filled the disk may take all that is freed. False if none is left."""
        if not (held := size_of(self._path)):
            return False
        with open(self._open(), "wb") as file:
            file.truncate(max(0, held - PORTION))
            os.fsync(file.fileno())
        return True

    @property
    def _free(self) -> int:
        disk = os.statvfs(self._path.parent)
        return disk.f_bavail * disk.f_frsize if disk.f_blocks else 2**62  # some file systems report no sizes

    def _open(self, flags: int = 0) -> int:
        return os.open(self._path, os.O_WRONLY | os.O_NOFOLLOW | flags, 0o640)
