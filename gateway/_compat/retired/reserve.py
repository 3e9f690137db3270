"""Release 1.0's ways to make room on a full disk. The gateway uses `gateway.store.reserve`."""

import contextlib
import os
import sqlite3
from pathlib import Path

from gateway.store.database import Database
from gateway.store.reading import beside, size_of
from gateway.store.reserve import give_to_owner

MAX_RESERVE = 8 * 1024 * 1024
MAX_SHARE_OF_DISK = 1 / 8
PORTION = 16 * 1024  # bytes that are freed at a time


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


def _reserve_of(database: Database) -> Reserve:
    return Reserve(database.path)


reserve = property(_reserve_of)


def rewrite_without_history(database: Database) -> None:
    """Leaves only the records in the file, and gives the spool's space back to the disk."""
    if database.oldest_kept(0, 0) or database.has_refused():
        database.close()
        with contextlib.closing(sqlite3.connect(database.path)) as connection:
            connection.executescript("DELETE FROM spool; VACUUM")
