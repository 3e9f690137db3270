"""Keeps the state in memory, and writes it off the event loop in batches that spare an SD card."""

import asyncio
import contextlib
import logging
import math
import sqlite3
from collections.abc import Callable, Iterator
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
PROBE_INTERVAL = 15.0  # how often the disk is checked while nothing is written
STALL_TIMEOUT = 10.0  # a healthy SD card can pause for a few seconds
CALLBACKS_AT_ONCE = 16  # before the bus gets the event loop again
_CHECK_THE_DISK = "Look for disk errors with `dmesg`, restart the machine, and replace the card if it happens again."


def _cure_for(error: Exception) -> str:
    if is_full(error):
        return "Free some space on that disk."
    return f"Check that the service's user may write there. {_CHECK_THE_DISK}"


class Store:
    """The records, by kind and key, and the spool. Without a folder, nothing outlasts the process."""

    def __init__(self, folder: Path | None, spool_limit: int = 0, save_interval: float = COMMIT_INTERVAL) -> None:
        self.save_interval = save_interval  # for records that are put as `unhurried`
        self.error: str | None = None  # why nothing can be saved, and the cure, for as long as that lasts
        self._database = Database(folder) if folder else None
        self._thread = ThreadPoolExecutor(1, "store")
        self._records: dict[Key, Record] = {}
        self._changes: dict[Key, Record | None] = {}
        self._deferred: dict[Key, Callable[[], None]] = {}
        self._callbacks: dict[Key, Callable[[], None]] = {}
        self._flushes: list[asyncio.Event] = []
        self._changed = asyncio.Event()
        self._hurry = asyncio.Event()
        self._committed_at = -math.inf
        self._disk_used_at = monotonic()
        self._was_damaged = False  # and nothing has been saved since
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

        `then` runs once the record is on the disk, however long that takes, unless a later `then` has replaced it.
        An `unhurried` record may wait for `save_interval`.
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
        self._flushes.append(done)
        self.hurry()
        return await wait_for_event(done, FLUSH_TIMEOUT) and not self.error

    async def _run(self) -> None:
        while not self._closing:
            if await wait_for_event(self._changed, self._until_probe() if self._database else None):
                await wait_for_event(self._hurry, max(GATHER, self._next_check() - monotonic()))
                if self._is_due():
                    await self._commit()
            if self._database and self._until_probe() <= 0:
                await self._probe(self._database)
            has_work = self._changes or self._deferred or self.spool.has_unsaved or self.spool.needs_cleaning
            if has_work or self.error or self._closing:
                self._changed.set()

    def _until_probe(self) -> float:
        return self._disk_used_at + PROBE_INTERVAL - monotonic()

    def _next_check(self) -> float:
        """When to ask next whether a commit is due. That is soon, because an urgent change may join unhurried ones."""
        now, soonest = monotonic(), self._committed_at + min(COMMIT_INTERVAL, self.save_interval)
        if soonest > now or self._is_due():
            return soonest
        return min(self._committed_at + self.save_interval, now + DUE_CHECK_INTERVAL)

    def _is_due(self) -> bool:
        has_history = self.spool.needs_cleaning or bool(self.spool.to_save(everything=False))
        is_time = monotonic() + GATHER >= self._committed_at + self.save_interval
        return self._is_urgent or has_history or is_time or bool(self.error)

    async def _commit(self) -> None:
        for count, key in enumerate(list(self._deferred), 1):
            self._put_deferred(key)
            if count % CALLBACKS_AT_ONCE == 0:
                await asyncio.sleep(0)
        self._is_urgent = False
        changes, self._changes = self._changes, {}
        callbacks, self._callbacks = self._callbacks, {}
        flushes, self._flushes = self._flushes, []
        entries = self.spool.to_save(everything=self._closing)
        if self._database and (changes or entries or self.spool.needs_cleaning or self.error):
            self._committed_at = monotonic()
            if not await self._write(self._database, changes, entries):
                self._changes = changes | self._changes
                self._callbacks, callbacks = callbacks | self._callbacks, {}
        for count, callback in enumerate(callbacks.values(), 1):
            callback()
            if count % CALLBACKS_AT_ONCE == 0:
                await asyncio.sleep(0)
        for flush in flushes:
            flush.set()

    async def _write(self, database: Database, changes: dict[Key, Record | None], entries: list[Entry]) -> bool:
        """Saves, and returns whether the records are on the disk."""
        delivered, keep_from = self.spool.done_id, self.spool.keep_from
        refused = self.spool.refused_to_save()
        try:
            with self._watching(database):
                saved = await self._in_thread(lambda: save(database, changes, entries, delivered, keep_from, refused))
        except (OSError, sqlite3.Error) as error:
            self.spool.refused.can_be_saved = False
            await self._recover(database, error)
            return False
        dropped, database.dropped_refused = database.dropped_refused, []
        self.spool.refused.saved(refused, dropped)
        self.spool.refused.can_be_saved = True
        self.spool.saved(entries[: saved.entries], saved.cleaned_id, saved.oldest)
        self._report_disk_space(database, saved)
        if self.error:
            log.info("%s can be written again", database.path)
        self.error, self._was_damaged = None, False
        return True

    async def _probe(self, database: Database) -> None:
        try:
            with self._watching(database):
                await self._in_thread(database.probe)
        except (OSError, sqlite3.Error) as error:
            await self._recover(database, error)

    @contextlib.contextmanager
    def _watching(self, database: Database) -> Iterator[None]:
        """Reports a disk that does not finish the block's work in time."""
        alarm = asyncio.get_running_loop().call_later(
            STALL_TIMEOUT, self._report, database, "the disk does not answer", _CHECK_THE_DISK
        )
        try:
            yield
        finally:
            alarm.cancel()
            self._disk_used_at = monotonic()

    def _report(self, database: Database, reason: str, cure: str) -> None:
        sentence = f"cannot write {database.path}: {reason}. Totals stand still until it can be written. {cure}"
        if not self.error:
            log.error("%s", sentence)
        self.error = sentence
        self._changed.set()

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
        if is_damage(error) and not self._was_damaged:
            await self._in_thread(lambda: database.set_aside(error))
            self._was_damaged = True
            self._report(database, "it was damaged", "The gateway begins a new one.")
        else:
            self._full_disk_is_reported |= is_full(error)
            self._report(database, getattr(error, "strerror", None) or str(error), _cure_for(error))
            await self._in_thread(database.disconnect)
        if self._was_damaged or isinstance(error, FileNotFoundError):  # the next write begins a new file
            self._changes = self._records | self._changes

    async def _in_thread(self, work: Callable[[], T]) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._thread, work)
