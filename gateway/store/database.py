"""The SQLite file. Everything here blocks, so the store calls it in its one thread."""

import contextlib
import errno
import json
import logging
import os
import sqlite3
import time
from collections.abc import Container, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from gateway.errors import Failure
from gateway.store import reserve, retry_rows, stamps
from gateway.store.reading import beside, is_corrupt, open_alone, open_whole, read_header, size_of
from gateway.store.reserve import is_full
from gateway.store.retry_rows import SHIFT, Backlog, Changes, Dropped, Row

log = logging.getLogger(__name__)

FORMAT = 1
FILE_NAME = "state.db"
MAX_SIZE_CHECKED_AT_START = 5_000_000  # beyond it the check would keep the modules waiting
COMMITS_PER_CHECKPOINT = 50  # so that an ordinary site's commits only overwrite the -wal, and never lengthen it
ROW_OVERHEAD = 16  # bytes
_SCHEMA = f"""
BEGIN;
CREATE TABLE records (kind TEXT, key TEXT, value TEXT NOT NULL, PRIMARY KEY (kind, key)) WITHOUT ROWID;
CREATE TABLE spool (id INTEGER PRIMARY KEY, position INTEGER NOT NULL, topic TEXT NOT NULL, payload TEXT NOT NULL);
PRAGMA user_version = {FORMAT};
COMMIT;
"""

Key = tuple[str, str]
Record = dict[str, Any]


class Entry(NamedTuple):
    """A spooled message. `position` counts the bytes spooled before it, so no size needs adding up."""

    id: int
    position: int
    topic: str
    payload: str

    @property
    def size(self) -> int:
        return len(self.topic) + len(self.payload)

    @property
    def end(self) -> int:
        return self.position + self.size


class Contents(NamedTuple):
    """What a start reads from the file: every record, and the two ends of the spool's main queue."""

    records: dict[Key, Record]
    first: Entry | None
    last: Entry | None


class Damaged(Exception):
    """The file is not a state file that the gateway can use."""


def is_damage(error: Exception) -> bool:
    """Whether the error is the file's fault, and not the disk's or a permission's."""
    return isinstance(error, Damaged) or is_corrupt(error)


def unused_name(path: Path, reason: str) -> str:
    """A name under which a state file and its -wal can be set aside, such as `state.db.damaged-DATE`."""
    name = f"{path.name}.{reason}-{time.strftime('%Y%m%d-%H%M%S')}"
    while any(path.with_name(name + suffix).exists() for suffix in ("", "-wal")):
        name += "x"
    return name


