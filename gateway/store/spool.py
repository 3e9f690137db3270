"""The queue of telemetry that the broker has not acknowledged.

A message starts in memory. With the broker there it is acknowledged at once and never reaches the disk.
One that the broker refuses moves on to `refused`, and still counts as spooled.
"""

import asyncio
import itertools
import logging
from collections import deque
from collections.abc import Awaitable, Callable, Iterable
from time import monotonic

from gateway.log_limits import LogSeldom
from gateway.store.database import Contents, Entry
from gateway.store.retry_queue import ReadRefused, RetryQueue
from gateway.store.retry_rows import Backlog, Changes

log = logging.getLogger(__name__)

GRACE = 0.5  # how long a message waits for its acknowledgement before it is written to the disk
MAX_BYTES_IN_MEMORY = 4_000_000  # reached only while the disk takes nothing
DROP_REPORT_INTERVAL = 300.0


class Spool:
    """Telemetry in the order of its making: the older part on the disk, and the newer in memory.

    Beyond `limit` bytes the oldest messages are dropped.
    """

    def __init__(
        self,
        contents: Contents,
        limit: int,
        read_disk: Callable[[int, int], Awaitable[list[Entry]]],
        on_change: Callable[[], None],
        read_refused: ReadRefused | None = None,
        backlogs: Iterable[Backlog] = (),
    ) -> None:
        self.limit = limit
        self.dropped = 0
        self._read_disk = read_disk
        self._on_change = on_change
        first, last = contents.first, contents.last
        self.refused = RetryQueue(backlogs, read_refused, on_change, self._note_dropped)
        self._next_id = max(last.id if last else 0, self.refused.last_id) + 1
        self._end = last.end if last else 0
        self.done_id, self._done_end = (first.id - 1, first.position) if first else (self._next_id - 1, 0)
        self._last_on_disk = last
        self._cleaned_id = self.done_id
        self._unsaved: deque[tuple[Entry, float]] = deque()
        self._arrived = asyncio.Event()
        self._drop_log = LogSeldom(DROP_REPORT_INTERVAL)

    @property
    def count(self) -> int:
        on_disk = max(0, self._last_on_disk.id - self.done_id) if self._last_on_disk else 0
        return on_disk + len(self._unsaved) + self.refused.count

    @property
    def size(self) -> int:
        return self._queued_size + self.refused.size

    @property
    def _queued_size(self) -> int:
        on_disk = max(0, self._last_on_disk.end - self._done_end) if self._last_on_disk else 0
        return on_disk + self._unsaved_size

    @property
    def _unsaved_size(self) -> int:
        return self._end - self._unsaved[0][0].position if self._unsaved else 0

    def append(self, topic: str, payload: str) -> None:
        entry = Entry(self._next_id, self._end, topic, payload)
        self._next_id, self._end = entry.id + 1, entry.end
        self._unsaved.append((entry, monotonic()))
        while self._unsaved_size > MAX_BYTES_IN_MEMORY:
            self._unsaved.popleft()
            self._note_dropped(1)
        self._arrived.set()
        self._on_change()

    async def oldest(self, count: int) -> list[Entry]:
        """Up to `count` of the oldest messages. It waits until there is one."""
        while True:
            if (last := self._last_on_disk) and last.id > self.done_id:
                if entries := await self._read_disk(self.done_id, count):
                    return entries
                self._give_up_to(last.id, last.end)
            elif self._unsaved:
                return [entry for entry, _ in itertools.islice(self._unsaved, count)]
            else:
                self._arrived.clear()
                await self._arrived.wait()

    def acknowledge(self, entry: Entry) -> None:
        """Removes this message and all before it, which the broker has answered."""
        if entry.id > self.done_id:
            self.done_id, self._done_end = entry.id, entry.end
        self._forget_unsaved(entry.id)
        if self.needs_cleaning:
            self._on_change()

    @property
    def needs_cleaning(self) -> bool:
        """Whether the file holds messages that are done with, or lacks a change among the refused ones."""
        if self.refused.needs_saving(room=self.limit - self._queued_size):
            return True
        return bool(self._last_on_disk and self._cleaned_id < min(self.done_id, self._last_on_disk.id))

    @property
    def has_unsaved(self) -> bool:
        return bool(self._unsaved)

    @property
    def keep_from(self) -> int:
        """The position before which messages exceed the limit."""
        return self._end - self.limit

    def to_save(self, everything: bool) -> list[Entry]:
        """The messages in memory, once the oldest has waited for `GRACE` or `everything` is asked for."""
        overdue = everything or (self._unsaved and monotonic() - self._unsaved[0][1] >= GRACE)
        return [entry for entry, _ in self._unsaved] if overdue else []

    def refused_to_save(self) -> Changes | None:
        """The changes among the refused messages. They are the oldest, so they get the space that the rest leaves."""
        return self.refused.to_save(room=self.limit - self._queued_size)

    def saved(self, entries: list[Entry], cleaned_id: int, oldest: Entry | None) -> None:
        """Takes note of a commit that wrote `entries`, deleted up to `cleaned_id` and left `oldest` as the first."""
        if entries:
            self._last_on_disk = entries[-1]
            self._forget_unsaved(entries[-1].id)
        self._cleaned_id = cleaned_id
        if oldest:
            self._give_up_to(oldest.id - 1, oldest.position)
        elif self._last_on_disk:
            self._give_up_to(self._last_on_disk.id, self._last_on_disk.end)

    def _forget_unsaved(self, up_to_id: int) -> None:
        while self._unsaved and self._unsaved[0][0].id <= up_to_id:
            self._unsaved.popleft()

    def _give_up_to(self, entry_id: int, end: int) -> None:
        if entry_id > self.done_id:
            self._note_dropped(entry_id - self.done_id)
            self.done_id = self._cleaned_id = entry_id
            self._done_end = end

    def _note_dropped(self, count: int) -> None:
        self.dropped += count
        if self._drop_log.is_due():
            log.warning("the telemetry spool has no room: the oldest messages are dropped (%d so far)", self.dropped)
