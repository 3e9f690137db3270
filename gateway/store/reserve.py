"""Keeps space for the records in blocks that the state file already owns.

Once root has filled a disk, the service gets no new block, not even one that it has just freed. It can still overwrite
its own. So the file keeps free pages that history may not take, the -wal is never deleted, and there is no -shm.
"""

import errno
import os
import sqlite3
from pathlib import Path

from gateway.store.reading import error_code

PAGE_SIZE = 4096
RESERVE = 256 * 1024  # bytes of free pages that only records may take
GROWTH = 256 * 1024  # the file grows by this much more than is needed, so that it seldom has to
MIN_WAL_SIZE = RESERVE + GROWTH
MAX_WAL_SIZE = 4 * 1024 * 1024
MAX_LEFT_FREE = 8 * 1024 * 1024
SHARE_LEFT_FREE = 1 / 8


def is_full(error: Exception) -> bool:
    """Whether the error means that the disk is full."""
    if isinstance(error, OSError):
        return error.errno in (errno.ENOSPC, errno.EDQUOT)
    return error_code(error) == sqlite3.SQLITE_FULL


def give_to_owner(path: Path, of: Path) -> None:
    """Gives a file that root made to the owner of `of`, so that the service can write it after a `sudo`."""
    if os.geteuid() == 0:
        status = of.stat()
        if status.st_uid != 0:
            os.chown(path, status.st_uid, status.st_gid, follow_symlinks=False)


def free_space(folder: Path) -> int:
    """The bytes that a process other than root can still take."""
    disk = os.statvfs(folder)
    return disk.f_bavail * disk.f_frsize if disk.f_blocks else 2**62  # some file systems report no sizes


def spare_space(folder: Path) -> int:
    """The bytes that history may take. They leave some for the rest of the machine."""
    disk = os.statvfs(folder)
    return free_space(folder) - min(MAX_LEFT_FREE, int(disk.f_blocks * disk.f_frsize * SHARE_LEFT_FREE))


def unused_bytes(connection: sqlite3.Connection) -> int:
    """The size of the file's free pages."""
    return int(connection.execute("PRAGMA freelist_count").fetchone()[0]) * PAGE_SIZE


def file_bytes(connection: sqlite3.Connection) -> int:
    """The size that the file has after the next checkpoint."""
    return int(connection.execute("PRAGMA page_count").fetchone()[0]) * PAGE_SIZE


def claim_blocks(connection: sqlite3.Connection, size: int) -> None:
    """Makes both the free pages and the -wal at least this large, by saving a row of that size and deleting it.

    That takes two transactions, because SQLite need not write a page that is freed by the one that made it.
    """
    with connection:
        connection.execute("REPLACE INTO spool VALUES (0, 0, '', zeroblob(?))", (size,))  # no message has the id 0
    release_filler(connection)


def release_filler(connection: sqlite3.Connection) -> None:
    with connection:
        connection.execute("DELETE FROM spool WHERE id = 0")