class Database:
    """The state file, with its records and its spool. It is opened for writing only at the first write."""

    def __init__(self, folder: Path, name: str = FILE_NAME) -> None:
        self.path = folder / name
        self.refused_at_load: list[Backlog] = []
        self.dropped_refused: list[Dropped] = []  # since the store last took note
        self._wal_path = beside(self.path, "-wal")
        self._connection: sqlite3.Connection | None = None
        self._has_foreign_wal = False
        self._wal_needs_stamp = False
        self._commits_since_checkpoint = 0

    def load(self) -> Contents:
        """Reads the file at a start. A damaged file and a foreign -wal are set aside."""
        if not self.path.is_file():
            return Contents({}, None, None)
        try:
            if header := read_header(self.path):  # before SQLite touches a file that is not ours to touch
                self._refuse_newer(header.user_version)
            self._has_foreign_wal = stamps.has_foreign_wal(self.path)
            with contextlib.suppress(OSError):  # on a read-only disk it stays, and is ignored
                self._set_foreign_wal_aside()
            with contextlib.closing(self._connect_to_read()) as connection:
                return self._read_contents(connection)
        except (OSError, sqlite3.Error, Damaged) as error:
            if not is_damage(error):
                # Going on would restart every total, which Home Assistant would count twice.
                raise Failure(f"cannot read {self.path}: {error}") from error
            self.set_aside(error)
            return Contents({}, None, None)

    def verify(self) -> None:
        """Raises an error unless a gateway could use all of the file."""
        with contextlib.closing(stamps.open_with_own_wal(self.path)) as connection:
            self._read_contents(connection, always_check=True)

    def commit(
        self,
        records: Mapping[Key, Record | None],
        entries: Sequence[Entry],
        delivered: int,
        keep_from: int,
        refused: Changes | None = None,
    ) -> Entry | None:
        """Writes one transaction, and returns the oldest spooled message that remains.

        It drops the spooled messages up to id `delivered`, and those before position `keep_from`.
        """
        connection = self._writable()
        rows = [*entries, *(refused.added if refused else ())]
        if not self.has_room_for(rows) and rows:
            raise _disk_full()
        self._stamp_wal(connection)
        with connection:
            for key, record in records.items():
                if record is None:
                    connection.execute("DELETE FROM records WHERE kind = ? AND key = ?", key)
                else:
                    connection.execute("REPLACE INTO records VALUES (?, ?, ?)", (*key, json.dumps(record)))
            connection.executemany("REPLACE INTO spool VALUES (?, ?, ?, ?)", entries)
            oldest = self.oldest_kept(delivered, keep_from)
            connection.execute("DELETE FROM spool WHERE id > 0 AND id < ?", (oldest.id if oldest else 2**62,))
            dropped = retry_rows.apply(connection, refused) if refused else []
            growth = reserve.file_bytes(connection) - size_of(self.path)
            if growth > 0 and 2 * growth > reserve.free_space(self.path.parent):
                raise _disk_full()  # it might fit into the -wal, but no checkpoint could then empty that
        self.dropped_refused += dropped
        self._commits_since_checkpoint += 1
        self._checkpoint_if_due(connection, has_grown=growth > 0)
        return oldest

    def has_room_for(self, entries: Sequence[Row]) -> bool:
        """Whether these messages fit into the file beside the reserve. It first grows the file, if the disk allows."""
        connection = self._writable()
        size = sum(len(topic) + len(payload) + ROW_OVERHEAD for _, _, topic, payload in entries)
        needed = reserve.RESERVE + 2 * size  # a page may stay half empty
        if reserve.unused_bytes(connection) < needed or size_of(self._wal_path) < reserve.MIN_WAL_SIZE:
            space = reserve.spare_space if entries else reserve.free_space
            if 2 * (needed + reserve.GROWTH) <= space(self.path.parent):  # once in the -wal, and once in the file
                self._grow(connection, needed + reserve.GROWTH)
        return reserve.unused_bytes(connection) >= needed

    def checkpoint(self) -> None:
        """Copies the -wal into the file, so that it begins anew."""
        self._checkpoint(self._writable())

    def probe(self) -> None:
        """Fails or hangs as a write would on a read-only or frozen disk, but writes nothing."""
        self._writable()
        descriptor = os.open(self._wal_path, os.O_WRONLY)  # closing the file itself would drop SQLite's lock
        try:
            os.write(descriptor, b"")
            os.fdatasync(descriptor)
        finally:
            os.close(descriptor)

    def oldest_kept(self, delivered: int, keep_from: int) -> Entry | None:
        """The first message of the main queue after id `delivered` and from position `keep_from` on."""
        found = self._select("id > ? AND position >= ?", (delivered, keep_from), 1)
        return found[0] if found else None

    def spooled_after(self, entry_id: int, count: int) -> list[Entry]:
        return self._select("id > ?", (entry_id,), count)

    def refused_after(self, topic: str, entry_id: int, count: int) -> list[Entry]:
        found = self._select("id > ? AND id < 0 AND topic = ?", (entry_id - SHIFT, topic), count)
        return [entry._replace(id=entry.id + SHIFT) for entry in found]

    def has_refused(self) -> bool:
        return bool(self._select("id < 0", (), 1))

    def set_aside(self, error: Exception) -> None:
        """Renames a damaged file, so that the next write begins a new one."""
        self.disconnect()
        stem = unused_name(self.path, "damaged")
        try:
            for suffix in ("-wal", "-shm", ""):
                if (part := beside(self.path, suffix)).exists():
                    part.rename(self.path.with_name(stem + suffix))
        except OSError as failure:
            log.error("%s is damaged (%s) and cannot be set aside: %s", self.path, error, failure.strerror)
        else:
            log.error("%s is damaged (%s); it is set aside as %s, and a new one begins", self.path, error, stem)

    def close(self) -> None:
        """Leaves everything in the file itself, beside a -wal that fits no copy made before."""
        if connection := self._connection:
            with contextlib.suppress(sqlite3.Error):
                self._stamp_anew(connection)
            self.disconnect()

    def disconnect(self) -> None:
        """Closes the file as it is, and keeps the -wal. The next write opens it afresh."""
        if not (connection := self._connection):
            return
        self._connection = None
        # The last connection to close deletes the -wal, unless it is a read-only one.
        with contextlib.suppress(sqlite3.Error), contextlib.ExitStack() as last, contextlib.closing(connection):
            last.enter_context(contextlib.closing(self._connect("ro"))).execute("PRAGMA user_version")

    def _set_foreign_wal_aside(self) -> None:
        if not self._has_foreign_wal:
            return
        name = unused_name(self.path, "replaced") + "-wal"
        beside(self.path, "-shm").unlink(missing_ok=True)
        with contextlib.suppress(FileNotFoundError):
            self._wal_path.rename(self.path.with_name(name))
            log.warning("%s was replaced and is used as it is; the old file's -wal is set aside as %s", self.path, name)
        self._has_foreign_wal = False

    def _select(self, condition: str, values: tuple[int | str, ...], count: int) -> list[Entry]:
        query = f"SELECT * FROM spool WHERE {condition} ORDER BY id LIMIT {count}"
        if self._connection:
            return [Entry(*row) for row in self._connection.execute(query, values)]
        with contextlib.closing(self._connect_to_read()) as connection:
            has_tables = connection.execute("PRAGMA user_version").fetchone()[0]
            return [Entry(*row) for row in connection.execute(query, values)] if has_tables else []

    def _refuse_newer(self, version: int) -> None:
        if version > FORMAT:
            raise Failure(
                f"{self.path} has format {version}, written by a newer rio-gateway; this one reads format {FORMAT}. "
                "The file is untouched: upgrade, or move it away"
            )

    def _connect_to_read(self) -> sqlite3.Connection:
        return open_alone(self.path) if self._has_foreign_wal else open_whole(self.path)

    def _read_contents(self, connection: sqlite3.Connection, always_check: bool = False) -> Contents:
        version = connection.execute("PRAGMA user_version").fetchone()[0]
        self._refuse_newer(version)
        tables = {name for (name,) in connection.execute("SELECT name FROM sqlite_master")}
        if not version and not tables:
            return Contents({}, None, None)
        if not version or not {"records", "spool"} <= tables:
            raise Damaged("its tables are not the gateway's")
        small = self.path.stat().st_size < MAX_SIZE_CHECKED_AT_START
        if (small or always_check) and connection.execute("PRAGMA quick_check(1)").fetchone()[0] != "ok":
            raise Damaged("it fails SQLite's check")
        try:
            rows = connection.execute("SELECT kind, key, CAST(value AS BLOB) FROM records")
            records = {(kind, key): dict(json.loads(value)) for kind, key, value in rows}
        except (ValueError, TypeError) as error:
            raise Damaged("a record is unreadable") from error
        queries = (f"SELECT * FROM spool WHERE id > 0 ORDER BY id {way} LIMIT 1" for way in ("", "DESC"))
        first, last = (Entry(*row) if (row := connection.execute(query).fetchone()) else None for query in queries)
        self.refused_at_load = retry_rows.backlogs(connection)
        return Contents(records, first, last)

    def _writable(self) -> sqlite3.Connection:
        if not self._connection:
            self.path.parent.mkdir(mode=0o750, parents=True, exist_ok=True)
            self._set_foreign_wal_aside()
            os.close(os.open(self.path, os.O_RDWR | os.O_CREAT, 0o644))  # SQLite would not say why it cannot
            self._connection = self._connect("rw")
            try:
                self._prepare(self._connection)
            except (OSError, sqlite3.Error):
                self.disconnect()
                raise
        # After an emergency remount, a file that is open still takes writes, but nothing flushes them.
        # Opening it again shows that.
        os.close(os.open(self._wal_path, os.O_WRONLY))
        return self._connection

    def _connect(self, mode: str) -> sqlite3.Connection:
        """`unix-excl` locks other processes out, and so keeps the index of the -wal in memory instead of in a -shm."""
        return sqlite3.connect(f"{self.path.absolute().as_uri()}?mode={mode}&vfs=unix-excl", uri=True, timeout=1)

    def _prepare(self, connection: sqlite3.Connection) -> None:
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("PRAGMA synchronous = FULL")  # a published total must survive a power cut
        connection.execute("PRAGMA cache_size = -500")
        connection.execute("PRAGMA secure_delete = OFF")  # or deleting would need as much of the -wal as writing
        connection.execute("PRAGMA wal_autocheckpoint = 0")  # each new round of the -wal needs its stamp
        connection.execute(f"PRAGMA journal_size_limit = {reserve.MAX_WAL_SIZE}")
        for suffix in ("-shm", "-reserve"):  # of release 1.0
            beside(self.path, suffix).unlink(missing_ok=True)
        self._wal_needs_stamp = False
        try:
            self._stamp_anew(connection)
        except sqlite3.Error as error:
            if not is_full(error):  # on a full disk, the round that the last connection began goes on
                raise
        if not connection.execute("PRAGMA user_version").fetchone()[0]:
            connection.executescript(_SCHEMA)
        reserve.release_filler(connection)  # in case a kill left it

    def _stamp_anew(self, connection: sqlite3.Connection) -> None:
        """Begins two rounds, after which the -wal is foreign to every copy of the file that was made before."""
        for _ in range(2):
            self._checkpoint(connection)
            self._stamp_wal(connection)

    def _grow(self, connection: sqlite3.Connection, unused: int) -> None:
        try:
            self._checkpoint(connection)
            self._stamp_wal(connection)
            reserve.claim_blocks(connection, unused)
            self._checkpoint(connection)
        except sqlite3.Error as error:
            if not is_full(error):
                raise

    def _stamp_wal(self, connection: sqlite3.Connection) -> None:
        if self._wal_needs_stamp:
            stamps.stamp(connection)
            self._wal_needs_stamp = False

    def _checkpoint(self, connection: sqlite3.Connection) -> None:
        is_busy, pages, copied = connection.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()[0]
        if not is_busy and copied == pages:  # otherwise a reader holds it up, and the round goes on
            self._wal_needs_stamp = True
            self._commits_since_checkpoint = 0

    def _checkpoint_if_due(self, connection: sqlite3.Connection, has_grown: bool) -> None:
        """One is due at once when the file has grown, so that it gets its blocks while the disk has them."""
        try:
            is_long = size_of(self._wal_path) > reserve.MAX_WAL_SIZE
            if has_grown or is_long or self._commits_since_checkpoint >= COMMITS_PER_CHECKPOINT:
                self._checkpoint(connection)
        except (OSError, sqlite3.Error) as error:
            if is_damage(error):  # otherwise the commit stands, and the next one meets the cause
                raise


def read_records(path: Path, kinds: Container[str] | None = None) -> dict[Key, Record]:
    """A state file's records, or those of some kinds. It takes no lock and changes nothing.

    Raises OSError, sqlite3.Error or ValueError.
    """
    with contextlib.closing(stamps.open_with_own_wal(path)) as connection:
        rows = connection.execute("SELECT kind, key, value FROM records").fetchall()
    return {(kind, key): json.loads(value) for kind, key, value in rows if kinds is None or kind in kinds}


def _disk_full() -> OSError:
    return OSError(errno.ENOSPC, "the disk is full")
