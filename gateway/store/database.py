"""The SQLite file. Everything here blocks, and runs in the store's one thread."""

import contextlib
import json
import logging
import sqlite3
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from gateway.errors import Failure

log = logging.getLogger(__name__)

FORMAT = 1
FILE_NAME = "state.db"
LARGEST_FILE_CHECKED_AT_START = 5_000_000  # beyond it the check would keep the modules waiting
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
    def end(self) -> int:
        return self.position + len(self.topic) + len(self.payload)


class Contents(NamedTuple):
    records: dict[Key, Record]
    first: Entry | None
    last: Entry | None


class Damaged(Exception):
    pass


def is_damage(error: Exception) -> bool:
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    return isinstance(error, Damaged) or code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


class Database:
    def __init__(self, folder: Path) -> None:
        self.path = folder / FILE_NAME
        self._connection: sqlite3.Connection | None = None

    def load(self) -> Contents:
        if not self.path.is_file():
            return Contents({}, None, None)
        try:
            self._refuse_newer(self._version_in_header())
            with contextlib.closing(self._connect_to_read()) as connection:
                return self._read_contents(connection)
        except (OSError, sqlite3.Error, Damaged) as error:
            if not is_damage(error):
                # Going on would restart every total, which Home Assistant would count twice.
                raise Failure(f"cannot read {self.path}: {error}") from error
            self.set_aside(error)
            return Contents({}, None, None)

    def commit(
        self, records: Mapping[Key, Record | None], entries: Sequence[Entry], delivered: int, keep_from: int
    ) -> Entry | None:
        """One transaction. Drops spooled messages up to id `delivered` or before position `keep_from`.

        Returns the oldest that remains.
        """
        connection = self._writable()
        with connection:
            for key, record in records.items():
                if record is None:
                    connection.execute("DELETE FROM records WHERE kind = ? AND key = ?", key)
                else:
                    connection.execute("REPLACE INTO records VALUES (?, ?, ?)", (*key, json.dumps(record)))
            connection.executemany("REPLACE INTO spool VALUES (?, ?, ?, ?)", entries)
            query = "SELECT * FROM spool WHERE id > ? AND position >= ? ORDER BY id LIMIT 1"
            oldest = connection.execute(query, (delivered, keep_from)).fetchone()
            connection.execute("DELETE FROM spool WHERE id < ?", (oldest[0] if oldest else 2**62,))
        return Entry(*oldest) if oldest else None

    def spooled_after(self, entry_id: int, count: int) -> list[Entry]:
        query = "SELECT * FROM spool WHERE id > ? ORDER BY id LIMIT ?"
        if self._connection:
            return [Entry(*row) for row in self._connection.execute(query, (entry_id, count))]
        with contextlib.closing(self._connect_to_read()) as connection:
            return [Entry(*row) for row in connection.execute(query, (entry_id, count))]

    def set_aside(self, error: Exception) -> None:
        self.close()
        stem = f"{FILE_NAME}.damaged-{time.strftime('%Y%m%d-%H%M%S')}"
        while self.path.with_name(stem).exists():
            stem += "x"
        try:
            for suffix in ("-wal", "-shm", ""):
                if (part := self.path.with_name(FILE_NAME + suffix)).exists():
                    part.rename(self.path.with_name(stem + suffix))
        except OSError as failure:
            log.error("%s is damaged (%s) and cannot be set aside: %s", self.path, error, failure.strerror)
        else:
            log.error("%s is damaged (%s); it is set aside as %s, and a new one begins", self.path, error, stem)

    def close(self) -> None:
        if self._connection:
            with contextlib.suppress(sqlite3.Error):
                self._connection.close()
            self._connection = None

    def _version_in_header(self) -> int:
        """Read without SQLite, which would put its own files beside a database that is not ours to touch."""
        with self.path.open("rb") as file:
            header = file.read(64)
        return int.from_bytes(header[60:], "big") if header.startswith(b"SQLite format 3\0") else 0

    def _refuse_newer(self, version: int) -> None:
        if version > FORMAT:
            raise Failure(
                f"{self.path} has format {version}, written by a newer rio-gateway; this one reads format {FORMAT}. "
                "The file is untouched: upgrade, or move it away"
            )

    def _connect_to_read(self) -> sqlite3.Connection:
        uri = self.path.absolute().as_uri()
        connection = sqlite3.connect(f"{uri}?mode=ro", uri=True)
        try:
            connection.execute("PRAGMA user_version")
        except sqlite3.OperationalError:  # on a read-only disk SQLite cannot make its index file
            connection.close()
            return sqlite3.connect(f"{uri}?immutable=1", uri=True)
        except sqlite3.Error:
            connection.close()
            raise
        return connection

    def _read_contents(self, connection: sqlite3.Connection) -> Contents:
        version = connection.execute("PRAGMA user_version").fetchone()[0]
        self._refuse_newer(version)
        tables = {name for (name,) in connection.execute("SELECT name FROM sqlite_master")}
        if not version and not tables:
            return Contents({}, None, None)
        if not version or not {"records", "spool"} <= tables:
            raise Damaged("its tables are not the gateway's")
        small = self.path.stat().st_size < LARGEST_FILE_CHECKED_AT_START
        if small and connection.execute("PRAGMA quick_check(1)").fetchone()[0] != "ok":
            raise Damaged("it fails SQLite's check")
        try:
            rows = connection.execute("SELECT kind, key, CAST(value AS BLOB) FROM records")
            records = {(kind, key): dict(json.loads(value)) for kind, key, value in rows}
        except (ValueError, TypeError) as error:
            raise Damaged("a record is unreadable") from error
        ends = [connection.execute(f"SELECT * FROM spool ORDER BY id {way} LIMIT 1").fetchone() for way in ("", "DESC")]
        return Contents(records, *(Entry(*row) if row else None for row in ends))

    def _writable(self) -> sqlite3.Connection:
        if not self._connection:
            self.path.parent.mkdir(mode=0o750, parents=True, exist_ok=True)
            self._connection = connection = sqlite3.connect(self.path, timeout=1)
            connection.execute("PRAGMA journal_mode = WAL")
            connection.execute("PRAGMA synchronous = FULL")  # a published total must survive a power cut
            connection.execute("PRAGMA cache_size = -500")
            if not connection.execute("PRAGMA user_version").fetchone()[0]:
                connection.executescript(_SCHEMA)
        return self._connection
