"""Keeps the state in memory, and writes it off the event loop in batches that spare an SD card."""

import asyncio
import logging
import math
import sqlite3
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from time import monotonic
from typing import Self, TypeVar

from gateway.runtime import spawn, wait_for_event
from gateway.store.database import Contents, Database, Entry, Key, Record, is_damage
from gateway.store.reserve import is_full
from gateway.store.saving import Saved, save
from gateway.store.spool import Spool

log = logging.getLogger(__name__)
T = TypeVar("T")

COMMIT_INTERVAL = 2.0
GATHER = 0.05  # lets the changes of one poll cycle share a commit
DUE_CHECK_INTERVAL = 1.0
FLUSH_TIMEOUT = 1.0
CALLBACKS_AT_ONCE = 16  # before the bus gets the event loop again


class Store:
    """The records, by kind and key, and the spool. Without a folder, nothing outlasts the process."""

    def __init__(self, folder: Path | None, spool_limit: int = 0, save_interval: float = COMMIT_INTERVAL) -> None:
        self.save_interval = save_interval  # for records that are put as `unhurried`
        self.error: str | None = None  # why writing fails
        self._database = Database(folder) if folder else None
        self._thread = ThreadPoolExecutor(1, "store")
        self._records: dict[Key, Record] = {}
        self._changes: dict[Key, Record | None] = {}
        self._deferred: dict[Key, Callable[[], None]] = {}
        self._callbacks: dict[object, Callable[[], None]] = {}
        self._changed = asyncio.Event()
        self._hurry = asyncio.Event()
        self._committed_at = -math.inf
        self._is_urgent = False  # something waits that may not wait for `save_interval`
        self._closing = False
        self._full_disk_is_reported = False
        self._task: asyncio.Task[None] | None = None
        self.spool = Spool(Contents({}, None, None), spool_limit, self._read_spool, self._changed.set)

    async def __aenter__(self) -> Self:
        if self._database:
            contents = await self._in_thread(self._database.load)
            self._records = contents.records
            limit, backlogs = self.spool.limit, self._database.refused_at_load
            self.spool = Spool(contents, limit, self._read_spool, self._changed.set, self._read_refused, backlogs)
        self._task = spawn(self._run(), "store")
        return self

    async def __aexit__(self, *_: object) -> None:
        self._closing = True
        self._changed.set()
        self._hurry.set()
        if self._task:
            await asyncio.wait([self._task])
        await self._commit()
        if self._database:
            await self._in_thread(self._database.close)
        self._thread.shutdown()

    @property
    def is_kept(self) -> bool:
        return self._database is not None

    def get(self, kind: str, key: str) -> Record | None:
        self._put_deferred((kind, key))
        return self._records.get((kind, key))

    def all(self, kind: str) -> dict[str, Record]:
        for deferred in [key for key in self._deferred if key[0] == kind]:
            self._put_deferred(deferred)
        return {key: record for (its_kind, key), record in self._records.items() if its_kind == kind}

    def put(
        self,
        kind: str,
        key: str,
        record: Record | None,
        then: Callable[[], None] | None = None,
        unhurried: bool = False,
    ) -> None:
        """Sets a record, or deletes it if `record` is None.

        `then` runs once the record is on the disk, or the disk has refused it. An `unhurried` record may wait for
        `save_interval`.
        """
        self._deferred.pop((kind, key), None)
        if record is None:
            self._records.pop((kind, key), None)
        else:
            self._records[kind, key] = record
        self._changes[kind, key] = record
        if then:
            self._callbacks[kind, key] = then
        self._is_urgent |= not unhurried
        self._changed.set()

    def put_later(self, kind: str, key: str, put: Callable[[], None]) -> None:
        """Defers a `put` until its record is read or saved, for an unhurried one that changes far more often."""
        self._deferred[kind, key] = put
        self._changed.set()

    def _put_deferred(self, key: Key) -> None:
        if put := self._deferred.pop(key, None):
            put()

    def hurry(self) -> None:
        """Makes the next commit happen at once."""
        self._is_urgent = True
        self._changed.set()
        self._hurry.set()

    async def flush(self) -> None:
        """Commits at once and waits for the disk, but not for one that hangs."""
        await self.is_flushed()

    async def is_flushed(self) -> bool:
        """Flushes, and says whether the disk has taken it."""
        done = asyncio.Event()
        self._callbacks[done] = done.set
        self.hurry()
        return await wait_for_event(done, FLUSH_TIMEOUT) and not self.error

    async def _run(self) -> None:
        while not self._closing:
            await wait_for_event(self._changed, None)
            await wait_for_event(self._hurry, max(GATHER, self._next_check() - monotonic()))
            if self._is_due():
                await self._commit()
            if self._changes or self._deferred or self.spool.has_unsaved or self.spool.needs_cleaning or self._closing:
                self._changed.set()

    def _next_check(self) -> float:
        """When to ask next whether a commit is due. That is soon, because an urgent change may join unhurried ones."""
        now, soonest = monotonic(), self._committed_at + min(COMMIT_INTERVAL, self.save_interval)
        if soonest > now or self._is_due():
            return soonest
        return min(self._committed_at + self.save_interval, now + DUE_CHECK_INTERVAL)

    def _is_due(self) -> bool:
        has_history = self.spool.needs_cleaning or bool(self.spool.to_save(everything=False))
        return self._is_urgent or has_history or monotonic() + GATHER >= self._committed_at + self.save_interval

    async def _commit(self) -> None:
        for count, key in enumerate(list(self._deferred), 1):
            self._put_deferred(key)
            if count % CALLBACKS_AT_ONCE == 0:
                await asyncio.sleep(0)
        self._is_urgent = False
        changes, self._changes = self._changes, {}
        callbacks, self._callbacks = self._callbacks, {}
        entries = self.spool.to_save(everything=self._closing)
        if self._database and (changes or entries or self.spool.needs_cleaning):
            self._committed_at = monotonic()
            await self._write(self._database, changes, entries)
        for count, callback in enumerate(callbacks.values(), 1):
            callback()
            if count % CALLBACKS_AT_ONCE == 0:
                await asyncio.sleep(0)

    async def _write(self, database: Database, changes: dict[Key, Record | None], entries: list[Entry]) -> None:
        delivered, keep_from = self.spool.done_id, self.spool.keep_from
        refused = self.spool.refused_to_save()
        try:
            saved = await self._in_thread(lambda: save(database, changes, entries, delivered, keep_from, refused))
        except (OSError, sqlite3.Error) as error:
            self._changes, self._is_urgent = changes | self._changes, True
            self.spool.refused.can_be_saved = False
            await self._recover(database, error)
            return
        dropped, database.dropped_refused = database.dropped_refused, []
        self.spool.refused.saved(refused, dropped)
        self.spool.refused.can_be_saved = True
        self.spool.saved(entries[: saved.entries], saved.cleaned_id, saved.oldest)
        self._report_disk_space(database, saved)
        if self.error:
            log.info("%s can be written again", database.path)
            self.error = None

    def _report_disk_space(self, database: Database, saved: Saved) -> None:
        if saved.disk_is_full and not self._full_disk_is_reported:
            log.warning("%s: the disk is full; totals are still saved, and the oldest history makes way", database.path)
            self._full_disk_is_reported = True
        elif saved.disk_has_recovered and self._full_disk_is_reported:
            log.info("%s has room again", database.path)
            self._full_disk_is_reported = False

    async def _read_spool(self, after: int, count: int) -> list[Entry]:
        return await self._read(lambda database: database.spooled_after(after, count))

    async def _read_refused(self, topic: str, after: int, count: int) -> list[Entry]:
        return await self._read(lambda database: database.refused_after(topic, after, count))

    async def _read(self, query: Callable[[Database], list[Entry]]) -> list[Entry]:
        database = self._database
        assert database
        while True:
            try:
                return await self._in_thread(lambda: query(database))
            except (OSError, sqlite3.Error) as error:
                await self._recover(database, error)
                if is_damage(error) or not database.path.exists():
                    return []
                await asyncio.sleep(COMMIT_INTERVAL)

    async def _recover(self, database: Database, error: Exception) -> None:
        """Sets a damaged file aside, or else closes it so that the next write opens it afresh."""
        if is_damage(error) and not self.error:
            await self._in_thread(lambda: database.set_aside(error))
            self._changes = self._records | self._changes
            self.error = f"{database.path} was damaged"
            self._changed.set()
            return
        await self._in_thread(database.close)
        reason = f"cannot write {database.path}: {getattr(error, 'strerror', None) or error}"
        self._full_disk_is_reported |= is_full(error)
        if reason != self.error:
            log.error("%s; polling goes on, but a restart would lose totals and history", reason)
        self.error = reason

    async def _in_thread(self, work: Callable[[], T]) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._thread, work)
