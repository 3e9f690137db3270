"""Tells whether a -wal belongs to the state file beside it. SQLite itself applies any -wal to any file.

A stamp is the database's `application_id`. A round of the -wal lasts from one complete checkpoint to the next.

1. Each round begins with a new stamp, which also names its parent: the stamp that the file has then.
2. So however far a checkpoint got, the file alone has the stamp that it has with its -wal, or that stamp's parent.
   Any other file was put there afterwards, and the -wal is foreign to it.
3. A file that is not in WAL mode owns no -wal. The gateway makes its copies so.
4. The stamps of release 1.0 name no parent. Its -wal is kept, unless the file is sound only without it.
"""

import contextlib
import logging
import secrets
import sqlite3
import zlib
from pathlib import Path

from gateway.store.reading import beside, is_corrupt, is_sound, open_alone, open_whole, read_header, size_of

log = logging.getLogger(__name__)

# A stamp is minus a number of 31 bits: a digest of its parent, and then random bits. Those of 1.0 are positive.
_DIGEST_BITS, _RANDOM_BITS = 20, 11


def stamp(connection: sqlite3.Connection) -> None:
    """Begins a round. Call it only after a complete checkpoint, or the file would not have the parent."""
    parent = _stamp_in(connection)
    random_part = 1 + secrets.randbelow(2**_RANDOM_BITS - 1)
    # Release 1.0 looks for the file's stamp in the -wal. Writing it again lets a downgrade keep the last commits.
    for value in (parent, -(_digest(parent) << _RANDOM_BITS | random_part)):
        connection.execute(f"PRAGMA application_id = {value}")


def has_foreign_wal(path: Path) -> bool:
    """Whether there is a -wal that was written for another file. Call it while this process has no connection."""
    if not size_of(beside(path, "-wal")):
        return False
    if not size_of(path):
        return True
    if not (header := read_header(path)):
        return False  # the -wal may repair it
    if not header.is_in_wal_mode:
        return True
    try:
        with contextlib.closing(open_whole(path)) as connection:
            newest = _stamp_in(connection)
    except sqlite3.Error as error:
        if not is_corrupt(error):
            raise
        return is_sound(open_alone, path)
    if newest >= 0:
        return _has_foreign_wal_of_old_release(path)
    return header.application_id != newest and _digest(header.application_id) != -newest >> _RANDOM_BITS


def open_with_own_wal(path: Path) -> sqlite3.Connection:
    """Opens a state file for reading, with its -wal unless that is foreign."""
    return open_alone(path) if has_foreign_wal(path) else open_whole(path)


def _stamp_in(connection: sqlite3.Connection) -> int:
    return int(connection.execute("PRAGMA application_id").fetchone()[0])


def _digest(value: int) -> int:
    return zlib.crc32(value.to_bytes(4, "big", signed=True)) % (1 << _DIGEST_BITS)


def _has_foreign_wal_of_old_release(path: Path) -> bool:
    if not is_sound(open_whole, path):
        return is_sound(open_alone, path)
    # The times are no proof, since the clock may have stepped or the whole folder may have been copied.
    if path.stat().st_ctime_ns > beside(path, "-wal").stat().st_mtime_ns:
        log.warning(
            "%s is newer than the -wal that an earlier release left, and the two are used together. "
            "If it is a backup that you put back, stop the gateway and put it back once more",
            path,
        )
    return False
