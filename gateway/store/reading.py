"""Opens a state file without changing it, and without putting files beside it."""

import contextlib
import sqlite3
import struct
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

SQLITE_MAGIC = b"SQLite format 3\0"
_HEADER = struct.Struct(">16s2xB41xi4xi")  # https://www.sqlite.org/fileformat2.html#the_database_header
_WAL_WRITE_VERSION = 2


class Header(NamedTuple):
    """What the first bytes of a database say about it, without its -wal."""

    is_in_wal_mode: bool
    user_version: int
    application_id: int


def read_header(path: Path) -> Header | None:
    """The file's header, or None if it is no database.

    SQLite would refuse to open a file without its -wal if a checkpoint was cut short, so it is not asked.
    """
    with path.open("rb") as file:
        start = file.read(_HEADER.size)
    if len(start) < _HEADER.size or not start.startswith(SQLITE_MAGIC):
        return None
    _, write_version, user_version, application_id = _HEADER.unpack(start)
    return Header(write_version == _WAL_WRITE_VERSION, user_version, application_id)


def beside(path: Path, suffix: str) -> Path:
    """The path with a suffix added to its name, as `state.db-wal` is beside `state.db`."""
    return path.with_name(path.name + suffix)


def size_of(path: Path) -> int:
    """The file's size, or 0 if there is none."""
    try:
        return path.stat().st_size
    except FileNotFoundError:
        return 0


def error_code(error: Exception) -> int:
    """SQLite's primary result code, or 0 for an error that is not SQLite's."""
    return int(getattr(error, "sqlite_errorcode", 0)) & 0xFF


def is_corrupt(error: Exception) -> bool:
    return error_code(error) in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def open_alone(path: Path) -> sqlite3.Connection:
    """Opens the file without its -wal, and takes no lock."""
    return _open(path, "immutable=1")


def open_shared(path: Path) -> sqlite3.Connection | None:
    """Opens the file with its -wal, safely beside a writer. Returns None if a writer's files are not there."""
    if beside(path, "-wal").exists() and beside(path, "-shm").exists():
        with contextlib.suppress(sqlite3.OperationalError):
            return _open(path, "mode=ro&readonly_shm=1")
    return None


def open_unshared(path: Path) -> sqlite3.Connection:
    """Opens the file with its -wal, and takes no lock.

    The index is kept in memory, because a full or read-only disk takes no -shm.
    """
    if not size_of(beside(path, "-wal")):
        return open_alone(path)
    return _open(path, "mode=ro&vfs=unix-none", "PRAGMA locking_mode = EXCLUSIVE")


def open_whole(path: Path) -> sqlite3.Connection:
    """Opens the file with its -wal, whether or not a service is writing it."""
    return open_shared(path) or open_unshared(path)


def is_sound(connect: Callable[[Path], sqlite3.Connection], path: Path) -> bool:
    """Whether the file passes SQLite's integrity check when it is opened in this way."""
    try:
        with contextlib.closing(connect(path)) as connection:
            return bool(connection.execute("PRAGMA integrity_check(1)").fetchone()[0] == "ok")
    except sqlite3.Error as error:
        if not is_corrupt(error):
            raise
        return False


def _open(path: Path, options: str, *first: str) -> sqlite3.Connection:
    connection = sqlite3.connect(f"{path.absolute().as_uri()}?{options}", uri=True)
    try:
        for statement in (*first, "PRAGMA user_version"):
            connection.execute(statement)
    except sqlite3.Error:
        connection.close()
        raise
    return connection
